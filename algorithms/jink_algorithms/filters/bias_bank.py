"""One bias-free filter under a bank of bias filters: what `two-stage`, `imm-bias` and `iac` have in common.

A track's state is the weight of each bias filter; x₀; the matrix [P₀ | V ...] by rows; each bias; and each bias's
covariance. The first bias is always exactly zero. The others share one V, or have one each.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.filters.stages import compose, correct_bias, correct_stage
from jink_algorithms.gaussian import clear, innovate, merge
from jink_algorithms.motion import initiate
from jink_algorithms.records import Indices, Matrix, Record, Records, Vector
from jink_algorithms.summary import add_growth, publish, turn_rate

LEAST_WEIGHT = 1e-100  # so that mixing never divides by zero


class Bank(NamedTuple):
    axes: int
    filters: int
    columns: int
    """Of [P₀ | V ...]."""

    @property
    def width(self) -> int:
        return self.filters * (1 + self.axes + self.axes**2) + 2 * self.axes * (1 + self.columns)


@batch_kernel
def parts(bank: Bank, state: Vector) -> tuple[Vector, Matrix, Matrix, Matrix]:
    """Views of a state's x₀, [P₀ | V ...], biases and their covariances."""
    axes, filters = bank.axes, bank.filters
    stage = filters + 2 * axes
    biases = stage + 2 * axes * bank.columns
    spreads = biases + filters * axes
    return (
        state[filters:stage],
        state[stage:biases].reshape((2 * axes, bank.columns)),
        state[biases:spreads].reshape((filters, axes)),
        state[spreads : spreads + filters * axes * axes].reshape((filters, axes, axes)),
    )


@kernel
def column(bank: Bank, index: int) -> int:
    """Where a bias filter's V begins."""
    return min(bank.axes * (1 + max(index, 1)), bank.columns - bank.axes)


@kernel
def copy(source: Vector, target: Vector) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def copy_estimate(bias: Vector, spread: Matrix, to_bias: Vector, to_spread: Matrix) -> None:
    for i in range(len(bias)):
        to_bias[i] = bias[i]
        for j in range(len(bias)):
            to_spread[i, j] = spread[i, j]


@kernel
def onset_variance(model: Record, axis: int) -> float:
    """Of the acceleration with which a manoeuvre starts. Targets climb more gently than they turn."""
    return float(model.turn_acceleration**2 * (1.0 if axis < 2 else 0.25))


@batch_kernel
def start(bank: Bank, models: Records, weights: Vector, speeds: Vector, plots: Records, states: Matrix) -> None:
    size = 2 * bank.axes
    mean, covariance = np.empty(size + 1), np.empty((size + 1, size + 1))
    clear(states)
    for index in range(len(plots)):
        first, stage, _, spreads = parts(bank, states[index])
        initiate(plots[index], models[0], speeds, bank.axes, mean, covariance)
        copy_estimate(mean[:size], covariance, first, stage)
        for j in range(bank.filters):
            states[index, j] = weights[j]
            for i in range(bank.axes if j else 0):
                spreads[j, i, i] = onset_variance(models[j], i)


@batch_kernel
def weigh(bank: Bank, predictions: Matrix, visits: Records, pairs: Records, correcting: bool) -> Matrix:
    """Set each pair's likelihood under the whole bank or, if `correcting`, update predictions by their chosen plots.

    The latter returns for each visit its plot's log likelihood under each filter, less that under the first.
    """
    axes, filters = bank.axes, bank.filters
    system, ratios = np.empty((axes + 1, axes + 2 + bank.columns)), np.zeros((len(visits), filters))
    bias, spread, cross = np.empty(axes), np.empty((axes, axes)), np.empty(axes)
    for index in range(len(visits)):
        visit, weights, ratio = visits[index], predictions[index], ratios[index]
        first, stage, biases, spreads = parts(bank, weights)
        for p in range(visit.first, visit.last):
            if correcting and not (visit.due and pairs[p].share > 0.5):
                continue
            unbiased, largest, total = innovate(first, stage, pairs[p], axes, bank.columns, system), 0.0, 0.0
            for j in range(1, filters):
                copy_estimate(biases[j], spreads[j], bias, spread)
                ratio[j] = correct_bias(system, column(bank, j), bias, spread, cross)
                largest = max(largest, ratio[j])
                if correcting:
                    copy_estimate(bias, spread, biases[j], spreads[j])
            for j in range(filters):
                total += max(weights[j], LEAST_WEIGHT) * math.exp(ratio[j] - largest)
            if correcting:
                correct_stage(system, first, stage)
                for j in range(filters):
                    weights[j] = max(weights[j] * math.exp(ratio[j] - largest) / total, LEAST_WEIGHT)
            else:
                pairs[p].log_likelihood = unbiased + largest + math.log(total)
    return ratios


@batch_kernel
def summarise(bank: Bank, models: Records, rates: Matrix, states: Matrix, rows: Indices, tracks: Records) -> None:
    """Publish the bank's mixture. rates: per second, from each filter's kind of motion to each other's."""
    axes, filters, size = bank.axes, bank.filters, 3 * bank.axes + 1
    means, covariances = np.empty((filters, size)), np.empty((filters, size, size))
    mean, covariance = np.empty(2 * axes), np.empty((2 * axes, 2 * axes))
    for row in rows:
        weights, track = states[row], tracks[row]
        first, stage, biases, spreads = parts(bank, weights)
        track.turn_rate = 0.0
        for j in range(filters):
            compose(first, stage, column(bank, j), biases[j], spreads[j], means[j], covariances[j])
            track.turn_rate += weights[j] * turn_rate(models[j], axes, means[j], covariances[j])
        merge(weights, means, covariances, mean, covariance)
        publish(mean, covariance, axes, track)
        clear(track.growth)
        for j in range(filters):
            onset = 0.0
            for other in range(filters):
                onset += weights[other] * max(rates[other, j], 0.0)
            add_growth(models[j], weights[j], onset, axes, means[j], covariances[j], track)
