"""The fixed-interval smoother of Rauch, Tung and Striebel, on one motion model (Pulford §4.6)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode, ModelName
from jink_algorithms.gaussian import load, propagate, store, whiten
from jink_algorithms.models import default_mode
from jink_algorithms.motion import advance
from jink_algorithms.records import Matrix, Records, Vector
from jink_algorithms.smoothers import Smoother
from jink_algorithms.smoothers.outliers import Screened, screening
from jink_algorithms.smoothers.passes import Estimates, Pass, Run, blank_estimates
from jink_algorithms.summary import turn_rate

Noise = Annotated[float, Field(ge=1e-6, le=1e4)]


class Parameters(Screened):
    model: ModelName | None = None
    """By default the configuration's mode if it has only one, else cv."""
    noise: Noise | None = None
    """As a mode's; by default enough to follow the preset's manoeuvres."""
    vertical_noise: Noise | None = None
    """The same, upwards."""


class Rts:
    def __init__(self, config: Config, mode: Mode) -> None:
        self._pass = Pass(config, {"only": mode})

    def smooth(self, run: Run) -> Estimates:
        found = blank_estimates(run, 1)
        _backward(self._pass.models, self._pass.size, run.intervals, self._pass.forward(run), *found[:3])
        return found


@kernel
def set_gain(predicted: Matrix, cross: Matrix, system: Matrix, gain: Matrix) -> None:
    """J = P F' (P⁻)⁻¹, from `cross` = F P. system: (n, 3n)."""
    size = len(gain)
    for i in range(size):
        for j in range(size):
            system[i, j], system[i, size + j], system[i, 2 * size + j] = predicted[i, j], cross[i, j], i == j
        if predicted[i, i] <= 0:  # a state that is known, such as a given turn rate, has a row of zeros and no gain
            system[i, i] = 1.0
    whiten(system, size, 3 * size)
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += system[k, size + i] * system[k, 2 * size + j]
            gain[i, j] = total


@batch_kernel
def _backward(
    models: Records, size: int, intervals: Vector, states: Matrix, means: Matrix, covariances: Matrix, rates: Vector
) -> None:
    """Turn filtered `states` into smoothed ones, last first, and fill the other three from them."""
    axes, vectors, work, system = (
        means.shape[1] // 2,
        np.empty((3, size)),
        np.empty((7, size, size)),
        np.empty((size, 3 * size)),
    )
    mean, covariance, later_mean, later, ahead, predicted = (
        vectors[0],
        work[0],
        vectors[1],
        work[1],
        vectors[2],
        work[2],
    )
    jacobian, noise, cross, gain = work[3], work[4], work[5], work[6]
    for k in range(len(states) - 1, -1, -1):
        load(states[k], 1, mean, covariance)
        if k + 1 < len(states):
            load(states[k], 1, ahead, predicted)
            load(states[k + 1], 1, later_mean, later)
            advance(models[0], axes, intervals[k + 1], ahead, jacobian, noise)
            propagate(jacobian, noise, predicted, cross)
            set_gain(predicted, cross, system, gain)
            for i in range(size):
                for j in range(size):
                    # x ← x + J (x⁺ − x⁻),  P ← P + J (P⁺ − P⁻) J'
                    mean[i] += gain[i, j] * (later_mean[j] - ahead[j])
                    later[i, j] -= predicted[i, j]
            propagate(gain, covariance, later, cross)
            covariance, later = later, covariance
            store(mean, covariance, states[k], 1)
        rates[k] = turn_rate(models[0], axes, mean, covariance)
        for i in range(2 * axes):
            means[k, i] = mean[i]
            for j in range(2 * axes):
                covariances[k, i, j] = covariance[i, j]


def build(config: Config, parameters: Parameters) -> Smoother:
    mode, *others = config.tracker.modes.values()
    if others or parameters.model:
        mode = default_mode(config.tracker, parameters.model or "cv")
    mode = mode.model_copy(update=parameters.model_dump(include={"noise", "vertical_noise"}, exclude_none=True))
    return Smoother(screening(Rts(config, mode).smooth, parameters.outlier), ())
