"""The bounds on what a service holds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    message_bytes: int = 16 * 2**20
    batch_plots: int = 100_000
    scenes: int = 1000
    subscribers: int = 2000  # to one process
    backlog_batches: int = 20_000  # stored and not yet processed, in one scene
    backlog_bytes: int = 256 * 2**20
    history: int = 500  # updates of one track
    ended_histories: int = 1000  # tracks whose history outlives them, in one scene
    resume_bytes: int = 64 * 2**20  # of updates from which a subscriber can resume, in one scene
    resume_batches: int = 100_000
