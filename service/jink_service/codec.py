"""What is stored, as bytes: msgpack, and matrices of little-endian words.

A matrix leaves out its columns of zeros, which is most of a 2-D record. It begins with a header: its width, and a
bit for each column that is kept. Each record of a track has that header too, so that it can be read alone.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import msgpack
import numpy as np

from jink_algorithms.batch import QUANTITIES, Batch
from jink_algorithms.config import Origin
from jink_algorithms.records import IDENTITY, TRACK, Flags, Matrix, Vector, Words, words
from jink_algorithms.sparse import squeeze_rows
from jink_algorithms.updates import Layout, Updates
from jink_service.messages import beam_of

FORMAT = 1

_TRACK_WORDS = TRACK.itemsize // 8
_FIRST = {name: field[1] // 8 for name, field in (TRACK.fields or {}).items()}
_ROWS, _COLUMNS = np.tril_indices(6, -1)
_LOWER, _UPPER = _FIRST["covariance"] + 6 * _ROWS + _COLUMNS, _FIRST["covariance"] + 6 * _COLUMNS + _ROWS
_PRIVATE = np.r_[_LOWER, _FIRST["growth"] : _TRACK_WORDS]
_LEFT_OUT = {
    "track": _LOWER,
    "history": _PRIVATE,
    "update": np.r_[_PRIVATE, _FIRST["plotted"] : _FIRST["before"]],  # only smoothers and revisions read those
    "array": np.zeros(0, np.intp),
}
SMALL = 1024  # words of a matrix whose zeros are not worth finding


@functools.lru_cache(maxsize=256)
def _wanted(width: int, kind: str) -> Flags:
    wanted = np.ones(width, np.bool_)
    wanted[_LEFT_OUT[kind]] = False
    return wanted


def _header(kept: Flags) -> bytes:
    return len(kept).to_bytes(8, "little") + np.packbits(kept).tobytes().ljust(-(-len(kept) // 64) * 8, b"\0")


def _header_bytes(data: bytes) -> int:
    return 8 + -(-int.from_bytes(data[:8], "little") // 64) * 8


def _expand(header: bytes, body: bytes, rows: int) -> Words:
    width = int.from_bytes(header[:8], "little")
    kept = np.unpackbits(np.frombuffer(header[8:], np.uint8)).nonzero()[0]
    matrix = np.zeros((rows, width), np.uint64)
    matrix[:, kept] = np.frombuffer(body, np.uint64).reshape(rows, len(kept))
    return matrix


def pack_matrix(matrix: Words, kind: str = "array") -> bytes:
    kept = _wanted(matrix.shape[1], kind)
    if kind != "array" or matrix.size > SMALL:
        kept = kept & (np.bitwise_or.reduce(matrix, axis=0) > 0)
        matrix = matrix.take(kept.nonzero()[0], axis=1)
    return len(matrix).to_bytes(8, "little") + _header(kept) + matrix.tobytes()


def unpack_matrix(data: bytes) -> Words:
    end = 8 + _header_bytes(data[8:16])
    return _expand(data[8:end], data[end:], int.from_bytes(data[:8], "little"))


def pack_records(matrix: Words, kind: str = "track") -> list[bytes]:
    """Rows that begin with a track, each with its header."""
    flat, ends = squeeze_rows(matrix, _wanted(matrix.shape[1], kind))
    data = flat.tobytes()
    return [data[start:end] for start, end in pairwise([0, *ends.tolist()])]


def unpack_records(records: Sequence[bytes]) -> Words:
    """Records that each have a header and a body, in the same order."""
    if not records:
        return np.zeros((0, 0), np.uint64)
    end, groups = _header_bytes(records[0]), defaultdict(list)
    for index, record in enumerate(records):
        groups[record[:end]].append(index)
    matrix = np.empty((len(records), int.from_bytes(records[0][:8], "little")), np.uint64)
    for header, indices in groups.items():
        matrix[indices] = _expand(header, b"".join([records[index][end:] for index in indices]), len(indices))
    matrix[:, _LOWER] = matrix[:, _UPPER]
    return matrix


def update_words(updates: Updates) -> Words:
    return np.concatenate([words(updates._tracks), words(updates._modes)], axis=1)


def to_updates(matrix: Words, layout: Layout) -> Updates:
    """The updates in rows that begin with a track and its mode probabilities."""
    modes = len(layout.mode_names)
    matrix = matrix if len(matrix) else np.zeros((0, _TRACK_WORDS + modes), np.uint64)
    tracks = matrix[:, :_TRACK_WORDS].copy().reshape(-1).view(TRACK)
    return Updates(layout, tracks, matrix[:, _TRACK_WORDS : _TRACK_WORDS + modes].copy().view(np.float64))


def pack_layout(layout: Layout) -> list[Any]:
    return [layout.axes, layout.mode_names, layout.origin and layout.origin.model_dump()]


def unpack_layout(packed: list[Any]) -> Layout:
    return Layout(packed[0], tuple(packed[1]), packed[2] and Origin(**packed[2]))


def pack_outcome(updates: Updates, batch: dict[str, Any] | None = None) -> bytes:
    """An entry of a scene's updates stream. `batch` is what a display needs of the batch that caused it."""
    matrix = pack_matrix(update_words(updates), "update") if len(updates) else None
    return bytes(msgpack.packb({"layout": pack_layout(updates._layout), "updates": matrix, "batch": batch}))


def unpack_updates(outcome: dict[str, Any]) -> Updates | None:
    if not outcome.get("updates"):
        return None
    matrix = unpack_matrix(outcome["updates"])
    matrix[:, _LOWER] = matrix[:, _UPPER]
    return to_updates(matrix, unpack_layout(outcome["layout"]))


def pack_echo(batch: Batch, positions: Matrix, site: Vector) -> dict[str, Any]:
    points = positions[:, :2].T.astype("<f4").tobytes()
    return {"sensor": batch.sensor, "time": batch.time, "position": site.tolist(), "points": points} | beam_of(batch)


def unpack_echo(outcome: dict[str, Any]) -> dict[str, Any] | None:
    if not outcome.get("batch"):
        return None
    echo = dict(outcome["batch"])
    x, y = np.frombuffer(echo.pop("points"), "<f4").reshape(2, -1).astype(float).round(1).tolist()
    return echo | {"x": x, "y": y}


def pack_entry(kind: str, **fields: Any) -> bytes:
    """An entry of a scene's plots stream: a batch, or something else that changes the scene."""
    return bytes(msgpack.packb({"kind": kind} | fields))


def pack_batch(batch: Batch) -> bytes:
    given: Any = (~np.isnan(batch.values)).any(axis=1).tolist()
    columns = {name: batch.values[row].tobytes() for row, name in enumerate(QUANTITIES) if given[row]}
    identity = None if batch.identity is None else pack_matrix(words(batch.identity))
    fields = {name: getattr(batch, name) for name in ("sensor", "time", "beam", "position", "flush")}
    return pack_entry("batch", plots=len(batch), columns=columns, identity=identity, **fields)


def batch_time(entry: bytes) -> float | None:
    """The latest time in an entry; None if it is not a sound batch that has one."""
    try:
        fields = msgpack.unpackb(entry)
        return float(np.frombuffer(fields["columns"].get("time", b"")).max(initial=fields["time"] + 0.0))
    except (KeyError, TypeError, ValueError):
        return None


def unpack_batch(entry: dict[str, Any]) -> Batch:
    values = np.full((len(QUANTITIES), entry["plots"]), np.nan)
    for row, name in enumerate(QUANTITIES):
        if name in entry["columns"]:
            values[row] = np.frombuffer(entry["columns"][name])
    identity = entry["identity"] and unpack_matrix(entry["identity"]).reshape(-1).view(IDENTITY)
    return Batch(entry["sensor"], entry["time"], values, identity, entry["beam"], entry["position"], entry["flush"])
