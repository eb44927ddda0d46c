"""The records that the tracker's arrays hold.

Every field is a whole number of 8-byte words, so that an array of records can be handled as a matrix of words.
Vectors always have three axes; a 2-D scene filters the first two.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.uint64]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any

# Times are whole microseconds, so that intervals are the same whether a clock starts at 0 or in 1970.
SECOND = 1_000_000
NEVER = -(2**62)

STATUSES = ("tentative", "confirmed", "coasting", "deleted")
TENTATIVE, CONFIRMED, COASTING, DELETED = range(4)

REASONS = ("", "lost", "timeout", "out of coverage", "merged", "numerical failure", "operator", "silence", "clock jump")
LOST, TIMEOUT, OUT_OF_COVERAGE, MERGED, NUMERICAL_FAILURE, OPERATOR, SILENCE, CLOCK_JUMP = range(1, 9)

UNDER_WAY, OVER = 1, 2
REVISES, REVISED = 1, 2

IDENTITY = np.dtype([("address", "S8"), ("mode_a", "S8"), ("callsign", "S16"), ("label", "S64")])
IDENTITY_EDGES = (0, 1, 2, 4, 12)  # the words at which those fields begin, and the last ends

PLOT = np.dtype(
    [
        ("time", "i8"),
        ("serial", "i8"),  # from 1, and unique within its scene
        ("heartbeat", "i8"),  # 1 for a row that only says when and where the sensor was, and where it pointed
        ("position", "f8", 3),  # in a dwell's heartbeat, the beam's azimuth and elevation in radians
        ("noise", "f8", (3, 3)),
        ("site", "f8", 3),
        ("altitude", "f8"),  # NaN if not reported
        ("heightless", "i8"),  # 1 in a 3-D scene if only slant range and azimuth are known, 2 if only x and y
        ("range_rate", "f8"),
        ("rate_variance", "f8"),  # 0 if there is no range rate
        ("evidence", "f8"),  # log likelihood ratio of its amplitude or rank, target against clutter
        ("clutter", "f8"),  # density of false plots like this one
        ("littered", "i8"),  # 1 where the learned clutter is so dense that a still echo is taken for land
        ("novelty", "f8"),  # density of new targets that would give this plot
        ("free", "f8"),  # probability that no track has made it
        ("identity", "u8", IDENTITY_EDGES[-1]),
    ]
)

TRACK = np.dtype(
    [
        ("id", "i8"),
        ("time", "i8"),
        ("status", "i8"),
        ("reason", "i8"),
        ("shown", "i8"),  # 1 once it has been confirmed
        ("confidence", "f8"),
        ("mean", "f8", 6),  # x, y, z, vx, vy, vz; in 2-D, z is that of the latest plot with an altitude
        ("covariance", "f8", (6, 6)),
        ("turn_rate", "f8"),  # radians a second, anticlockwise
        ("altitude", "f8"),
        ("revisit_time", "i8"),
        ("revisit", "f8", 3),  # range, azimuth, elevation
        ("identity", "u8", IDENTITY_EDGES[-1]),
        ("manoeuvre", "i8"),  # for a filter with a detector: 0 before the first, then UNDER_WAY or OVER
        ("onset_time", "i8"),
        ("end_time", "i8"),
        ("plotted", "i8"),  # 1 if this update had a plot; smoothers go back to it
        ("plot", "f8", 3),
        ("plot_noise", "f8", (3, 3)),
        ("revision", "i8"),  # REVISES if a multi-scan filter has settled the estimate of an earlier update, as follows
        ("revised_time", "i8"),
        ("revised_mean", "f8", 6),
        ("before", "f8", 4),  # the status + 1, confidence, x and y of its previous update; zeros if there was none
        ("growth", "f8", (3, 4)),  # position variance from manoeuvres: along, across and up, by τ², τ³, τ⁴, τ⁵
        ("hit_time", "i8"),
        ("looks", "i8"),  # since the one that started it
        ("hits", "i8"),
        ("misses", "i8"),  # in a row
        ("twinned", "i8"),  # looks in a row at which it and a track just like it wanted the same plot
        ("first_confidence", "f8"),
    ]
)

# When a rotating sensor's beam will next cross a track, and the scan period from which that was reckoned.
CROSSING = np.dtype([("time", "i8"), ("azimuth", "f8"), ("spread", "i8"), ("rotation", "i8"), ("hit_time", "i8")])

# One track's part in one look.
VISIT = np.dtype(
    [
        ("row", "i8"),
        ("time", "i8"),
        ("interval", "f8"),  # seconds since the track's last update
        ("passed", "i8"),  # 0 for a track that only competes for plots: the beam has yet to leave its gate
        ("due", "i8"),  # 1 if it is to be updated: the beam has passed, and either found it or should have
        ("outside", "i8"),  # 1 if it is beyond the coverage of every sensor, or will be by the next scan
        ("detection", "f8"),  # probability that the look would have found it
        ("aimed", "i8"),  # 1 if a dwell was made for this track, -1 if one made for another only grazed it
        ("stray", "f8"),  # probability that it has gone beyond what its modes allow for
        ("existence", "f8"),
        ("first", "i8"),  # its pairs are first:last
        ("last", "i8"),
        ("bounded", "i8"),  # set to 1 by a filter or rule that had to drop a hypothesis that mattered
        ("miss", "f8"),  # probability that none of them is its plot, given that it exists
        ("plot", "i8"),  # its likeliest plot, or -1 if none is likely
    ]
)

# A plot in a track's gate, moved to the time of the visit.
PAIR = np.dtype(
    [
        ("plot", "i8"),
        ("serial", "i8"),
        ("log_factor", "f8"),  # added to `log_likelihood`, gives the log ratio against the plot's being something else
        ("position", "f8", 3),
        ("noise", "f8", (3, 3)),
        ("direction", "f8", 3),  # unit vector from the sensor
        ("range_rate", "f8"),
        ("rate_variance", "f8"),
        ("gate_density", "f8"),  # its likelihood if the target may be anywhere in the gate
        ("log_likelihood", "f8"),
        ("share", "f8"),  # probability that it is the track's plot, given that the track exists
    ]
)


def ticks(seconds: float) -> int:
    return round(seconds * SECOND)


def words(array: Records) -> Words:
    """A view of a contiguous array with one row of words for each of its own rows."""
    width = array.dtype.itemsize // 8
    for length in array.shape[1:]:
        width *= length
    return array.reshape(-1).view(np.uint64).reshape(len(array), width)


def join(arrays: Sequence[Records]) -> Records:
    """Concatenate records as bytes, which numpy does far faster than field by field."""
    if len(arrays) == 1:
        return arrays[0]
    return np.frombuffer(bytearray().join([array.view(np.uint8).data for array in arrays]), arrays[0].dtype)
