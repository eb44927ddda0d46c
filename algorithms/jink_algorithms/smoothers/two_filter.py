"""Smoothing by two IMMs, one run forwards and one backwards (Helmick, Blair and Hoffman; Pulford §4.6).

The backward filter is the forward one on the track flown in reverse, so its velocities and turn rates have the
opposite sign. At each update, every forward estimate is fused with every backward prediction.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.gaussian import load, merge, whiten
from jink_algorithms.motion import turn_prior, turns
from jink_algorithms.records import Indices, Matrix, Record, Records, Vector
from jink_algorithms.smoothers.passes import Estimates, Pass, Run, blank_estimates, looks_of
from jink_algorithms.summary import turn_rate
from jink_algorithms.switching import generator, long_run, switch, uniformise

# The backward filter must begin knowing nothing: its deviations of position and velocity, in seconds at `max_speed`
# and in multiples of it.
DIFFUSE = (100.0, 10.0)


class TwoFilter:
    def __init__(self, config: Config) -> None:
        modes, rates = config.tracker.modes, generator(config.tracker.modes)
        self._forward, self._backward = Pass(config, modes), Pass(config, _reversed(modes))
        self._chain = (long_run(rates), *uniformise(rates))
        self._diffuse = np.diag(np.repeat(DIFFUSE, config.axes) * config.tracker.max_speed) ** 2
        self._signs = np.repeat([1.0, -1.0], [config.axes, config.axes + 1])

    def smooth(self, run: Run, horizons: Indices | None = None) -> Estimates:
        """Estimate each update k from the plots up to update `horizons[k]`, by default from all."""
        horizons = np.full(len(run.times), len(run.times) - 1) if horizons is None else horizons
        models, filtered, following = self._forward.models, self._forward.forward(run), np.roll(run.intervals, -1)
        predicted, found = self._retrodict(run, horizons, following, filtered), blank_estimates(run, len(models))
        # The backward filter's mode is that of the next interval in which time passes.
        later = np.searchsorted(run.times, run.times, side="right")
        spans = np.where(later <= horizons, run.intervals.take(later, mode="clip"), 0.0)
        _fuse(models, *self._chain, self._forward.size, spans, filtered, predicted, *found)
        return found

    def _retrodict(self, run: Run, horizons: Indices, following: Vector, filtered: Matrix) -> Matrix:
        """What the plots after each update say of it. A filter runs back from each horizon, all in step."""
        (visits, pairs), (at, ends) = looks_of(run), np.unique(horizons, return_index=True)
        visits["interval"], states, predicted = following, np.empty_like(filtered), np.empty_like(filtered)
        guesses = self._forward.means(filtered[at], len(self._signs)) * self._signs
        states[at] = self._backward.start(guesses, self._diffuse)
        now, depth = visits.take(at), 0
        now["interval"] = 0.0
        while len(at):
            own = horizons[at] == at + depth
            predicted[at[own]] = self._backward.look(states, now, pairs)[own]
            going = at > ends
            at, ends, depth = at[going] - 1, ends[going], depth + 1
            states[at], now = states[at + 1], visits.take(at)
        return predicted


def _reversed(modes: dict[str, Mode]) -> dict[str, Mode]:
    """The same modes with time running backwards: the rate from i to j becomes π_j q_ji / π_i."""
    rates = generator(modes)
    flows, turned = (long_run(rates)[:, None] * rates).clip(0), {}
    for (name, mode), odds in zip(modes.items(), flows.T.tolist(), strict=True):
        rate = -mode.turn_rate if mode.turn_rate else mode.turn_rate
        turned[name] = mode.model_copy(update={"next": dict(zip(modes, odds, strict=True)), "turn_rate": rate})
    return turned


@kernel
def _estimates_rate(model: Record) -> bool:
    return turns(model) and math.isnan(model.known_rate)


@kernel
def _combine(
    axes: int, shared: int, other_mean: Vector, other: Matrix, mean: Vector, covariance: Matrix, system: Matrix
) -> float:
    """Fuse the first `shared` states of a backward estimate into a forward one; return the log of their overlap."""
    size = len(mean)
    for i in range(shared):
        sign = 1.0 if i < axes else -1.0
        for j in range(shared):
            system[i, j] = covariance[i, j] + sign * (1.0 if j < axes else -1.0) * other[i, j]
        for j in range(size):
            system[i, shared + j] = covariance[i, j]
        system[i, shared + size] = sign * other_mean[i] - mean[i]
    # (P_F⁻¹ + P_B⁻¹)⁻¹ = P_F − P_F (P_F + P_B)⁻¹ P_F
    overlap = -math.log(whiten(system, shared, shared + size + 1))
    for k in range(shared):
        residual = system[k, shared + size]
        overlap -= 0.5 * residual**2
        for i in range(size):
            mean[i] += system[k, shared + i] * residual
            for j in range(size):
                covariance[i, j] -= system[k, shared + i] * system[k, shared + j]
    return overlap


@kernel
def _normalise(logs: Vector) -> None:
    best, total = -math.inf, 0.0
    for value in logs:
        best = max(best, value)
    for i in range(len(logs)):
        logs[i] = math.exp(logs[i] - best)
        total += logs[i]
    for i in range(len(logs)):
        logs[i] /= total


@batch_kernel
def _fuse(
    models: Records,
    shares: Vector,
    pace: float,
    powers: Matrix,
    size: int,
    following: Vector,
    filtered: Matrix,
    predicted: Matrix,
    out_means: Matrix,
    out_covariances: Matrix,
    out_rates: Vector,
    out_modes: Matrix,
) -> None:
    """Fill the outputs from each pair of a mode i before an update and a mode j in the `following` interval."""
    modes, axes = len(models), out_means.shape[1] // 2
    means, covariances, weights = np.empty((modes**2, size)), np.empty((modes**2, size, size)), np.empty(modes**2)
    other_mean, other, system = np.empty(size), np.empty((size, size)), np.empty((size, 2 * size + 1))
    transitions, packed, rate = np.empty((2, modes, modes)), filtered.shape[1] // modes - 1, 2 * axes
    for k in range(len(filtered)):
        switch(pace, powers, following[k], transitions[0], transitions[1])
        for j in range(modes):
            load(predicted[k], modes + j * packed, other_mean, other)
            for i in range(modes):
                pair, both = i * modes + j, _estimates_rate(models[i]) and _estimates_rate(models[j])
                load(filtered[k], modes + i * packed, means[pair], covariances[pair])
                # μ_ij ∝ μ_i^F p_ij (μ_j^B / π_j) N(x_i^F − x_j^B; 0, P_i^F + P_j^B)
                weights[pair] = math.log(filtered[k, i] * transitions[0, i, j] * predicted[k, j] / shares[j])
                if both:  # the backward filter's prior on the rate is divided out, as π_j is
                    speed_squared = means[pair, axes] ** 2 + means[pair, axes + 1] ** 2
                    weights[pair] += 0.5 * math.log(turn_prior(models[j], speed_squared))
                weights[pair] += _combine(axes, rate + both, other_mean, other, means[pair], covariances[pair], system)
        _normalise(weights)
        merge(weights, means, covariances, out_means[k], out_covariances[k])
        for i in range(modes):
            chance = 0.0
            for pair in range(i * modes, (i + 1) * modes):
                chance += weights[pair]
                out_rates[k] += weights[pair] * turn_rate(models[i], axes, means[pair], covariances[pair])
            out_modes[k, i] = min(chance, 1.0)
