"""Sample paths of the random processes that drive targets: linear chains, and jumps between states."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly
from scipy.linalg import solve_continuous_lyapunov

from jink_algorithms.config import Mode
from jink_algorithms.models import chain
from jink_algorithms.presets import PRESETS
from jink_algorithms.records import Matrix, Vector
from jink_algorithms.simulation.legs import SHORTEST

STEP = 0.25  # the most seconds between exact samples of a chain
TERMS = 30  # of a series, enough for one step of the quickest chain
MAX_JUMPS = 20_000  # expected in one leg


def grid(duration: float, refinement: int = 1) -> Vector:
    return np.linspace(0.0, duration, math.ceil(duration / STEP) * refinement + 1)


def _exponential(matrix: Matrix) -> Matrix:
    """By its series: scipy's `expm` waits for BLAS threads, which takes milliseconds a leg on a busy machine."""
    total = identity = np.eye(len(matrix))
    for k in range(TERMS, 0, -1):
        total = identity + matrix @ total / k
    return total


def _root(covariance: Matrix) -> Matrix:
    """A square root that allows for states with no noise."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)


def wander(mode: Mode, scales: Vector, duration: float, rng: np.random.Generator) -> PPoly:
    """How far a mode's chain strays over time, on an axis for each of `scales`, which stand for its `noise`.

    States that decay start as they are in the long run, and the others at zero.
    """
    times, (drift, density) = grid(duration), chain(mode, PRESETS["aircraft"]["max_turn_rate"])
    # Van Loan's method: exp([[−A, W], [0, A']] h) = [[·, F⁻¹Q], [0, F']]
    blocks = _exponential(np.block([[-drift, np.diag(density)], [np.zeros_like(drift), drift.T]]) * times[1])
    motion, steady, decays = blocks[4:, 4:].T, np.zeros_like(drift), drift.diagonal() < 0
    if decays.any():
        block = np.ix_(decays, decays)
        steady[block] = solve_continuous_lyapunov(drift[block], -np.diag(density[decays]))
    draws = rng.standard_normal((len(times), len(drift), len(scales))) * scales
    states = _root(motion @ blocks[:4, 4:]) @ draws
    states[0] = decays[:, None] * (_root(steady) @ draws[0])
    for k in range(1, len(times)):
        states[k] += motion @ states[k - 1]
    return CubicHermiteSpline(times, states[:, 0], states[:, 1])


def ramp(edges: Vector, slopes: Vector) -> PPoly:
    """The integral from 0 of a quantity that holds each of `slopes` from one edge to the next."""
    return PPoly(slopes[None], edges).antiderivative()


def jumps(
    odds: Matrix, sojourns: Vector, shapes: Vector, state: int, duration: float, rng: np.random.Generator
) -> Iterator[tuple[int, float]]:
    """Each state of a semi-Markov chain, and the time at which it ends. Sojourns are gamma, with these means."""
    time = 0.0
    while time < duration:
        time += max(rng.gamma(shapes[state], sojourns[state] / shapes[state]), SHORTEST)
        time = duration if time > duration - SHORTEST else time
        yield state, time
        state = int(rng.choice(len(odds), p=odds[state] / odds[state].sum()))


def check_jumps(duration: float, name: str, sojourn: float) -> None:
    if duration / sojourn > MAX_JUMPS:
        least = duration / MAX_JUMPS
        raise ValueError(f"{name} is {sojourn}; expected at least {least:g}, for at most {MAX_JUMPS:,} switches a leg")
