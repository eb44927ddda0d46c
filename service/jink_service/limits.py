"""The bounds on what a service takes and holds."""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from jink_algorithms.config import MAX_SENSORS, Config, TrackerSettings, unknown
from jink_service.problems import BadInput, show

_UNITS = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}
_USUAL_TRACKS = TrackerSettings.model_fields["max_tracks"].default


def _limit(default: int, least: int = 1, most: int = 2**48) -> Any:
    return dataclasses.field(default=default, metadata={"range": (least, most)})


@dataclasses.dataclass(frozen=True)
class Limits:
    message_bytes: int = _limit(16 * 2**20, 1024, 256 * 2**20)
    config_bytes: int = _limit(256 * 2**10, 1024)
    nesting: int = _limit(16, 8, 100)  # a valid message is never 8 deep
    batch_plots: int = _limit(100_000)
    tracks: int = _limit(100_000)  # in one scene, tentative ones included
    track_bytes: int = _limit(512 * 2**20, 2**20)  # of all of one scene's tracks
    sensors: int = _limit(MAX_SENSORS, 1, MAX_SENSORS)
    scenes: int = _limit(1000)
    senders: int = _limit(1000)  # websockets into one process
    subscribers: int = _limit(2000)  # to one process
    backlog_batches: int = _limit(20_000)  # stored and not yet processed, in one scene
    backlog_bytes: int = _limit(256 * 2**20)
    history: int = _limit(500)  # updates of one track
    ended_histories: int = _limit(1000)  # tracks whose history outlives them, in one scene
    resume_bytes: int = _limit(64 * 2**20)  # of updates from which a subscriber can resume, in one scene
    resume_batches: int = _limit(100_000)

    def admit(self, config: Config) -> Config:
        """Refuse a configuration that asks for too much. One that leaves `max_tracks` alone gets what there is."""
        from jink_algorithms.engine import Engine  # late, since the client reads the limits and needs no compiler

        if len(config.sensors) > self.sensors:
            raise BadInput(f"sensors has {len(config.sensors)} sensors; expected at most {self.sensors}", "sensors")
        tracker, each = config.tracker, Engine(config).track_bytes
        most = max(min(self.tracks, self.track_bytes // each), 1)
        if tracker.max_tracks <= most:
            return config
        if tracker.max_tracks != _USUAL_TRACKS:
            reason = "the limit here" if most == self.tracks else f"since each track takes {each} bytes"
            field = "tracker.max_tracks"
            raise BadInput(f"{field} is {tracker.max_tracks}; expected at most {most}, {reason}", field)
        return config.model_copy(update={"tracker": tracker.model_copy(update={"max_tracks": most})})


def parse_limits(settings: Iterable[str]) -> Limits:
    """From texts such as `scenes=50` or `message_bytes=4MiB,history=100`."""
    ranges, given = {field.name: field.metadata["range"] for field in dataclasses.fields(Limits)}, {}
    for setting in filter(str.strip, ",".join(settings).split(",")):
        name, _, text = map(str.strip, setting.partition("="))
        if name not in ranges:
            raise BadInput(f"--limit has the {unknown('limit', name, ranges)}")
        (least, most), found = ranges[name], re.fullmatch(rf"([0-9]{{1,15}})({'|'.join(_UNITS)})", text)
        given[name] = int(found[1]) * _UNITS[found[2]] if found else -1
        if not least <= given[name] <= most:
            span = f"of at least {least}" if given[name] < least else f"of at most {most}"
            raise BadInput(f"--limit {name} is {show(text)}; expected a whole number {span}, such as 5000, 20k or 4MiB")
    return Limits(**given)
