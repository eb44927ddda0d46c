"""Leave out plots that the rest of a track contradicts: the tracker had to accept them without hindsight."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from jink_algorithms.config import Section
from jink_algorithms.records import Vector
from jink_algorithms.smoothers.passes import Estimates, Run

ROUNDS = 3
MOST_LEVERAGE = 0.9  # a mixture's covariance can exceed the plot's own, which a single Gaussian's cannot


class Screened(Section):
    outlier: Annotated[float, Field(ge=2, le=1e9)] = 5.0
    """A plot this many standard deviations from where the others put the target is left out."""


def screening(estimate: Callable[[Run], Estimates], limit: float) -> Callable[[Run], Estimates]:
    """The same smoother, run again without the plots that stand out."""

    def screened(run: Run) -> Estimates:
        found = estimate(run)
        for _ in range(ROUNDS):
            distance = _distances(run, found)
            # A wrong plot drags the estimate away from its neighbours too, so only the worst of them goes.
            around = np.pad(distance, 1)
            wrong = (distance > limit) & (distance >= around[:-2]) & (distance > around[2:])
            if not wrong.any():
                break
            plotted = run.plotted.copy()
            plotted[np.flatnonzero(plotted)[wrong]] = False
            found = estimate(run := run._replace(plotted=plotted))
        return found

    return screened


def _distances(run: Run, found: Estimates) -> Vector:
    """Each plot's distance from the estimate without it: d² = e'(R − P)⁻¹e, for its smoothed residual e."""
    axes, rows = run.plots.shape[1], run.plotted
    whitener = np.linalg.inv(np.linalg.cholesky(run.noises[rows]))
    leverage, directions = np.linalg.eigh(whitener @ found.covariances[rows, :axes, :axes] @ whitener.swapaxes(1, 2))
    residuals = np.einsum("kji,kjl,kl->ki", directions, whitener, run.plots[rows] - found.means[rows, :axes])
    return np.asarray(np.sqrt((residuals**2 / (1 - leverage.clip(0, MOST_LEVERAGE))).sum(axis=1)))
