"""Measures and their confidence intervals, by resampling runs or, in a recording, stretches of time."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from jink_algorithms.comparison.tally import Tally
from jink_algorithms.records import Matrix, Vector

RESAMPLES = 1000
LEAST = 5  # runs or stretches that must bear on a measure for it to have an interval

_ROOTED = ("gospa", "error", "quiet", "manoeuvre", "onset", "velocity")
_OF_ALARMS = ("delay", "end_delay", "detected", "false_alarm", "alarm")


class Estimate(NamedTuple):
    """A value and its 95% interval; NaN for what cannot be known."""

    value: float
    low: float
    high: float


class Result:
    """What was measured of one method. All results of a comparison are resampled alike, so ratios are paired."""

    def __init__(self, tallies: Sequence[Tally], has_detector: bool, modes: int) -> None:
        self._sums = {name: np.concatenate([tally[name] for tally in tallies], axis=1) for name in tallies[0]}
        count = self._sums["gospa"].shape[1]
        drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
        self._weights = np.vstack([np.ones(count), drawn])
        self.alarms: Literal["detector", "modes"] | None = "modes" if modes > 1 else None
        if self._raised("detector") or (has_detector and not self._raised("modes")):
            self.alarms = "detector"

    def estimate(self, measure: str) -> Estimate:
        return Estimate(*_interval(self._samples(measure)).tolist())

    def ratio(self, other: "Result", measure: str) -> Estimate:
        """This method's figure over the other's, on the same runs."""
        return Estimate(*_interval(_divide(self._samples(measure), other._samples(measure))).tolist())

    def curve(self, measure: str) -> Matrix:
        """Rows of values, lower bounds and upper bounds. By lag, it ends where under half the manoeuvres reach."""
        return _interval(self._samples(measure))

    def _raised(self, source: str) -> bool:
        return bool(self._sums[f"{source}.alarm_by_time"][0].any())

    def _samples(self, measure: str) -> Matrix:
        """The measure itself, and then its resamplings."""
        if measure == "peak":
            return np.asarray(np.fmax.reduce(self._samples("error_by_lag"), axis=1))
        kind = measure.partition("_by_")[0]
        above, below = self._sums[f"{self.alarms or 'modes'}.{measure}" if kind in _OF_ALARMS else measure]
        samples = _divide(self._weights @ above, self._weights @ below)
        samples[1:] = np.where(((above > 0) | (below > 0)).sum(axis=0) >= LEAST, samples[1:], np.nan)
        if measure.endswith("_by_lag"):
            samples[:, below.sum(axis=0) < below.sum(axis=0).max() / 2] = np.nan
        if kind in _OF_ALARMS and not self.alarms:
            samples[:] = np.nan
        return np.sqrt(samples) if kind in _ROOTED else samples


def _divide(above: Matrix, below: Matrix) -> Matrix:
    return np.asarray(np.divide(above, below, out=np.full(above.shape, np.nan), where=below > 0))


def _interval(samples: Matrix) -> Vector:
    """The value, and the percentiles of those resamplings in which there is one."""
    ordered = np.sort(samples[1:], axis=0)  # NaN sorts last
    last = np.maximum((~np.isnan(ordered)).sum(axis=0, keepdims=True) - 1, 0)
    bounds = [np.take_along_axis(ordered, np.rint(share * last).astype(int), axis=0)[0] for share in (0.025, 0.975)]
    return np.array([samples[0], *bounds])
