"""The two-stage filters and the Viterbi tracker, against FilterPy, enumeration and the full IMM."""

import copy

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.linalg import expm

from jink_algorithms import Config, methods
from jink_algorithms.levels import levels_of
from jink_algorithms.records import PAIR, PLOT, SECOND, TRACK, VISIT
from tests.support.scenes import ids, run, tracker

SIGMA, SIGHT = 30.0, np.array([0.6, 0.8, 0.0])


class Lone:
    """One track's filter, with no gates or association."""

    def __init__(self, method, first, parameters=None, **settings):
        self.axes, self.time = len(first), 0.0
        sensor = {"scan_period": 2, "sigma_position": SIGMA} | ({"sigma_z": SIGMA} if self.axes == 3 else {})
        settings |= {"method": method, "parameters": parameters or {}}
        self.config = Config.model_validate({"tracker": settings, "sensors": {"radar": sensor}})
        self.filter, plots = methods.build(self.config).filter, np.zeros(1, PLOT)
        plots["position"][0, : self.axes], plots["noise"] = first, SIGMA**2 * np.eye(3)
        self.states = np.zeros((1, self.filter.width))
        self.filter.start(plots, self.states)

    def look(self, interval, position, rate=None):
        self.time += interval
        visits, pairs = np.zeros(1, VISIT), np.zeros(1, PAIR)
        visits["interval"], visits["time"], visits["due"], visits["miss"] = interval, self.time * SECOND, 1, 1
        if position is not None:
            visits["last"], visits["miss"], pairs["share"], pairs["direction"] = 1, 0, 1, SIGHT
            pairs["position"][0, : self.axes], pairs["noise"] = position, SIGMA**2 * np.eye(3)
            pairs["range_rate"], pairs["rate_variance"] = rate or 0, 0 if rate is None else 9
        self.filter.update(self.filter.predict(self.states, visits, pairs), visits, pairs, self.states)
        return self.estimate()

    def estimate(self):
        tracks, self.modes = np.zeros(1, TRACK), np.zeros((1, len(self.filter.mode_names)))
        self.filter.summarise(self.states, np.arange(1), tracks, self.modes)
        kept = [0, 1, 3, 4] if self.axes == 2 else list(range(6))
        return tracks["mean"][0, kept], tracks["covariance"][0][np.ix_(kept, kept)]


def white(interval):
    return np.array([[interval**3 / 3, interval**2 / 2], [interval**2 / 2, interval]])


def turning(time, start=60, end=90):
    """150 m/s, with a turn at 3° a second."""
    turned, rate = np.clip(time - start, 0, end - start), 1j * np.radians(3)
    place = 150 * (min(time, start) + np.expm1(rate * turned) / rate + np.exp(rate * turned) * max(time - end, 0))
    return np.array([place.real, place.imag]) + 10_000


def augmented(lone, start):
    """FilterPy's filter on position, velocity and acceleration, with the prior that the preset gives."""
    axes = lone.axes
    reference = KalmanFilter(3 * axes, axes)
    reference.x, reference.P = np.r_[start[0], np.zeros(axes)], np.diag(np.tile(4.8**2 * np.r_[1, 1, 0.25][:axes], 3))
    reference.P[: 2 * axes, : 2 * axes] = start[1]
    return reference


def advance(reference, interval, position, rate, bias_noise):
    axes, reach = len(reference.x) // 3, np.array([interval**2 / 2, interval, 1])
    motion = np.kron(expm(np.eye(3, k=1) * interval), np.eye(axes))
    noise = np.kron(np.pad(white(interval), (0, 1)), np.diag([0.45**2, 0.45**2, 0.5**2][:axes]))
    noise += np.kron(np.outer(reach, reach), bias_noise**2 * interval * np.diag([1, 1, 0.25][:axes]))
    reference.predict(F=motion, Q=noise)
    if position is not None:
        sight = np.vstack([np.eye(axes, 3 * axes), np.kron([0, 1, 0], SIGHT[:axes])])
        rows = reference.dim_z = axes + (rate is not None)
        reference.update(np.r_[position, rate or 0][:rows], np.diag(([SIGMA**2] * axes + [9])[:rows]), sight[:rows])


@pytest.mark.xdist_group("two-stage")
@pytest.mark.parametrize("axes", [2, 3])
def test_two_stages_equal_the_augmented_kalman_filter(axes):
    random = np.random.default_rng(axes)
    lone = Lone("two-stage", np.r_[turning(0), 900][:axes], {"always_on": True, "bias_noise": 1.5})
    reference = augmented(lone, lone.estimate())
    for look in range(60):
        interval = 0.0 if look % 11 == 5 else random.uniform(0.5, 4)
        position = (
            None if look % 7 == 3 else np.r_[turning(lone.time + interval), 900][:axes] + random.normal(0, 30, axes)
        )
        rate = random.normal(100, 3) if look % 3 else None
        mean, covariance = lone.look(interval, position, rate)
        advance(reference, interval, position, rate, 1.5)
        assert mean == pytest.approx(reference.x[: 2 * axes], abs=1e-6)
        assert covariance == pytest.approx(reference.P[: 2 * axes, : 2 * axes], rel=1e-7, abs=1e-6)


@pytest.mark.xdist_group("two-stage")
def test_an_alarm_starts_the_bias_filter_in_the_past():
    lone = Lone("two-stage", [0, 0])
    for time in range(2, 42, 2):
        lone.look(2, [100 * time, 0])
    plain = augmented(Lone("two-stage", [0, 0]), Lone("two-stage", [0, 0]).estimate())
    prior, plain.P[4:, 4:], history = plain.P[4:, 4:].copy(), 0, []
    for time in range(2, 60, 2):
        position = [100 * time, 4 * max(time - 40, 0) ** 2]
        history.append(copy.deepcopy(plain))
        history[-1].P[4:, 4:] = prior
        for reference in [plain, *history]:
            advance(reference, 2, position, None, 0)
        mean = lone.look(2, position)[0] if time > 40 else plain.x[:4]
        if time > 40 and lone.modes[0, 1]:
            break
        assert mean == pytest.approx(plain.x[:4], abs=1e-6)
    assert 40 < time <= 48
    assert min(np.abs(mean - reference.x[:4]).max() for reference in history[19:21]) < 1e-6


@pytest.mark.xdist_group("two-stage")
@pytest.mark.parametrize("detector", ["fading-memory", "sliding-window", "residual-sum", "glrt", "mlrt"])
def test_two_stage_publishes_a_turns_onset_and_end(detector):
    random, parameters = np.random.default_rng(4), {"detector": detector, "false_alarm": 1e-4}
    found = tracker({"scan_period": 2, "sigma_position": SIGMA}, method="two-stage", parameters=parameters)
    plots = {time: turning(time) + random.normal(0, SIGMA, 2) for time in range(0, 140, 2)}
    rows = run(found, [(time, {"x": [x], "y": [y]}) for time, (x, y) in plots.items()])
    assert ids(rows) == [1]
    assert not any("manoeuvre" in row for row in rows if row["time"] <= 60)
    assert all(row["modes"]["manoeuvre"] == 1 for row in rows if 70 <= row["time"] <= 90)
    assert rows[-1]["manoeuvre"] == {"onset": pytest.approx(60, abs=4), "end": pytest.approx(94, abs=8)}


def errors_and_modes(method, parameters=None, **settings):
    """The root mean square error on each axis, its NEES, and the mean mode probabilities at each look."""
    random, errors, squares, modes = np.random.default_rng(5), [], [], []
    for _ in range(8):
        lone = Lone(method, turning(0) + random.normal(0, SIGMA, 2), parameters, **settings)
        for time in range(2, 150, 2):
            mean, covariance = lone.look(2, turning(time) + random.normal(0, SIGMA, 2))
            errors.append(mean[:2] - turning(time))
            squares.append(errors[-1] @ np.linalg.solve(covariance[:2, :2], errors[-1]) / 2)
            modes.append(lone.modes[0])
    return np.sqrt(np.mean(np.square(errors))), np.mean(squares), np.reshape(modes, (8, 74, -1)).mean(axis=0)


@pytest.mark.xdist_group("imm-bias")
@pytest.mark.parametrize(("method", "parameters"), [("iac", {}), ("imm-bias", {}), ("imm-bias", {"adaptive": True})])
def test_bias_models_come_near_the_full_imm(method, parameters):
    straight, accelerating = {"model": "cv", "noise": 0.45, "sojourn": 120}, {"model": "ca", "noise": 1.44}
    full, _, _ = errors_and_modes("imm", modes={"straight": straight, "accelerating": accelerating})
    error, nees, modes = errors_and_modes(method, parameters)
    assert error < 1.1 * full
    assert 0.6 < nees < 1.4
    assert min(modes[20:30, 0].mean(), modes[60:, 0].mean()) > 0.8
    assert modes[36:44, 0].mean() < 0.3
    if method == "imm-bias":
        assert modes[36:44, 2:].sum() > modes[36:44, 1].sum()


def paths(lone, looks, em=False):
    """Every sequence of levels: its cost, its last level and its Kalman filter's estimate."""
    levels, (mean, covariance) = levels_of(lone.config.tracker, 2), lone.estimate()
    first = expm(levels.rates * 1e5)[0]
    found, sight, noise = [(-np.log(first.max()), 0, mean, covariance)], np.eye(2, 4), SIGMA**2 * np.eye(2)
    for look, (interval, position) in enumerate(looks):
        motion, reach = np.kron([[1, interval], [0, 1]], np.eye(2)), np.kron([[interval**2 / 2], [interval]], np.eye(2))
        chances, unit, longer = expm(levels.rates * interval), np.kron(white(interval), np.eye(2)), []
        if look == 0:
            chances = np.tile((first[:, None] * chances).max(axis=0) / first.max(), (9, 1))
        for cost, last, mean, covariance in found:
            for level, acceleration in enumerate(levels.accelerations):
                x, P = motion @ mean + reach @ acceleration, motion @ covariance @ motion.T + (4 if level else 1) * unit
                S, residual = P[:2, :2] + noise, position - x[:2]
                weighting = np.linalg.inv(S)
                gain = P[:, :2] @ weighting
                if em:
                    weighting = gain.T @ np.linalg.solve(4 * unit, gain) + weighting @ noise @ weighting
                step = (residual @ weighting @ residual + np.log(np.linalg.det(S))) / 2 - np.log(chances[last, level])
                longer.append((cost + step, level, x + gain @ residual, P - gain @ sight @ P))
        found = longer
    return found


@pytest.mark.xdist_group("viterbi-manoeuvre")
@pytest.mark.parametrize("cost", ["averbuch", "em"])
def test_after_two_looks_every_survivor_is_the_best_path_to_its_level(cost):
    lone = Lone("viterbi-manoeuvre", [0, 0], {"cost": cost, "noise": 1, "level_noise": 2})
    looks = [(3.0, [310.0, 20.0]), (5.0, [800.0, 260.0])]
    found = paths(lone, looks, cost == "em")
    for look in looks:
        lone.look(*look)
    best = [min((path for path in found if path[1] == level), key=lambda path: path[0]) for level in range(9)]
    costs = np.array([path[0] for path in best])
    assert lone.states[0, 9:18] == pytest.approx(costs - costs.min(), abs=1e-6)
    assert lone.states[0, 18:].reshape(9, -1)[:, :4] == pytest.approx(np.array([path[2] for path in best]))


@pytest.mark.xdist_group("viterbi-manoeuvre")
def test_the_trellis_finds_the_best_of_all_paths_through_a_manoeuvre():
    lone = Lone("viterbi-manoeuvre", [0, 0], {"noise": 1, "level_noise": 2})
    looks = [(8.0, [805.0, 10.0]), (7.0, [1490.0, -15.0]), (9.0, [2410.0, 250.0]), (8.0, [3195.0, 860.0])]
    _, level, mean, _ = min(paths(lone, looks), key=lambda path: path[0])
    assert [lone.look(*look)[0] for look in looks][-1] == pytest.approx(mean)
    assert lone.filter.mode_names[level] == lone.filter.mode_names[lone.modes.argmax()] == "north"
