"""A PDA filter for each cell of a grid of process and measurement noise (Gauvrit; Pulford §5.2).

It is a `Bank` whose modes are the cells, row by row. The cells of a row share a measurement noise, so each row is
shown the plots with their covariance scaled to suit.
"""

import math
from collections.abc import Sequence

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.filters.bank import Bank, Plan
from jink_algorithms.filters.imm import LEAST_PROBABILITY
from jink_algorithms.gaussian import innovate, load, log_add
from jink_algorithms.records import Matrix, Records


class NoiseGrid(Bank):
    def __init__(self, config: Config, merging: int, motions: Sequence[Mode], errors: Sequence[float]) -> None:
        """motions: a mode for each process noise.  errors: multiples of the plots' standard deviations."""
        cells = {f"q{q + 1}-r{r + 1}": mode for r in range(len(errors)) for q, mode in enumerate(motions)}
        super().__init__(config, merging, "markov", cells)
        self._rows = [(error, r * len(motions), (r + 1) * len(motions)) for r, error in enumerate(errors)]
        self._unmeasured = 0.99 * config.tracker.max_height**2  # the variance that stands for no height, less rounding

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        unpaired = visits.copy()
        unpaired["last"] = unpaired["first"]
        predictions = super().predict(states, unpaired, pairs)
        pairs["log_likelihood"] = -math.inf
        for error, first, last in self._rows:
            _add_likelihoods(self._plan, first, last, predictions, visits, self._scaled(pairs, error), pairs)
        return predictions

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        due, cells, packed = visits["due"].nonzero()[0], self._plan.modes, self._plan.packed
        visits, predictions = visits.take(due), predictions.take(due, axis=0)
        rows, chances, updated = visits["row"].copy(), predictions[:, :cells].copy(), np.empty_like(predictions)
        visits["row"] = np.arange(len(due))
        for error, first, last in self._rows:
            predictions[:, :cells] = 0.0  # the bank passes over cells that have no chance
            predictions[:, first:last] = chances[:, first:last]
            super().update(predictions, visits, self._scaled(pairs, error), updated)
            for columns in (slice(first, last), slice(cells + first * packed, cells + last * packed)):
                states[rows, columns] = updated[:, columns]

    def _scaled(self, pairs: Records, error: float) -> Records:
        """The pairs with their errors multiplied. A height that was not measured has none, and is left as it is."""
        scaled, scales = pairs.copy(), np.full((len(pairs), 3), error)
        scales[pairs["noise"][:, 2, 2] >= self._unmeasured, 2] = 1.0
        scaled["noise"] *= scales[:, :, None] * scales[:, None, :]
        return scaled


@batch_kernel
def _add_likelihoods(
    plan: Plan, first: int, last: int, predictions: Matrix, visits: Records, scaled: Records, pairs: Records
) -> None:
    """Add the terms c Λ(y) of the cells `first:last` to each pair's likelihood."""
    mean, covariance = np.empty(plan.size), np.empty((plan.size, plan.size))
    system = np.empty((plan.axes + 1, plan.axes + 2))
    for index in range(len(visits)):
        visit, prediction = visits[index], predictions[index]
        for cell in range(first, last):
            if not prediction[cell] > LEAST_PROBABILITY:
                continue
            load(prediction, plan.modes + cell * plan.packed, mean, covariance)
            for p in range(visit.first, visit.last):
                term = math.log(prediction[cell]) + innovate(mean, covariance, scaled[p], plan.axes, 0, system)
                pairs[p].log_likelihood = log_add(pairs[p].log_likelihood, term)
