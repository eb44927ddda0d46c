"""Filters: how one track's state follows its plots."""

from typing import Protocol

from jink_algorithms.records import Indices, Matrix, Records


class Filter(Protocol):
    """Steps a batch of tracks at a time.

    A track's state is one row of `width` numbers that only its filter reads: a bank of modes, a window of plots or a
    tree of hypotheses. It must hold all that the filter remembers, because nothing else survives a restart.
    """

    width: int
    mode_names: tuple[str, ...]

    def start(self, plots: Records, states: Matrix) -> None:
        """Fill `states[i]` for a track that begins with `plots[i]`."""

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """Return a prediction for each visit, and set each of its pairs' `log_likelihood`. Changes no state."""

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        """For each visit that is due, write its track's new state from its `miss` and its pairs' `share`."""

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        """Write the `mean`, `covariance`, `turn_rate`, `growth` and mode probabilities of these rows.

        A filter with a detector also writes `manoeuvre`, `onset_time` and `end_time`. See `summary.py`.
        One that revises its past writes `revision`, `revised_time` and `revised_mean`, which histories then show.
        """
