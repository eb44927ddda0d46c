"""The strength of echoes: Swerling's five targets behind a square-law detector that integrates its pulses.

Power is the mean over the pulses, in units of the noise's. With N pulses and a mean signal-to-noise ratio S over them,
2N times the power is noncentral χ² with 2N degrees of freedom and noncentrality 2NS. S is gamma distributed.
"""

import numpy as np
from scipy import special

from jink_algorithms.config import Sensor
from jink_algorithms.plots import RANKED_SNR_DB
from jink_algorithms.records import Vector
from jink_algorithms.simulation.scenario import Radar

_QUANTILES = (np.arange(500) + 0.5) / 500
_FAR_TAIL = 1e-250


class Fading:
    def __init__(self, sensor: Sensor, radar: Radar) -> None:
        self._pulses = pulses = radar.pulses or (4 if radar.swerling in (2, 4) else 1)
        self._shape = (0, 1, pulses, 2, 2 * pulses)[radar.swerling]  # of the gamma; 0 for a steady echo
        self._snr = 10 ** ((sensor.amplitude.mean_snr_db if sensor.amplitude else RANKED_SNR_DB) / 10)
        self._reference = radar.reference_range
        self.threshold = sensor.amplitude.threshold**2 if sensor.amplitude else 0.0

    def detection_probability(self) -> float:
        """The chance that the mean target passes the threshold."""
        fades = special.gammaincinv(self._shape, _QUANTILES) / self._shape if self._shape else 1.0
        freedom = 2 * self._pulses
        return float(1 - np.mean(special.chndtr(freedom * self.threshold, freedom, freedom * self._snr * fades)))

    def target_power(self, ranges: Vector, strength_db: Vector, rng: np.random.Generator) -> Vector:
        snr = self._snr * 10 ** (strength_db / 10)
        if self._reference:
            snr = np.minimum(snr * (self._reference / np.maximum(ranges, 1.0)) ** 4, 1e15)
        if self._shape:
            snr = snr * rng.gamma(self._shape, 1 / self._shape, len(snr))
        freedom = 2 * self._pulses
        return np.asarray(rng.noncentral_chisquare(freedom, freedom * snr) / freedom)

    def noise_power(self, count: int, rng: np.random.Generator) -> Vector:
        """The power of noise that has passed the threshold."""
        tail = special.gammaincc(self._pulses, self._pulses * self.threshold)
        if tail < _FAR_TAIL:  # out here the tail is exponential
            return self.threshold + rng.exponential(1 / self._pulses, count)
        return np.asarray(special.gammainccinv(self._pulses, tail * (1 - rng.random(count))) / self._pulses)

    def rank(self, power: Vector, cells: int, rng: np.random.Generator) -> Vector:
        """How many of `cells` cells of noise each power exceeds."""
        return np.asarray(rng.binomial(cells, special.gammainc(self._pulses, self._pulses * power)), float)
