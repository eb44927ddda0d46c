"""What the filters share that follow a quiet model until a detector declares a manoeuvre.

A track's state is a header, its estimate as of its latest plot, the detector's memory, and then the filter's own words.
A miss changes only the header's time.
"""

import math
from typing import NamedTuple

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.detectors import WORK, Detector, quiet_mode, restart
from jink_algorithms.gaussian import add_correction, apply_corrections, clear, innovate, load, packed_size, store
from jink_algorithms.models import first_speeds, models_of, state_size
from jink_algorithms.motion import initiate, step
from jink_algorithms.records import OVER, SECOND, UNDER_WAY, Indices, Matrix, Record, Records, Vector
from jink_algorithms.summary import add_growth, publish, turn_rate

# The header: the manoeuvre as it is published, the plots since the last sign of it and that sign's time, the
# times of the latest plot and visit, and the share of that plot's likelihood that was the wide component's.
PHASE, ONSET, END, CALM, SIGN, PLOTTED, VISITED, SURPRISE, ESTIMATE = range(9)
# The least chance that the model in force is missing an acceleration, when quiet and in a manoeuvre; and the most.
QUIET_DOUBT, MANOEUVRE_DOUBT, MOST_DOUBT = 0.05, 0.3, 0.7


class Bench(NamedTuple):
    """A filter's settings, and room to work on one track."""

    models: Records  # when quiet, and during a manoeuvre
    speeds: Vector
    hold: int  # the calm plots in a row that end a manoeuvre
    memory_at: int
    own_at: int
    mean: Vector
    covariance: Matrix
    matrices: Matrix  # (4, n, n)
    vectors: Matrix  # (2, n)
    system: Matrix
    work: Matrix


class Detecting:
    """All of a filter but its `update`, for which it may add words to `width`."""

    mode_names: tuple[str, ...] = ("quiet", "manoeuvre")

    def __init__(self, config: Config, detector: Detector, manoeuvring: Mode, hold: int) -> None:
        models = models_of(config.tracker, [quiet_mode(config.tracker), manoeuvring])
        axes, size = config.axes, state_size(config.axes, models)
        memory_at = ESTIMATE + packed_size(size)
        self.width = memory_at + detector.width
        self._detector = detector
        shapes = ((size,), (size, size), (4, size, size), (2, size), (axes + 1, axes + 2 + size), WORK)
        room = [np.zeros(shape) for shape in shapes]
        self._bench = Bench(models, first_speeds(config.tracker), hold, memory_at, self.width, *room)

    def start(self, plots: Records, states: Matrix) -> None:
        _start(self._bench, self._detector, plots, states)

    def predict(self, states: Matrix, visits: Records, pairs: Records) -> Matrix:
        """Only each pair's surprise: `update` predicts for itself, because the plot decides under which model."""
        surprises = np.empty((len(pairs), 1))
        _weigh(self._bench, self._detector, states, visits, pairs, surprises)
        return surprises

    def summarise(self, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
        _summarise(self._bench, self._detector, states, rows, tracks, modes)


@kernel
def attend(visit: Record, pairs: Records, surprises: Matrix, state: Vector) -> int:
    """Note a visit that is due. Return the pair that it was given, or -1 if there is nothing more to do."""
    if visit.due:
        state[VISITED] = visit.time
        for p in range(visit.first, visit.last):
            if pairs[p].share > 0.5:
                state[SURPRISE] = surprises[p, 0]
                return p
    return -1


@kernel
def follow(bench: Bench, model: int, axes: int, interval: float, pair: Record) -> None:
    """One Kalman cycle of the bench's estimate. It leaves `system` as a detector needs it."""
    mean, covariance, shift, change = bench.mean, bench.covariance, bench.vectors[1], bench.matrices[3]
    step(bench.models[model], axes, interval, mean, covariance, bench.matrices)
    innovate(mean, covariance, pair, axes, len(mean), bench.system)
    add_correction(bench.system, 1.0, bench.vectors[0], shift, change)
    apply_corrections(1.0, shift, change, mean, covariance)


@kernel
def declare(state: Vector, onset: float, time: float) -> None:
    """Note a sign of a manoeuvre, which began at `onset` unless it is already under way."""
    if state[PHASE] != UNDER_WAY:
        state[PHASE], state[ONSET] = UNDER_WAY, onset
    state[CALM], state[SIGN] = 0, time


@kernel
def calm_down(state: Vector, hold: int) -> bool:
    """Note a plot with no sign of a manoeuvre, and return whether that ends one."""
    state[CALM] += 1
    if state[PHASE] != UNDER_WAY or state[CALM] < hold:
        return False
    state[PHASE], state[END] = OVER, state[SIGN]
    return True


@kernel
def _forecast(bench: Bench, axes: int, state: Vector, time: float) -> Record:
    """Put the estimate for `time` on the bench, and return the model in force."""
    model = bench.models[1 if state[PHASE] == UNDER_WAY else 0]
    load(state, ESTIMATE, bench.mean, bench.covariance)
    if time > state[PLOTTED]:
        step(model, axes, (time - state[PLOTTED]) / SECOND, bench.mean, bench.covariance, bench.matrices)
    return model


@kernel
def _doubt(state: Vector) -> float:
    least = MANOEUVRE_DOUBT if state[PHASE] == UNDER_WAY else QUIET_DOUBT
    return float(min(max(state[SURPRISE], least), MOST_DOUBT))


@kernel
def _unseen(detector: Detector, state: Vector, size: int, time: float) -> float:
    """For how long a manoeuvre may have acted: since the latest plot, and before it while hidden in the error."""
    error = math.sqrt(state[ESTIMATE + size] + state[ESTIMATE + size + 2])  # P_xx + P_yy
    return float((time - state[PLOTTED]) / SECOND + math.sqrt(error / math.sqrt(detector.prior)))


@kernel
def _widen(variance: float, span: float, axes: int, covariance: Matrix) -> None:
    """P ← P + σ² G G', for an unknown acceleration that has lasted `span` seconds."""
    for i in range(axes):
        covariance[i, i] += variance * span * span * span * span / 4
        covariance[i, axes + i] += variance * span * span * span / 2
        covariance[axes + i, i] = covariance[i, axes + i]
        covariance[axes + i, axes + i] += variance * span * span


@batch_kernel
def _start(bench: Bench, detector: Detector, plots: Records, states: Matrix) -> None:
    for index in range(len(plots)):
        state, time = states[index], float(plots[index].time)
        for i in range(len(state)):
            state[i] = 0.0
        state[PLOTTED] = state[VISITED] = time
        initiate(plots[index], bench.models[0], bench.speeds, detector.axes, bench.mean, bench.covariance)
        store(bench.mean, bench.covariance, state, ESTIMATE)
        restart(state[bench.memory_at : bench.own_at], time)


@batch_kernel
def _weigh(
    bench: Bench, detector: Detector, states: Matrix, visits: Records, pairs: Records, surprises: Matrix
) -> None:
    """A plot's likelihood is a mixture of the model's and a wide one, so that a track outlives the detector's delay."""
    for index in range(len(visits)):
        visit, state = visits[index], states[visits[index].row]
        if visit.first == visit.last:
            continue
        _forecast(bench, detector.axes, state, float(visit.time))
        span = _unseen(detector, state, len(bench.mean), float(visit.time))
        for wide in range(2):
            log_weight = math.log(_doubt(state) if wide else 1 - _doubt(state))
            for p in range(visit.first, visit.last):
                term = log_weight + innovate(bench.mean, bench.covariance, pairs[p], detector.axes, 0, bench.system)
                pairs[p].log_likelihood = np.logaddexp(pairs[p].log_likelihood, term) if wide else term
                surprises[p, 0] = math.exp(term - pairs[p].log_likelihood)
            _widen(detector.prior, span, detector.axes, bench.covariance)


@batch_kernel
def _summarise(bench: Bench, detector: Detector, states: Matrix, rows: Indices, tracks: Records, modes: Matrix) -> None:
    axes, mean, covariance = detector.axes, bench.mean, bench.covariance
    for row in rows:
        state, track = states[row], tracks[row]
        model, variance = _forecast(bench, axes, state, state[VISITED]), _doubt(state) * detector.prior
        span = _unseen(detector, state, len(mean), state[VISITED])
        _widen(variance, span if state[VISITED] > state[PLOTTED] else 0.0, axes, covariance)
        publish(mean, covariance, axes, track)
        track.turn_rate = turn_rate(model, axes, mean, covariance)
        clear(track.growth)
        add_growth(model, 1.0, 0.0, axes, mean, covariance, track)
        for axis in range(axes):
            # The terms of σ² (span + τ)⁴ / 4 from τ² up
            track.growth[axis, 0] += variance * 1.5 * span * span
            track.growth[axis, 1] += variance * span
            track.growth[axis, 2] += variance / 4
        modes[row, 1] = 1.0 if state[PHASE] == UNDER_WAY else 0.0
        modes[row, 0] = 1 - modes[row, 1]
        track.manoeuvre, track.onset_time, track.end_time = int(state[PHASE]), int(state[ONSET]), int(state[END])
