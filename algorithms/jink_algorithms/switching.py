"""Markov switching between modes, from their mean sojourn times, so that it is right at any interval."""

import math
from collections.abc import Mapping

import numpy as np

from jink_algorithms.compiling import kernel
from jink_algorithms.config import Mode
from jink_algorithms.gaussian import clear
from jink_algorithms.records import Matrix, Vector

TERMS = 15  # of the series below: enough for 15 digits at half an expected jump


def generator(modes: Mapping[str, Mode]) -> Matrix:
    """The rates per second from each mode (row) to each other one; rows sum to 0."""
    rates = np.zeros((len(modes), len(modes)))
    for i, (name, mode) in enumerate(modes.items()):
        others = np.array([other != name for other in modes], dtype=float)
        odds = others * [mode.next.get(other, 0.0) for other in modes]
        odds = odds if odds.any() else others
        if odds.any():
            rates[i] = odds / odds.sum() / mode.sojourn
            rates[i, i] = -1 / mode.sojourn
    return rates


def long_run(rates: Matrix) -> Vector:
    """The share of time that a target spends in each mode."""
    equations = np.vstack([rates.T, np.ones(len(rates))])
    shares = np.linalg.lstsq(equations, np.eye(len(rates) + 1)[-1], rcond=None)[0].clip(1e-6)
    return np.asarray(shares / shares.sum())


def uniformise(rates: Matrix) -> tuple[float, Matrix]:
    """The chain as jumps at one pace for all modes: that pace, and the powers of the jump matrix."""
    pace = float(-rates.diagonal().min()) or 1.0
    return pace, np.array([np.linalg.matrix_power(np.eye(len(rates)) + rates / pace, k) for k in range(TERMS)])


@kernel
def switch(pace: float, powers: Matrix, interval: float, transition: Matrix, work: Matrix) -> None:
    """Fill `transition[i, j]`, the chance of being in mode j an `interval` after mode i: exp(rates × interval)."""
    modes, jumps, halvings = len(transition), pace * interval, 0
    while jumps > 0.5:
        jumps, halvings = jumps / 2, halvings + 1
    clear(transition)
    # Σ Poisson(k) U^k, whose terms are all positive
    chance = math.exp(-jumps)
    for k in range(TERMS):
        for i in range(modes):
            for j in range(modes):
                transition[i, j] += chance * powers[k, i, j]
        chance *= jumps / (k + 1)
    for _ in range(halvings):
        clear(work)
        for i in range(modes):
            for j in range(modes):
                for k in range(modes):
                    work[i, j] += transition[i, k] * transition[k, j]
        for i in range(modes):
            for j in range(modes):
                transition[i, j] = work[i, j]


@kernel
def mix(transition: Matrix, probability: Vector, mode: int, weight: Vector) -> float:
    """Fill `weight[i]`, the chance that mode i was in force given that `mode` is now; return the latter's chance."""
    # μ_i|j = p_ij μ_i / Σ_i p_ij μ_i
    total = 0.0
    for i in range(len(weight)):
        total += transition[i, mode] * probability[i]
    for i in range(len(weight)):
        weight[i] = transition[i, mode] * probability[i] / total
    return total
