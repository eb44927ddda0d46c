"""Viterbi data association (Pulford and La Scala; Pulford §1): a trellis whose nodes are plots.

A path takes one plot or none at each look, and its node is the latest plot that it took. Of the paths into a node only
the cheapest survives, with a filter of its own.

A track's state is the number of looks that it has had; the times of the latest `lag` + 1; and its survivors, cheapest
first. A survivor is its node's probability, which is 0 in a spare place; its cost above the cheapest; its position and
velocity at each of the `lag` looks before the latest; and its filter's state.
"""

from typing import NamedTuple

import numpy as np

from jink_algorithms.filters import Filter
from jink_algorithms.filters.hindsight import components, note_dropped, pairs_of, ranked, report_revision, totals
from jink_algorithms.records import TRACK, Indices, Matrix, Records, Vector

LOOKS, TIMES = range(2)
CHANCE, COST, PAST = range(3)
NEGLIGIBLE = 1e-5  # the probability of a node that is not worth a filter


class Fan(NamedTuple):
    """The survivors of some visits, each predicted as though it were a track, with its own copy of the pairs."""

    owners: Indices  # each survivor's visit
    survivors: Matrix
    states: Matrix  # of their filters
    visits: Records
    predictions: Matrix
    pairs: Records
    sources: Indices  # each copy's survivor
    originals: Indices  # and the pair that it is a copy of


class Nodes(NamedTuple):
    """The nodes of a look, each with the cheapest branch into it."""

    sources: Indices  # the survivor of the fan that the branch extends
    pairs: Indices  # the pair of the fan that it takes, or -1
    costs: Vector
    chances: Vector  # summed over all the node's branches


class PlotTrellis:
    def __init__(self, inner: Filter, axes: int, survivors: int, lag: int) -> None:
        self.mode_names, self._inner, self._kept = inner.mode_names, inner, components(axes)
        self._most, self._head, self._filter_at = survivors, TIMES + lag + 1, PAST + lag * 2 * axes
        self._lag, self.width = lag, self._head + survivors * (self._filter_at + inner.width)

    def survivors(self, states: Matrix) -> Matrix:
        """A view of (tracks, survivors, numbers)."""
        return states[:, self._head :].reshape(len(states), self._most, self._filter_at + self._inner.width)

    def start(self, plots: Records, states: Matrix) -> None:
        begun = np.zeros((len(plots), self._inner.width))
        self._inner.start(plots, begun)
        states[:] = 0.0
        states[:, self._head - 1], first = plots["time"], self.survivors(states)[:, 0]
        first[:, CHANCE], first[:, self._filter_at :] = 1.0, begun

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """Which paths survive depends on the shares, so there is no prediction to keep."""
        if len(pairs):
            fan = self._fan_out(states, visits[visits["last"] > visits["first"]], pairs)
            total = np.full(len(pairs), -np.inf)
            with np.errstate(invalid="ignore"):
                # p(y) = Σ_i w_i Λ_i(y)
                terms = np.log(fan.survivors[fan.sources, CHANCE]) + fan.pairs["log_likelihood"]
                np.logaddexp.at(total, fan.originals, terms)
            pairs["log_likelihood"] = total
        return np.empty((len(visits), 0))

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        due = np.flatnonzero(visits["due"])
        if not len(due):
            return
        fan, rows = self._fan_out(states, visits.take(due), pairs), visits["row"][due]
        nodes = _nodes(fan, pairs)
        order, ranks = ranked(fan.owners[nodes.sources], nodes.costs)
        kept, dropped, places = order[ranks < self._most], order[ranks >= self._most], ranks[ranks < self._most]
        note_dropped(visits, due, totals(fan.owners[nodes.sources[dropped]], nodes.chances[dropped], len(due)))

        owners, extended = fan.owners[nodes.sources[kept]], self._extend(fan, nodes.sources[kept], nodes.pairs[kept])
        extended[:, CHANCE] = nodes.chances[kept] / np.bincount(owners, nodes.chances[kept])[owners]
        extended[:, COST] = nodes.costs[kept] - nodes.costs[kept[places == 0]][owners]
        times = np.column_stack([states[rows, TIMES + 1 : self._head], visits["time"][due]])
        states[rows, LOOKS] += 1
        states[rows, TIMES : self._head], states[rows, self._head :] = times, 0.0
        self.survivors(states)[rows[owners], places] = extended

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        """Publish the cheapest survivor, with its mean square error if any of the survivors may be the right one."""
        if not len(rows):
            return
        owners, survivors = self._alive(states, rows)
        each, their_modes = self._describe(survivors[:, self._filter_at :].copy())
        best, chances = owners.searchsorted(np.arange(len(rows))), survivors[:, CHANCE, None, None]
        apart = each["mean"] - each["mean"][best[owners]]
        errors = each["covariance"] + apart[:, :, None] * apart[:, None, :]
        tracks["mean"][rows[:, None], self._kept] = each["mean"][best[:, None], self._kept]
        tracks["covariance"][rows] = np.add.reduceat(chances * errors, best)
        tracks["growth"][rows] = np.add.reduceat(chances * each["growth"], best)
        modes[rows] = np.minimum(np.add.reduceat(chances[:, 0] * their_modes, best), 1.0)
        for name in ("turn_rate", "manoeuvre", "onset_time", "end_time"):
            tracks[name][rows] = each[name][best]
        oldest = survivors[best, PAST : PAST + len(self._kept)]
        report_revision(tracks, rows, states[rows, LOOKS] >= self._lag, states[rows, TIMES], oldest)

    def _alive(self, states: Matrix, rows: Indices) -> tuple[Indices, Matrix]:
        """Copies of these tracks' survivors, and for each its track's place in `rows`."""
        survivors = self.survivors(states)
        owners, places = survivors[rows, :, CHANCE].nonzero()
        return owners, survivors[rows[owners], places]

    def _describe(self, states: Matrix) -> tuple[Records, Matrix]:
        each, modes = np.zeros(len(states), TRACK), np.zeros((len(states), len(self.mode_names)))
        self._inner.summarise(states, np.arange(len(states)), each, modes)
        return each, modes

    def _fan_out(self, states: Matrix, visits: Records, pairs: Records) -> Fan:
        owners, survivors = self._alive(states, visits["row"])
        fanned, filters = visits.take(owners), survivors[:, self._filter_at :].copy()
        sources, originals = pairs_of(fanned)
        copies, rows = pairs.take(originals), np.arange(len(owners))
        fanned["row"], fanned["first"] = rows, sources.searchsorted(rows)
        fanned["last"] = sources.searchsorted(rows, "right")
        predictions = self._inner.predict(filters, fanned, copies)
        return Fan(owners, survivors, filters, fanned, predictions, copies, sources, originals)

    def _extend(self, fan: Fan, sources: Indices, taken: Indices) -> Matrix:
        """These survivors a look later, each having taken that pair of the fan, or none."""
        extended, filters, size = fan.survivors[sources], fan.states[sources], len(self._kept)
        latest = self._describe(fan.states)[0]["mean"][sources[:, None], self._kept]
        extended[:, PAST : self._filter_at] = np.hstack([extended[:, PAST + size : self._filter_at], latest])
        visits, pairs = fan.visits.take(sources), fan.pairs.take(taken[taken >= 0])
        visits["row"], visits["miss"], pairs["share"] = np.arange(len(sources)), taken < 0, 1.0
        visits["last"] = (taken >= 0).cumsum()
        visits["first"] = visits["last"] - (taken >= 0)
        self._inner.update(fan.predictions[sources], visits, pairs, filters)
        extended[:, self._filter_at :] = filters
        return extended


def _nodes(fan: Fan, pairs: Records) -> Nodes:
    """Price every branch, and keep the cheapest into each node. A miss leaves a path at the node where it was."""
    taken, everyone = np.flatnonzero(fan.pairs["share"] > 0), np.arange(len(fan.owners))
    plots, sources = fan.originals[taken], np.concatenate([fan.sources[taken], everyone])
    with np.errstate(divide="ignore", invalid="ignore"):
        # β Λ_i(y) / p(y) is in proportion to P_D Λ_i(y) / λ, less other tracks' claims, as β₀ is to 1 − P_D.
        fits = np.log(pairs["share"][plots]) + fan.pairs["log_likelihood"][taken] - pairs["log_likelihood"][plots]
        gains = np.concatenate([fits, np.log(fan.visits["miss"])])
    ends, costs = np.concatenate([plots, len(pairs) + everyone]), fan.survivors[sources, COST] - gains
    order, ranks = ranked(ends, costs)
    cheapest = order[ranks == 0]
    chances = np.bincount(ends, np.exp(np.log(fan.survivors[sources, CHANCE]) + gains))[ends[cheapest]]
    worthwhile = ~(chances < NEGLIGIBLE)  # NaN is kept, so that the track is seen to have failed
    cheapest, choices = cheapest[worthwhile], np.concatenate([taken, np.full(len(everyone), -1)])
    return Nodes(sources[cheapest], choices[cheapest], costs[cheapest], chances[worthwhile])
