"""Reduce one method's run to sums, from which every measure is a ratio."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from jink_algorithms.comparison import manoeuvres
from jink_algorithms.comparison.pairing import Pairs, Yardstick, pair, sightings_of
from jink_algorithms.records import SECOND, Flags, Indices, Matrix, Records, Vector
from jink_algorithms.simulation.truth import Truth
from jink_algorithms.updates import Updates

SETTLING = 10  # scans after a target appears, and after a manoeuvre, that are not quiet flight
HELD = 5  # scans in a row for which a track must have followed a target before it can lose it
MAX_BINS = 300  # points in a curve over time
MAX_LAG = 40  # scans since an onset
RESPONSE = 3  # scans after an onset that count as immediately after it

# For each measure, its numerator and denominator in each stretch of the run: (2, stretches) or (2, stretches, bins).
Tally = dict[str, Matrix]


class Trial:
    """One run's truth, laid out so that any method's updates can be held against it."""

    def __init__(
        self,
        truth: Truth,
        yardstick: Yardstick,
        covers: Callable[[Vector, Matrix], Flags] | None = None,
        stretches: int = 1,
    ) -> None:
        self.truth, self.yardstick, self._stretches = truth, yardstick, stretches
        self.sightings = seen = sightings_of(truth, yardstick, covers)
        edges = seen.target.searchsorted(np.arange(len(truth) + 1))
        self._rows = [slice(first, last) for first, last in itertools.pairwise(edges)]
        self._spans = [manoeuvres.spans_of(truth, target, yardstick) for target in range(len(truth))]
        count = len(yardstick.instants)
        self._stretch = np.arange(count) * stretches // count
        self._bin = np.arange(count) // -(-count // MAX_BINS)
        self.bin_times: Vector = np.bincount(self._bin, yardstick.instants) / np.bincount(self._bin)

    def tally(self, updates: Updates) -> Tally:
        updates = updates._take(np.lexsort((updates._tracks["time"], updates._tracks["id"])))
        pairs = pair(updates._tracks, self.sightings, self.yardstick)
        rows = np.flatnonzero((pairs.update >= 0) & self.sightings.covered)
        paired = updates._tracks[pairs.update[rows]]
        lag, manoeuvring, quiet = self._phases(rows, paired["time"] / SECOND)
        tally = self._picture(pairs) | self._continuity(updates._tracks["id"], pairs)
        tally |= self._errors(rows, paired, lag, manoeuvring, quiet)
        modes = updates._modes[pairs.update[rows]]
        alarms = {
            "detector": manoeuvres.detector_alarms(updates._tracks)[pairs.update[rows]],
            "modes": manoeuvres.mode_alarms(modes, modes[quiet]),
        }
        for source, raised in alarms.items():
            found = self._detection(rows, paired["time"] / SECOND, raised, quiet)
            tally |= {f"{source}.{name}": sums for name, sums in found.items()}
        return tally

    def totals(self, times: Vector, values: Vector) -> Vector:
        """The sum of the values in each stretch."""
        return np.asarray(self._sums(self._instant_of(times), values)[0])

    def _instant_of(self, times: Vector) -> Indices:
        return np.minimum(self.yardstick.instants.searchsorted(times), len(self._stretch) - 1)

    def _sums(self, instant: Indices, values: ArrayLike, bins: Indices | None = None, width: int = 1) -> Matrix:
        """The sums of the values that are not NaN, and how many there are."""
        values = np.broadcast_to(np.asarray(values, float), instant.shape)
        known = ~np.isnan(values)
        cell = (self._stretch[instant] * width + (0 if bins is None else bins))[known]
        sums = np.array([np.bincount(cell, each, self._stretches * width) for each in (values[known], None)], float)
        return sums if bins is None else sums.reshape(2, self._stretches, width)

    def _curve(self, instant: Indices, values: ArrayLike) -> Matrix:
        return self._sums(instant, values, self._bin[instant], len(self.bin_times))

    def _phases(self, rows: Indices, times: Vector) -> tuple[Indices, Flags, Flags]:
        """For each update: the scans since its target's onset, or -1; and whether it is manoeuvring, or quiet."""
        period, target = self.yardstick.period, self.sightings.target[rows]
        lag, manoeuvring = np.full(len(rows), -1), np.zeros(len(rows), bool)
        for own, spans in zip(self._parts(rows), self._spans, strict=True):
            for onset, end, _ in spans:
                since = np.ceil((times[own] - onset) / period - 1e-6).astype(int) - 1
                lag[own] = np.where((since >= 0) & (times[own] <= end + SETTLING * period), since, lag[own])
                manoeuvring[own] |= (since >= 0) & (times[own] <= end)
        return lag, manoeuvring, (lag < 0) & (times > self.truth.start[target] + SETTLING * period)

    def _parts(self, rows: Indices) -> list[slice]:
        """Where each target's sightings are among these."""
        return [slice(*rows.searchsorted([own.start, own.stop])) for own in self._rows]

    def _picture(self, pairs: Pairs) -> Tally:
        seen, penalty = self.sightings, self.yardstick.cutoff**2 / 2
        instant, missed = seen.instant[seen.covered], pairs.update[seen.covered] < 0
        # GOSPA² = Σ d² + c²/2 (missed + false), for p = 2 and α = 2
        gospa = self._sums(instant, np.where(missed, penalty, pairs.squared[seen.covered]))
        gospa[0] += self._sums(pairs.shown_instant[~pairs.shown_paired], penalty)[0]
        manoeuvring = self.truth.at(self.yardstick.instants[instant], seen.target[seen.covered]).manoeuvring
        return {
            "gospa": gospa,
            "missed": self._sums(instant, missed),
            "missed_by_time": self._curve(instant, missed),
            "manoeuvring_by_time": self._curve(instant, manoeuvring),
        }

    def _continuity(self, ids: Indices, pairs: Pairs) -> Tally:
        seen, losses, fates = self.sightings, [], []
        for own in self._rows:
            covered = seen.covered[own]
            instant, partners = seen.instant[own][covered], np.append(ids, -1)[pairs.update[own][covered]]
            held = {track for track, run in itertools.groupby(partners.tolist()) if len(list(run)) >= HELD} - {-1}
            lasts = [np.flatnonzero(partners == track)[-1] for track in held]
            early = [instant[last] for last in lasts if last + HELD < len(partners)]
            losses += early
            if len(partners) > 2 * HELD:
                fates.append((instant[0], bool(early or not held)))
        _, first, track = np.unique(ids[pairs.shown_update], return_index=True, return_inverse=True)
        false = first[np.bincount(track, pairs.shown_paired) < np.bincount(track) / 2]
        hours = self._sums(np.arange(len(self._stretch)), self.yardstick.period / 3600)[0]
        targets = len(np.unique(seen.target[seen.covered]))
        return {
            "lost": np.array([self._sums(np.array(losses, int), 1)[0], targets * hours / hours.sum()]),
            "broken": self._sums(*np.array(fates, int).reshape(-1, 2).T),
            "false": np.array([self._sums(pairs.shown_instant[false], 1)[0], hours]),
        }

    def _errors(self, rows: Indices, paired: Records, lag: Indices, manoeuvring: Flags, quiet: Flags) -> Tally:
        """Errors at the updates' own times, so that they are the filter's and not those of carrying it forward."""
        axes, instant = self.yardstick.axes, self.sightings.instant[rows]
        real = self.truth.at(paired["time"] / SECOND, self.sightings.target[rows])
        error = paired["mean"][:, :axes] - real.position[:, :axes]
        squared = (error**2).sum(axis=1)
        velocity = ((paired["mean"][:, 3 : 3 + axes] - real.velocity[:, :axes]) ** 2).sum(axis=1)
        inverse = np.linalg.pinv(paired["covariance"][:, :axes, :axes], hermitian=True)
        nees = np.einsum("ni,nij,nj->n", error, inverse, error) / axes
        lagged, early = (lag >= 0) & (lag < MAX_LAG), (lag >= 0) & (lag < RESPONSE)
        return {
            "error": self._sums(instant, squared),
            "quiet": self._sums(instant[quiet], squared[quiet]),
            "manoeuvre": self._sums(instant[manoeuvring], squared[manoeuvring]),
            "onset": self._sums(instant[early], squared[early]),
            "velocity": self._sums(instant, velocity),
            "nees": self._sums(instant, nees),
            "error_by_time": self._curve(instant, squared),
            "velocity_by_time": self._curve(instant, velocity),
            "nees_by_time": self._curve(instant, nees),
            "error_by_lag": self._sums(instant[lagged], squared[lagged], lag[lagged], MAX_LAG),
        }

    def _detection(self, rows: Indices, times: Vector, alarms: Flags, quiet: Flags) -> Tally:
        instant = self.sightings.instant[rows]
        found = [
            response
            for own, spans in zip(self._parts(rows), self._spans, strict=True)
            for response in manoeuvres.responses(spans, times[own], alarms[own], self.yardstick.period)
        ]
        onset, delay, end_delay = np.array(found, float).reshape(-1, 3).T
        at = self._instant_of(onset)
        return {
            "delay": self._sums(at, delay),
            "end_delay": self._sums(at, end_delay),
            "detected": self._sums(at, ~np.isnan(delay)),
            "false_alarm": self._sums(instant[quiet], alarms[quiet]),
            "alarm_by_time": self._curve(instant, alarms),
        }
