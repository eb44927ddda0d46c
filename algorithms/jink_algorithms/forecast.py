"""Where a track will be, and how surely, from its record alone: so it is the same for every filter."""

import math

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.geometry import arc
from jink_algorithms.numba_parts import scratch
from jink_algorithms.records import SECOND, Matrix, Record, Records, Vector


@kernel
def position_at(track: Record, ahead: float, position: Vector) -> None:
    """The position `ahead` seconds on, along the turn that the track is making."""
    forward, left = arc(track.turn_rate * ahead)
    position[0] = track.mean[0] + ahead * (forward * track.mean[3] - left * track.mean[4])
    position[1] = track.mean[1] + ahead * (left * track.mean[3] + forward * track.mean[4])
    position[2] = track.mean[2] + ahead * track.mean[5]


@kernel
def _set_growth(track: Record, along: float, across: float, up: float, covariance: Matrix) -> None:
    """Fill a covariance from its variances along the track's heading, across it and upwards."""
    east, north = track.mean[3], track.mean[4]
    scale = (along - across) * (1 / (east * east + north * north + 1e-12))  # a search over time divides only once
    covariance[0, 0], covariance[1, 1] = across + scale * east * east, across + scale * north * north
    covariance[0, 1] = covariance[1, 0] = scale * east * north
    covariance[0, 2] = covariance[2, 0] = covariance[1, 2] = covariance[2, 1] = 0.0
    covariance[2, 2] = up


@kernel
def _series(terms: Vector, span: float) -> float:
    return float(span * span * (terms[0] + span * (terms[1] + span * (terms[2] + span * terms[3]))))


@kernel
def spread_at(track: Record, ahead: float, covariance: Matrix) -> None:
    """The covariance of that position over the whole mixture of modes, with the manoeuvres that may start meanwhile."""
    span, growth, known = abs(ahead), track.growth, track.covariance
    _set_growth(track, _series(growth[0], span), _series(growth[1], span), _series(growth[2], span), covariance)
    for i in range(3):
        for j in range(3):
            covariance[i, j] += known[i, j] + ahead * (known[i, 3 + j] + known[3 + i, j] + ahead * known[3 + i, 3 + j])


@batch_kernel
def carry_to(tracks: Records, time: int) -> None:
    """Move records to `time`, in place."""
    position, spread, grown = scratch(3), scratch((3, 3)), scratch((3, 3))
    for index in range(len(tracks)):
        track = tracks[index]
        ahead, known, growth = (time - track.time) / SECOND, track.covariance, track.growth
        position_at(track, ahead, position)
        spread_at(track, ahead, spread)
        for i in range(3):
            for j in range(3):
                known[i, j] = spread[i, j]
                known[i, 3 + j] = known[3 + j, i] = known[i, 3 + j] + ahead * known[3 + i, 3 + j]
        for term in range(4):
            # An error that grows as τ^(k/2) has a rate k/2τ times as large.
            half, scale = (term + 2) / 2, abs(ahead) ** term
            _set_growth(track, growth[0, term] * scale, growth[1, term] * scale, growth[2, term] * scale, grown)
            for i in range(3):
                for j in range(3):
                    known[i, 3 + j] = known[3 + j, i] = known[i, 3 + j] + half * ahead * grown[i, j]
                    known[3 + i, 3 + j] += half * half * grown[i, j]
        sin, cos = math.sin(track.turn_rate * ahead), math.cos(track.turn_rate * ahead)
        track.mean[3], track.mean[4] = (
            cos * track.mean[3] - sin * track.mean[4],
            sin * track.mean[3] + cos * track.mean[4],
        )
        track.mean[0], track.mean[1], track.mean[2] = position[0], position[1], position[2]
        track.time = time
