"""The two-stage Kalman filter, whose bias filter a detector switches on (Alouani and others; Pulford §4.5).

In quiet flight there is a candidate bias filter for each plot in the detector's window, begun at the plot before. So
one that was started in the past is ready when the detector fires. In a manoeuvre, only that one is kept.

A track's state is that of `bias_bank.py` with a V for each filter; then the notes below, ending with the time at which
each filter began; then the detector's memory.
"""

import math

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Mode, TrackerSettings
from jink_algorithms.detectors import WORK, Detector, observe, restart
from jink_algorithms.filters.bias_bank import (
    Bank,
    column,
    copy,
    copy_estimate,
    onset_variance,
    parts,
    start,
    summarise,
    weigh,
)
from jink_algorithms.filters.stages import absorb, coast, drive, recentre, recouple
from jink_algorithms.gaussian import clear, innovate
from jink_algorithms.models import first_speeds, models_of
from jink_algorithms.records import OVER, UNDER_WAY, Indices, Matrix, Record, Records, Vector

# The phase; the latest manoeuvre's onset and end; the evidence that it has ended; the newest candidate.
PHASE, ONSET, END, CALM, NEWEST, BEGAN = range(6)
ALWAYS_ON = 3  # a phase, beside 0, UNDER_WAY and OVER
# The filters in a manoeuvre. The first and last only widen the likelihood, for a manoeuvre that ends or changes.
UNBIASED, BIASED, CHANGED = range(3)
LEAST_CANDIDATES = 5  # a test with a short window still fires several plots after the onset


class TwoStage:
    mode_names: tuple[str, ...] = ("straight", "manoeuvre")

    def __init__(
        self, settings: TrackerSettings, modes: tuple[Mode, Mode], detector: Detector, end_odds: float, always_on: bool
    ) -> None:
        filters = 1 + (CHANGED if always_on else max(detector.window, LEAST_CANDIDATES))
        self._bank = Bank(detector.axes, filters, detector.axes * (1 + filters))
        self._models, self._speeds = (
            models_of(settings, [modes[0], *[modes[1]] * (filters - 1)]),
            first_speeds(settings),
        )
        self._rates = np.zeros((filters, filters))
        self._rates[UNBIASED, BIASED], self._rates[BIASED, CHANGED] = 1 / modes[0].sojourn, 1 / modes[1].sojourn
        self._detector, self._enough, self._always_on = detector, math.log(end_odds), always_on
        self._notes = self._bank.width
        self.width = self._notes + BEGAN + filters + detector.width

    def start(self, plots: Records, states: Matrix) -> None:
        weights = np.eye(self._bank.filters)[BIASED if self._always_on else UNBIASED]
        start(self._bank, self._models, weights, self._speeds, plots, states)
        _begin(self._bank, self._notes, self._always_on, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        predictions = _predict(self._bank, self._notes, self._models, self._rates, states, visits)
        weigh(self._bank, predictions, visits, pairs, False)
        return predictions

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        plotted, alarms = _watch(self._bank, self._notes, self._detector, predictions, visits, pairs)
        ratios = weigh(self._bank, predictions, visits, pairs, True)
        _decide(
            self._bank, self._notes, self._models, self._enough, plotted, alarms, ratios, predictions, visits, states
        )

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        summarise(self._bank, self._models, self._rates, states, rows, tracks)
        _report(self._bank, self._notes, states, rows, tracks, modes)


@kernel
def _biased(notes: Vector) -> bool:
    return bool(notes[PHASE] == UNDER_WAY or notes[PHASE] == ALWAYS_ON)


@kernel
def _keep_only(bank: Bank, kept: int, weights: Vector) -> None:
    for j in range(bank.filters):
        weights[j] = 1.0 if j == kept else 0.0


@kernel
def _copy_filter(bank: Bank, source: int, target: int, stage: Matrix, biases: Matrix, spreads: Matrix) -> None:
    copy_estimate(biases[source], spreads[source], biases[target], spreads[target])
    for i in range(len(stage)):
        for k in range(bank.axes):
            stage[i, column(bank, target) + k] = stage[i, column(bank, source) + k]


@kernel
def _renew(bank: Bank, model: Record, index: int, stage: Matrix, biases: Matrix, spreads: Matrix) -> None:
    """Begin a bias filter, uncorrelated with the bias-free one: V = 0."""
    clear(spreads[index])
    for k in range(bank.axes):
        biases[index, k], spreads[index, k, k] = 0.0, onset_variance(model, k)
        for i in range(len(stage)):
            stage[i, column(bank, index) + k] = 0.0


@kernel
def _wander(
    model: Record, interval: float, bias: Vector, spread: Matrix, first: Vector, stage: Matrix, work: Matrix
) -> None:
    """P_b ← P_b + Q_b, and raise P₀ by as much as keeps the two stages equal to the augmented filter."""
    axes, system, old = len(bias), work[0], work[1]
    copy_estimate(bias, spread, old[axes, :axes], old)
    for i in range(axes):
        spread[i, i] += (model.noise if i < 2 else model.vertical_noise) * interval
        system[i, 2 * axes] = bias[i]
        for j in range(axes):
            system[i, j], system[i, axes + j] = spread[i, j], old[i, j]
    recouple(system, old[axes, :axes], old, first, stage, 2 * axes)


@kernel
def _watch_from(bank: Bank, time: float, notes: Vector) -> None:
    notes[NEWEST] = 1
    for j in range(bank.filters):
        notes[BEGAN + j] = time
    restart(notes[BEGAN + bank.filters :], time)


@batch_kernel
def _begin(bank: Bank, at: int, always_on: bool, plots: Records, states: Matrix) -> None:
    for index in range(len(plots)):
        notes = states[index, at:]
        notes[PHASE] = ALWAYS_ON if always_on else 0
        _watch_from(bank, plots[index].time, notes)


@batch_kernel
def _predict(bank: Bank, at: int, models: Records, rates: Matrix, states: Matrix, visits: Records) -> Matrix:
    predictions, work = np.empty((len(visits), states.shape[1])), np.empty((2, bank.axes + 1, 4 * bank.axes + 1))
    for index in range(len(visits)):
        interval, weights, notes = visits[index].interval, predictions[index], predictions[index, at:]
        copy(states[visits[index].row], weights)
        first, stage, biases, spreads = parts(bank, weights)
        if _biased(notes):
            _wander(models[BIASED], interval, biases[BIASED], spreads[BIASED], first, stage, work)
            _copy_filter(bank, BIASED, CHANGED, stage, biases, spreads)
            for k in range(bank.axes):
                spreads[CHANGED, k, k] += onset_variance(models[BIASED], k)
            weights[UNBIASED] = weights[CHANGED] = -math.expm1(-rates[BIASED, CHANGED] * interval) / 2
            weights[BIASED] = 1 - 2 * weights[CHANGED]
        else:
            starting = -weights[UNBIASED] * math.expm1(-rates[UNBIASED, BIASED] * interval)
            weights[UNBIASED] -= starting
            weights[int(notes[NEWEST])] += starting
        coast(models[UNBIASED], interval, first, stage)
        for j in range(1, bank.filters):
            drive(interval, stage, column(bank, j))
    return predictions


@batch_kernel
def _watch(
    bank: Bank, at: int, detector: Detector, predictions: Matrix, visits: Records, pairs: Records
) -> tuple[Indices, Indices]:
    """Show the detector the bias-free innovations of quiet tracks. Returns which visits have a plot, and an alarm."""
    plotted, alarms = np.zeros(len(visits), np.int64), np.zeros(len(visits), np.int64)
    system, work = np.empty((bank.axes + 1, 3 * bank.axes + 2)), np.empty(WORK)
    for index in range(len(visits)):
        visit, notes = visits[index], predictions[index, at:]
        first, stage, _, _ = parts(bank, predictions[index])
        for p in range(visit.first, visit.last):
            if visit.due and pairs[p].share > 0.5:
                plotted[index] = 1
                if not _biased(notes):
                    innovate(first, stage, pairs[p], bank.axes, 2 * bank.axes, system)
                    alarms[index] = observe(detector, notes[BEGAN + bank.filters :], pairs[p], system, visit.time, work)
    return plotted, alarms


@kernel
def _likeliest(bank: Bank, weights: Vector) -> int:
    best = 1
    for j in range(2, bank.filters):
        best = j if weights[j] > weights[best] else best
    return best


@kernel
def _has_ended(ratio: float, time: float, enough: float, notes: Vector) -> bool:
    """Page's test, that the bias-free filter's innovations have become the likelier. Notes since when they have."""
    if notes[CALM] == 0:
        notes[END] = time
    notes[CALM] = max(notes[CALM] - ratio, 0.0)
    return bool(notes[CALM] > enough)


@kernel
def _retire_oldest(bank: Bank, time: float, weights: Vector, notes: Vector) -> int:
    """Give the oldest candidate's weight to the next oldest, and its place to one that begins now."""
    newest = int(notes[NEWEST]) % (bank.filters - 1) + 1
    weights[newest % (bank.filters - 1) + 1] += weights[newest]
    weights[newest], notes[NEWEST], notes[BEGAN + newest] = 0.0, newest, time
    return newest


@batch_kernel
def _decide(
    bank: Bank,
    at: int,
    models: Records,
    enough: float,
    plotted: Indices,
    alarms: Indices,
    ratios: Matrix,
    updated: Matrix,
    visits: Records,
    states: Matrix,
) -> None:
    """Switch bias filters on and off, and store the new states."""
    for index in range(len(visits)):
        visit = visits[index]
        if not visit.due:
            continue
        weights, notes = states[visit.row], states[visit.row, at:]
        copy(updated[index], weights)
        first, stage, biases, spreads = parts(bank, weights)
        if alarms[index]:
            chosen = _likeliest(bank, weights)
            _copy_filter(bank, chosen, BIASED, stage, biases, spreads)
            notes[PHASE], notes[ONSET], notes[CALM] = UNDER_WAY, notes[BEGAN + chosen], 0.0
        elif (
            plotted[index]
            and notes[PHASE] == UNDER_WAY
            and _has_ended(ratios[index, BIASED], visit.time, enough, notes)
        ):
            absorb(biases[BIASED], spreads[BIASED], first, stage, column(bank, BIASED))
            _keep_only(bank, UNBIASED, weights)
            for j in range(1, bank.filters):
                _renew(bank, models[BIASED], j, stage, biases, spreads)
            _watch_from(bank, visit.time, notes)
            notes[PHASE] = OVER
        if _biased(notes):
            _keep_only(bank, BIASED, weights)
            for j in range(CHANGED, bank.filters):
                _renew(bank, models[BIASED], j, stage, biases, spreads)
        elif plotted[index]:
            _renew(bank, models[BIASED], _retire_oldest(bank, visit.time, weights, notes), stage, biases, spreads)


@batch_kernel
def _report(bank: Bank, at: int, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
    """While the bias filter is off, the estimate is the bias-free one, and the candidates only add to its error."""
    centre = np.empty(6)
    for row in rows:
        track, notes = tracks[row], states[row, at:]
        modes[row, 0], modes[row, 1] = (0.0, 1.0) if _biased(notes) else (1.0, 0.0)
        if notes[PHASE] != ALWAYS_ON:
            track.manoeuvre, track.onset_time = notes[PHASE], notes[ONSET]
            track.end_time = notes[END] if notes[PHASE] == OVER else 0
        if not _biased(notes):
            copy(track.mean, centre)
            for i in range(bank.axes):
                centre[i], centre[3 + i] = states[row, bank.filters + i], states[row, bank.filters + bank.axes + i]
            recentre(centre, track.mean, track.covariance)
            track.turn_rate = 0.0
