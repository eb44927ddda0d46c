"""GPB1, GPB2, IMM and the switched inputs against enumeration and plain numpy; sojourns against their distributions."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.linalg import expm
from scipy.stats import gamma, multivariate_normal

from jink_algorithms import Config, methods
from jink_algorithms.levels import levels_of
from jink_algorithms.records import PAIR, PLOT, TRACK, VISIT
from jink_algorithms.sojourns import chain_of
from tests.algorithms.test_imm import NOISES, RATES, R, flight, modes, moments, white_acceleration

bank, inputs = pytest.mark.xdist_group("gpb2"), pytest.mark.xdist_group("markov-input")
INTERVALS = (3.0, 1.25, 4.000321, 0.0, 2.5, 6.0, 3.0, 2.0, 5.0, 4.0, 3.0, 3.0, 2.0, 4.0)
SIGHT = np.array([0.6, 0.8])


class One:
    """One track in a method's filter."""

    def __init__(self, method, modes=None, **parameters):
        settings = {"method": method, "parameters": parameters} | ({"modes": modes} if modes else {})
        self.config = Config.model_validate({"tracker": settings})
        self.filter, plot = methods.build(self.config).filter, np.zeros(1, PLOT)
        plot["noise"][0, :2, :2] = R
        self.states = np.zeros((1, self.filter.width))
        self.filter.start(plot, self.states)

    def step(self, interval, points=(), shares=(), range_rate=None):
        visits, pairs = np.zeros(1, VISIT), np.zeros(len(points), PAIR)
        visits["interval"], visits["due"], visits["last"], visits["miss"] = interval, 1, len(points), 1 - sum(shares)
        pairs["position"][:, :2], pairs["noise"][:, :2, :2], pairs["share"] = np.reshape(points, (-1, 2)), R, shares
        if range_rate is not None:
            pairs["direction"][:, :2], pairs["range_rate"], pairs["rate_variance"] = SIGHT, range_rate, 25.0
        self.filter.update(self.filter.predict(self.states, visits, pairs), visits, pairs, self.states)
        return pairs["log_likelihood"]

    def summary(self):
        track, chances, kept = np.zeros(1, TRACK), np.zeros((1, len(self.filter.mode_names))), [0, 1, 3, 4]
        self.filter.summarise(self.states, np.zeros(1, np.int64), track, chances)
        return track["mean"][0, kept], track["covariance"][0][np.ix_(kept, kept)], chances[0]


def agree(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)


def correct(mean, covariance, plot, sees, noise):
    spread = sees @ covariance @ sees.T + noise
    gain = covariance @ sees.T @ np.linalg.inv(spread)
    likelihood = multivariate_normal.pdf(plot, sees @ mean, spread)
    return likelihood, mean + gain @ (plot - sees @ mean), covariance - gain @ spread @ gain.T


def merged(terms):
    weights, means, covariances = map(np.array, zip(*terms, strict=True))
    return weights.sum(), *moments(weights / weights.sum(), means, covariances)


def enumerated(first, points, rates, remembered):
    """Every history of a chain's states, merged wherever the last `remembered` modes are the same."""
    mean, covariance, chances = first
    stages = len(rates) // 3
    terms = [((i // stages,), i, chance, mean, covariance) for i, chance in enumerate(chances)]
    for interval, point in zip(INTERVALS, points, strict=False):
        groups, transition = {}, expm(rates * interval)
        for (history, i, weight, mean, covariance), j in itertools.product(terms, range(len(rates))):
            motion, noise = white_acceleration(interval, NOISES[j // stages])
            likelihood, *estimate = correct(
                motion @ mean, motion @ covariance @ motion.T + noise, point, np.eye(2, 4), R
            )
            key = (*history, j // stages)[-remembered:] if remembered else ()
            groups.setdefault(key, []).append((j, weight * transition[i, j] * likelihood + 1e-300, *estimate))
        total, terms = sum(term[1] for group in groups.values() for term in group), []
        for key, group in groups.items():
            weights = np.bincount([term[0] for term in group], [term[1] for term in group]) / total
            terms += [(key, j, weights[j], *merged([term[1:] for term in group])[1:]) for j in weights.nonzero()[0]]
    chances = np.bincount([term[1] // stages for term in terms], [term[2] for term in terms])
    return *merged([term[2:] for term in terms])[1:], chances


def followed(track, points):
    for interval, point in zip(INTERVALS, points, strict=False):
        track.step(interval, [point], [1.0])
    return track.summary()


@bank
@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize(("method", "remembered"), [("gpb1", 0), ("gpb2", 1)])
def test_gpb_is_the_enumeration_of_histories_with_the_older_modes_merged(method, remembered, stages):
    track, points = One(method, modes(), switching=("markov", "semi-markov")[stages - 1]), flight(INTERVALS)
    within, (mean, covariance, chances) = np.diag(RATES.diagonal()), track.summary()
    rates = stages * np.kron(within, np.eye(stages) - np.eye(stages, k=1))
    rates += stages * np.kron(RATES - within, np.eye(stages, k=1 - stages))
    first = mean, covariance, np.repeat(chances, stages) / stages
    agree(followed(track, points), enumerated(first, points, rates, remembered))


@bank
def test_against_all_histories_gpb2_is_exact_for_two_looks_and_then_nearer_than_gpb1():
    first, points = One("gpb2", modes()).summary(), flight(INTERVALS)[:5] + np.outer([0, 0, 1, 1, 3], [0, 70])
    agree(followed(One("gpb2", modes()), points[:2]), enumerated(first, points[:2], RATES, 9))
    best = enumerated(first, points, RATES, 9)[0]
    errors = {name: np.linalg.norm(followed(One(name, modes()), points)[0] - best) for name in ("gpb1", "gpb2", "imm")}
    assert max(errors["gpb2"], errors["imm"]) < errors["gpb1"]


@bank
@pytest.mark.parametrize(
    ("method", "parameters"), [("vs-imm", {"unlikely": 0.0}), ("imm", {"switching": "semi-markov"})]
)
def test_it_is_imm_with_every_mode_running_or_with_exponential_sojourns(method, parameters):
    unequal = {name: mode | {"sojourn_shape": 1.0} for name, mode in modes(("cv", "turn", "cv")).items()}
    ours, theirs = One(method, unequal, **parameters), One("imm", unequal)
    for interval, point in zip(INTERVALS, flight(INTERVALS), strict=True):
        look = interval, [point, point + 40], [0.6, 0.3]
        agree([ours.step(*look), *ours.summary()], [theirs.step(*look), *theirs.summary()])


@bank
def test_gpb2_follows_an_acceleration_with_modes_of_unequal_dimension():
    track = One("gpb2", {"coast": {"model": "cv", "noise": 0.1}, "burn": {"model": "ca", "noise": 0.1}})
    for time in range(2, 62, 2):
        track.step(2.0, [[100 * time + 4 * max(time - 30, 0) ** 2, 0]], [1.0])
    assert track.summary()[0][2] == pytest.approx(340, abs=3)
    assert track.summary()[2][1] > 0.9


@bank
def test_vs_imm_moves_its_running_modes_along_the_ladder():
    track, running = One("vs-imm"), {}
    for time in range(2, 122, 2):
        place = 150 * (min(time, 60) + np.expm1(1j * np.radians(3) * max(time - 60, 0)) / (1j * np.radians(3)))
        track.step(2.0, [[place.real, place.imag]], [1.0])
        chances = zip(track.filter.mode_names, track.summary()[2], strict=True)
        running[time] = {name: chance for name, chance in chances if chance}
    assert set(running[60]) == {"straight", "left-1", "left-3", "right-1", "right-3", "manoeuvre"}
    assert max(running[120], key=running[120].get) == "left-3"
    assert set(running[120]) == {"straight", "left-2", "left-3", "left-4", "manoeuvre"}


@pytest.mark.parametrize(("shape", "tolerance"), [(1.0, 1e-9), (3.0, 1e-9), (8.0, 1e-9), (2.5, 0.02)])
def test_sojourns_are_gamma(shape, tolerance):
    chain = chain_of(np.array([[-1 / 20, 1 / 20], [1e-15, -1e-15]]), [shape, 1.0], 8)
    entry = np.diff(chain.first[:8], prepend=0) / chain.first[7]
    for bit in range(20, 28):
        staying = (entry @ chain.steps[bit, :8, :8]).sum()
        assert staying == pytest.approx(gamma.sf(2**bit / 1e6, shape, scale=20 / shape), abs=tolerance)


@inputs
@pytest.mark.parametrize("method", ["markov-input", "poisson-input"])
def test_switched_inputs_agree_with_a_kalman_filter_for_each_level(method):
    """That is GPB1 on the levels. The Poisson filter takes only its probabilities from it."""
    track, linear = One(method, noise=1.5, time_constant=10.0), method == "poisson-input"
    levels, (mean, covariance, _) = levels_of(track.config.tracker, 2, 2, adjacent=linear), track.summary()
    chances, mean = expm(levels.rates * 1e5)[0], np.r_[mean, 0, 0]
    covariance = np.diag(np.r_[0, 0, 0, 0, 4.8**2, 4.8**2]) + np.pad(covariance, (0, 2))
    drift, density = np.eye(3, k=1) - np.diag([0, 0, 0.1]), np.diag([0, 0, 2 * 0.1 * 1.5**2])
    sees, noise = np.vstack([np.eye(2, 6), np.r_[0, 0, SIGHT, 0, 0]]), np.pad(R, (0, 1)) + np.diag([0, 0, 25])
    for interval, point in zip(INTERVALS, flight(INTERVALS), strict=True):
        loan = expm(np.block([[-drift, density], [0 * drift, drift.T]]) * interval)
        motion, spread = np.kron(loan[3:, 3:].T, np.eye(2)), np.kron(loan[3:, 3:].T @ loan[:3, 3:], np.eye(2))
        means = motion @ mean + np.kron([interval**2 / 2, interval, 0], levels.accelerations)
        covariance, chances = motion @ covariance @ motion.T + spread, chances @ expm(levels.rates * interval)
        terms = [(chance, mean, covariance) for chance, mean in zip(chances, means, strict=True)]
        whole, shares, plots = merged(terms)[1:], (0.6, 0.3), [np.r_[point, 95], np.r_[point + 40, 95]]
        terms, plain, likelihoods = [(0.1 * chance, *rest) for chance, *rest in terms], [(0.1, *whole)], []
        for share, plot in zip(shares, plots, strict=True):
            each = [correct(mean, covariance, plot, sees, noise) for mean in means]
            likelihoods.append(chances @ [term[0] for term in each])
            terms += [(share * c * term[0] / likelihoods[-1], *term[1:]) for c, term in zip(chances, each, strict=True)]
            plain.append((share, *correct(*whole, plot, sees, noise)[1:]))
        chances = np.reshape([term[0] for term in terms], (3, -1)).sum(axis=0)
        _, mean, covariance = merged(plain if linear else terms)
        agree([track.step(interval, [point, point + 40], shares, 95)], [np.log(likelihoods)])
        agree(track.summary(), (mean[:4], covariance[:4, :4], np.bincount(levels.directions, chances)))


@inputs
def test_unseen_poisson_levels_follow_the_matrix_exponential_of_adjacent_jumps():
    track = One("poisson-input", rings=1)
    for time in range(4, 44, 4):
        track.step(4.0, [[100 * time, 3 * time**2]], [1.0])
    chances = track.summary()[2]
    assert track.filter.mode_names[chances.argmax()] == "north"
    rates = np.zeros((9, 9))
    rates[0, 1:], rates[1:, 0] = 1 / 120 / 8, 1 / 15 / 3
    rates[1:, 1:] = (np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0)) / 15 / 3
    track.step(17.123456)
    agree([track.summary()[2]], [chances @ expm((rates - np.diag(rates.sum(axis=1))) * 17.123456)])


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("imm", {"parameters": {"switching": "semi-markov"}, "modes": {"turn": {"sojourn_shape": 9}}}, "at most 8"),
        ("vs-imm", {"parameters": {"turns": 2}, "modes": modes()}, "built from the preset's modes"),
        ("vs-imm", {"parameters": {"unlikely": 0.5}}, "expected at most principal"),
    ],
)
def test_what_cannot_work_is_refused(method, settings, message):
    with pytest.raises(ValidationError, match=message):
        Config.model_validate({"tracker": {"method": method} | settings})
