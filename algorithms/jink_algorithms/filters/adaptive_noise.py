"""A Kalman filter that opens up when a detector declares a manoeuvre (Pulford §1, §3).

Its own words in a state (see `detecting.py`) are the estimate of the quiet filter that the detector watches, which
starts again from the published one at each alarm. The two differ only while the process noise is raised.
"""

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.config import Config, Mode
from jink_algorithms.detectors import Detector, observe, onset_time, restart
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
from jink_algorithms.gaussian import clear, load, packed_size, store
from jink_algorithms.records import SECOND, UNDER_WAY, Matrix, Record, Records

RAISE, INFLATE, RESET = range(3)


class AdaptiveNoise(Detecting):
    def __init__(
        self, config: Config, detector: Detector, manoeuvring: Mode, hold: int, response: int, inflation: float
    ) -> None:
        super().__init__(config, detector, manoeuvring, hold)
        self._response, self._inflation = response, inflation
        self.width += packed_size(len(self._bench.mean))

    def update(self, predictions: Matrix, visits: Records, pairs: Records, states: Matrix) -> None:
        _update(self._bench, self._detector, self._response, self._inflation, predictions, visits, pairs, states)


@kernel
def _open_up(bench: Bench, axes: int, response: int, inflation: float, pair: Record) -> None:
    covariance = bench.covariance
    if response == RESET:
        # The gain of a track of one plot.
        clear(covariance)
        for i in range(axes):
            covariance[axes + i, axes + i] = bench.speeds[i] ** 2
            for j in range(axes):
                covariance[i, j] = pair.noise[i, j]
    elif response == INFLATE:
        # No further than a new track's, or a run of alarms would compound without limit.
        for i in range(axes):
            inflation = min(inflation, max(bench.speeds[0] ** 2 / covariance[axes + i, axes + i], 1.0))
        for i in range(2 * axes):
            for j in range(2 * axes):
                covariance[i, j] *= inflation


@batch_kernel
def _update(
    bench: Bench,
    detector: Detector,
    response: int,
    inflation: float,
    surprises: Matrix,
    visits: Records,
    pairs: Records,
    states: Matrix,
) -> None:
    axes, mean, covariance = detector.axes, bench.mean, bench.covariance
    for index in range(len(visits)):
        state, time = states[visits[index].row], float(visits[index].time)
        chosen = attend(visits[index], pairs, surprises, state)
        if chosen < 0:
            continue
        pair, memory, interval = pairs[chosen], state[bench.memory_at : bench.own_at], (time - state[PLOTTED]) / SECOND
        load(state, bench.own_at if state[PHASE] == UNDER_WAY else ESTIMATE, mean, covariance)
        follow(bench, 0, axes, interval, pair)
        store(mean, covariance, state, bench.own_at)
        alarm = observe(detector, memory, pair, bench.system, time, bench.work)
        if alarm:
            declare(state, onset_time(detector, memory), time)
        else:
            calm_down(state, bench.hold)
        if alarm or (response == RAISE and state[PHASE] == UNDER_WAY):
            load(state, ESTIMATE, mean, covariance)
            _open_up(bench, axes, response, inflation, pair)
            follow(bench, 1, axes, interval, pair)
        if alarm:
            store(mean, covariance, state, bench.own_at)
            restart(memory, time)
        store(mean, covariance, state, ESTIMATE)
        state[PLOTTED] = time
