"""Write tracks as a GeoJSON collection (RFC 7946), with a feature for each track."""

import itertools
from array import array
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
import orjson

from jink_algorithms.batch import TEXTS
from jink_algorithms.updates import Updates

_LATEST = ("track", "status", "confidence", "speed", "heading", "reason", *TEXTS)


@dataclass
class _Trail:
    points: "array[float]" = field(default_factory=lambda: array("d"))  # time, longitude, latitude, altitude
    latest: dict[str, Any] = field(default_factory=dict)


class GeoJsonWriter:
    """Holds only the tracks that have not ended."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._separator = file, b"\n"
        self._trails: dict[int, _Trail] = {}
        file.write(b'{"type":"FeatureCollection","features":[')

    def write(self, updates: Updates) -> None:
        for row in updates.rows():
            trail = self._trails.setdefault(row["track"], _Trail())
            trail.latest = row
            if row["status"] != "deleted" or not trail.points:
                trail.points.extend((row["time"], row["longitude"], row["latitude"], row.get("altitude", np.nan)))
            if row["status"] == "deleted":
                self._put(self._trails.pop(row["track"]))

    def finish(self) -> None:
        for trail in self._trails.values():
            self._put(trail)
        self._file.write(b"\n]}\n")

    def _put(self, trail: _Trail) -> None:
        points = np.array(trail.points).reshape(-1, 4)
        times = points[:, 0].tolist()
        properties = {name: trail.latest[name] for name in _LATEST if name in trail.latest}
        properties |= {"start": times[0], "end": times[-1], "times": times}
        geometry = _geometry(points[:, 1 : 3 if np.isnan(points[:, 3]).any() else 4].round(7))
        feature = {"type": "Feature", "id": properties["track"], "properties": properties, "geometry": geometry}
        self._file.write(self._separator + orjson.dumps(feature))
        self._separator = b",\n"


def _geometry(places: np.ndarray) -> dict[str, Any]:
    """A line that crosses the antimeridian is cut there, or maps would draw it round the world."""
    if len(places) == 1:
        return {"type": "Point", "coordinates": places[0].tolist()}
    lines = [[places[0].tolist()]]
    for before, after in itertools.pairwise(places.tolist()):
        if abs(after[0] - before[0]) > 180:
            edge = 180.0 if before[0] > 0 else -180.0
            share = (edge - before[0]) / ((after[0] + 2 * edge - before[0]) or 1.0)
            crossing = [start + share * (end - start) for start, end in zip(before[1:], after[1:], strict=True)]
            lines[-1].append([edge, *crossing])
            lines.append([[-edge, *crossing]])
        lines[-1].append(after)
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}
