"""What a plot's strength and Doppler say about where it came from (Pulford §5.7)."""

import math

from jink_algorithms.compiling import kernel
from jink_algorithms.records import Record

# Land, birds and jammers give echoes far stronger than noise does, so strength alone is never proof.
MAX_EVIDENCE = math.log(1e4)
STILL_SHARE, STILL_SPEED = 0.5, 3.0  # of clutter that has next to no Doppler, and its spread in m/s


@kernel
def amplitude_evidence(amplitude: float, threshold: float, snr: float) -> float:
    """log p₁(a)/p₀(a) for Rayleigh envelopes, both conditioned on passing the threshold."""
    # p(a) = 2a/(1+d) exp(−(a² − τ²)/(1+d)), with d = 0 for noise
    excess = max(amplitude * amplitude - threshold * threshold, 0.0)
    return min(excess * snr / (1 + snr) - math.log1p(snr), MAX_EVIDENCE)


@kernel
def rank_evidence(rank: float, cells: float, snr: float) -> float:
    """log of the ratio of the chances that a target and that noise exceed exactly `rank` of `cells` noise cells."""
    # With k = 1/(1+d), P(r) = k C(N, r) B(r+1, N−r+k), which is 1/(N+1) for noise.
    k, rest = 1 / (1 + snr), cells - rank
    choices = math.lgamma(cells + 2) - math.lgamma(rest + 1)
    return math.log(k) + choices + math.lgamma(rest + k) - math.lgamma(cells + 1 + k)


@kernel
def normal_density(value: float, variance: float) -> float:
    return math.exp(-0.5 * value * value / variance) / math.sqrt(2 * math.pi * variance)


@kernel
def clutter_rate_density(plot: Record, max_speed: float) -> float:
    """The density of a false plot's range rate: still echoes, and noise at any speed."""
    still = normal_density(plot.range_rate, plot.rate_variance + STILL_SPEED**2)
    return STILL_SHARE * still + (1 - STILL_SHARE) / (2 * max_speed)
