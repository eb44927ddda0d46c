"""What became of a scene's input."""

from dataclasses import dataclass


@dataclass
class Counters:
    batches: int = 0
    plots: int = 0
    late: int = 0  # plots that came after their place in time had been processed
    doubled: int = 0  # plots that repeated another of the same look
    wild: int = 0  # plots dropped because their clock stopped, or jumped and the next batch did not agree
    crowded: int = 0  # gates that held more plots than a track considers
    bounded: int = 0  # looks at a track in which a bound on its hypotheses cut off a likely one
    unstarted: int = 0  # tracks not started because there were already `max_tracks`
    failed: int = 0  # tracks deleted because their arithmetic failed
    confirmed: int = 0  # tracks ever confirmed
