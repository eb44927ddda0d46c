"""Track updates as users see them: as columns of numbers, or as one dictionary each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jink_algorithms.config import Origin
from jink_algorithms.forecast import carry_to
from jink_algorithms.geodesy import to_geodetic
from jink_algorithms.records import (
    IDENTITY,
    OVER,
    REASONS,
    REVISED,
    REVISES,
    SECOND,
    STATUSES,
    TRACK,
    Flags,
    Indices,
    Matrix,
    Records,
    join,
    ticks,
)

_STATUSES, _REASONS = np.array(STATUSES, object), np.array(REASONS, object)
_IDENTITIES = ("label", "callsign", "address", "mode_a")  # the first that a track has is its label


class Layout(NamedTuple):
    """What a scene's updates have in common."""

    axes: int
    mode_names: tuple[str, ...]
    origin: Origin | None


@dataclass(frozen=True, slots=True, repr=False)
class Updates:
    """A batch of track updates. `len` counts them, and `updates["x"]` is one of its `columns`."""

    _layout: Layout
    _tracks: Records
    _modes: Matrix

    def __len__(self) -> int:
        return len(self._tracks)

    def __repr__(self) -> str:
        return f"<Updates: {len(self)} of {len(np.unique(self._tracks['id']))} tracks>"

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns()[column]

    def columns(self) -> dict[str, NDArray[Any]]:
        """An array for each column of a tracks file. What a track lacks is NaN, or empty text."""
        columns = self._kinematics() | self._occasional()
        columns |= {f"mode_{name}": self._modes[:, index] for index, name in enumerate(self._layout.mode_names)}
        columns |= {f"manoeuvre_{name}": values for name, values in self._manoeuvre().items()}
        return columns | {f"revisit_{name}": values for name, values in self._revisit().items()}

    def rows(self, covariance: bool = False) -> list[dict[str, Any]]:
        """A message for each update; with `covariance`, that of position and velocity too."""
        kinematics, revisit, modes = self._kinematics(), self._revisit(), self._layout.mode_names
        manoeuvre = self._manoeuvre()
        nested = [_dictionaries(modes, self._modes.T), _dictionaries(tuple(revisit), list(revisit.values()))]
        rows = _dictionaries((*kinematics, "modes", "revisit"), [*kinematics.values(), *nested])
        for name, values in self._occasional(only_present=True).items():
            for index in np.flatnonzero(values != "" if values.dtype == object else ~np.isnan(values)).tolist():
                rows[index][name] = values.item(index)
        for index in np.flatnonzero(self._tracks["manoeuvre"]).tolist():
            onset, end = (times.item(index) for times in manoeuvre.values())
            rows[index]["manoeuvre"] = {"onset": onset, "end": None if np.isnan(end) else end}
        for index in np.flatnonzero(self._tracks["revision"] == REVISED).tolist():
            rows[index]["revised"] = True
        if covariance:
            kept = [0, 1, 3, 4] if self._layout.axes == 2 else list(range(6))
            for row, matrix in zip(rows, self._tracks["covariance"][:, kept][:, :, kept].tolist(), strict=True):
                row["covariance"] = matrix
        return rows

    def at(self, time: float) -> Self:
        """The same tracks, each predicted to `time`."""
        tracks = self._tracks.copy()
        carry_to(tracks, ticks(time))
        return type(self)(self._layout, tracks, self._modes)

    def _take(self, chosen: Flags | Indices) -> Self:
        rows = chosen.nonzero()[0] if chosen.dtype == np.bool_ else chosen
        return type(self)(self._layout, self._tracks.take(rows), self._modes.take(rows, axis=0))

    def _kinematics(self) -> dict[str, NDArray[Any]]:
        tracks, names = self._tracks, "xyz"[: self._layout.axes]
        mean, covariance = tracks["mean"], tracks["covariance"]
        columns = {"track": tracks["id"], "time": tracks["time"] / SECOND, "status": _STATUSES[tracks["status"]]}
        columns["confidence"] = tracks["confidence"]
        columns |= {name: mean[:, axis] for axis, name in enumerate(names)}
        columns |= {f"v{name}": mean[:, 3 + axis] for axis, name in enumerate(names)}
        columns |= {"var_x": covariance[:, 0, 0], "cov_xy": covariance[:, 0, 1], "var_y": covariance[:, 1, 1]}
        if "z" in names:
            columns["var_z"] = covariance[:, 2, 2]
        columns["speed"] = np.hypot(mean[:, 3], mean[:, 4])
        columns["heading"] = np.degrees(np.arctan2(mean[:, 3], mean[:, 4])) % 360
        columns["turn_rate"] = 0.0 - np.degrees(tracks["turn_rate"])
        return columns

    def _occasional(self, only_present: bool = False) -> dict[str, NDArray[Any]]:
        tracks, origin = self._tracks, self._layout.origin
        columns: dict[str, NDArray[Any]] = {}
        altitude = tracks["altitude"]
        if origin is not None:
            columns["latitude"], columns["longitude"], height = to_geodetic(tracks["mean"][:, :3], origin)
            altitude = height if self._layout.axes == 3 else altitude
        columns |= {"altitude": altitude, "reason": _REASONS[tracks["reason"]]}
        if tracks["identity"].any():
            identity = tracks["identity"].copy().view(IDENTITY)[:, 0]
            for name in _IDENTITIES:
                columns[name] = np.array([text.decode(errors="replace") for text in identity[name].tolist()], object)
                columns["label"] = np.where(columns["label"] == "", columns[name], columns["label"])
        elif not only_present:
            columns |= {name: np.full(len(tracks), "", object) for name in _IDENTITIES}
        return columns

    def _manoeuvre(self) -> dict[str, NDArray[Any]]:
        tracks = self._tracks
        onset = np.where(tracks["manoeuvre"], tracks["onset_time"] / SECOND, np.nan)
        return {"onset": onset, "end": np.where(tracks["manoeuvre"] == OVER, tracks["end_time"] / SECOND, np.nan)}

    def _revisit(self) -> dict[str, NDArray[Any]]:
        names = ("range", "azimuth", "elevation")[: self._layout.axes]
        aim = {name: self._tracks["revisit"][:, axis] for axis, name in enumerate(names)}
        return {"time": self._tracks["revisit_time"] / SECOND} | aim


def concatenate(layout: Layout, batches: Sequence[Updates]) -> Updates:
    if len(batches) == 1:
        return batches[0]
    if not batches:
        return Updates(layout, np.zeros(0, TRACK), np.zeros((0, len(layout.mode_names))))
    return Updates(
        layout, join([batch._tracks for batch in batches]), np.concatenate([batch._modes for batch in batches])
    )


def revise(history: Updates) -> Updates:
    """One track's updates, with the position and velocity that a multi-scan method has since settled on."""
    tracks = history._tracks.copy()
    later = history._tracks[history._tracks["revision"] == REVISES]
    rows = (tracks["time"].searchsorted(later["revised_time"])).clip(max=max(len(tracks) - 1, 0))
    found, axes = tracks["time"][rows] == later["revised_time"], history._layout.axes
    for kept in (slice(0, axes), slice(3, 3 + axes)):
        tracks["mean"][rows[found], kept] = later["revised_mean"][found, kept]
    tracks["revision"][rows[found]] = REVISED
    return Updates(history._layout, tracks, history._modes)


def _dictionaries(names: Sequence[str], columns: Any) -> list[dict[str, Any]]:
    lists = [column if isinstance(column, list) else column.tolist() for column in columns]
    return list(map(dict, map(zip, repeat(names), zip(*lists, strict=False))))
