"""The variable-dimension filter (Bar-Shalom and Birmiwal; Pulford §4.3).

Its own words in a state (see `detecting.py`) are a ring with a slot for each plot in the detector's window: the
interval before the plot, the position and velocity estimated before that interval, and the plot.
"""

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.detectors import Detector, observe, onset_age, onset_time, restart
from jink_algorithms.detectors.memory import COUNT
from jink_algorithms.detectors.onsets import squared_length
from jink_algorithms.filters.detecting import (
    ESTIMATE,
    PHASE,
    PLOTTED,
    Bench,
    Detecting,
    attend,
    calm_down,
    declare,
    follow,
)
from jink_algorithms.gaussian import clear, load, packed_size, store, whiten
from jink_algorithms.motion import place
from jink_algorithms.records import PAIR, SECOND, UNDER_WAY, Matrix, Record, Records, Vector


class VariableDimension(Detecting):
    def __init__(self, config: Config, detector: Detector, manoeuvring: Mode, hold: int, significant: float) -> None:
        super().__init__(config, detector, manoeuvring, hold)
        self._significant, self._replayed = significant, np.zeros(1, PAIR)
        self.width += detector.window * (1 + packed_size(2 * config.axes) + packed_size(config.axes) + config.axes + 2)

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self._bench, self._detector, self._significant, self._replayed, predictions, visits, pairs, states)


@kernel
def _slot(bench: Bench, detector: Detector, state: Vector, number: int) -> int:
    return bench.own_at + number % detector.window * ((len(state) - bench.own_at) // detector.window)


@kernel
def _keep(bench: Bench, axes: int, interval: float, pair: Record, slot: Vector) -> None:
    slot[0] = interval
    at = store(bench.mean[: 2 * axes], bench.covariance, slot, 1)
    at = store(pair.position[:axes], pair.noise, slot, at)
    slot[at], slot[at + 1] = pair.range_rate, pair.rate_variance
    for i in range(axes):
        slot[at + 2 + i] = pair.direction[i]


@kernel
def _recall_plot(slot: Vector, axes: int, pair: Record) -> None:
    at = load(slot, 1 + 2 * axes + axes * (2 * axes + 1), pair.position[:axes], pair.noise)
    pair.range_rate, pair.rate_variance = slot[at], slot[at + 1]
    for i in range(axes):
        pair.direction[i] = slot[at + 2 + i]


@kernel
def _switch_up(bench: Bench, detector: Detector, state: Vector, first: int, last: int, pair: Record) -> None:
    """Go back to the estimate before plot `first`, add an unknown acceleration, and filter the plots again."""
    axes = detector.axes
    clear(bench.covariance)
    load(state[_slot(bench, detector, state, first) :], 1, bench.mean[: 2 * axes], bench.covariance)
    for axis in range(axes):
        at = place(axes, 2, axis)
        bench.mean[at], bench.covariance[at, at] = 0.0, detector.prior
    for number in range(first, last + 1):
        slot = state[_slot(bench, detector, state, number) :]
        _recall_plot(slot, axes, pair)
        follow(bench, 1, axes, slot[0], pair)


@kernel
def _significance(bench: Bench, axes: int) -> float:
    """â' P⁻¹ â"""
    system, first = bench.work[0], place(axes, 2, 0)
    for i in range(axes):
        system[i, axes] = bench.mean[first + i]
        for j in range(axes):
            system[i, j] = bench.covariance[first + i, first + j]
    whiten(system, axes, axes + 1)
    return squared_length(system, axes, axes)


@batch_kernel
def _update(
    bench: Bench,
    detector: Detector,
    significant: float,
    replayed: Records,
    surprises: Matrix,
    visits: Records,
    pairs: Records,
    states: Matrix,
) -> None:
    axes = detector.axes
    for index in range(len(visits)):
        state, time = states[visits[index].row], float(visits[index].time)
        chosen = attend(visits[index], pairs, surprises, state)
        if chosen < 0:
            continue
        pair, memory, interval = pairs[chosen], state[bench.memory_at : bench.own_at], (time - state[PLOTTED]) / SECOND
        quiet, number = state[PHASE] != UNDER_WAY, int(memory[COUNT])
        load(state, ESTIMATE, bench.mean, bench.covariance)
        if quiet:
            _keep(bench, axes, interval, pair, state[_slot(bench, detector, state, number) :])
        follow(bench, 0 if quiet else 1, axes, interval, pair)
        if quiet:
            if observe(detector, memory, pair, bench.system, time, bench.work):
                declare(state, onset_time(detector, memory), time)
                _switch_up(bench, detector, state, number - onset_age(memory), number, replayed[0])
        elif _significance(bench, axes) > significant:
            declare(state, time, time)
        elif calm_down(state, bench.hold):
            restart(memory, time)
        store(bench.mean, bench.covariance, state, ESTIMATE)
        state[PLOTTED] = time
