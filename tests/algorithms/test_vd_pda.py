"""Variable-dimension PDA against plain PDA, against least squares, and with each of its four tests made to fail."""

import numpy as np
import pytest
from pydantic import ValidationError

from jink_algorithms.visits import GATE_PROBABILITY
from tests.support.scenes import STARING, cartesian, ids, run, tracker

PERIOD, SIGMA, DENSITY, NOISE = 4.0, 30.0, 2e-6, 0.45
CLUTTERED = STARING | {"clutter_density": DENSITY}
ONSET, MAX_SPEED = 60.0, 50.0  # slow, so that a track can begin in such clutter


def path(time, acceleration=0j, end=np.inf):
    pushed = np.clip(time - ONSET, 0, end - ONSET)
    return 20_000 + 20 * time + acceleration * pushed * (time - ONSET - pushed / 2)


def exact(count, acceleration=0j, end=np.inf, offsets=None):
    """Scans without noise; `offsets` moves the plots of some times."""
    times = PERIOD * np.arange(count)
    return [(t, cartesian([path(t, acceleration, end) + (offsets or {}).get(t, 0)])) for t in times.tolist()]


def cluttered(count, seed, acceleration=0j, end=np.inf):
    """Noise, misses, and from the sixth scan clutter at DENSITY for a kilometre each way."""
    random, scans = np.random.default_rng(seed), []
    for k in range(count):
        place = path(PERIOD * k, acceleration, end)
        seen = place + random.normal(0, SIGMA, (int(k < 5 or random.random() < 0.9), 2)) @ [1, 1j]
        false = place + random.uniform(-1000, 1000, (random.poisson(4e6 * DENSITY) * (k >= 5), 2)) @ [1, 1j]
        scans.append((PERIOD * k, cartesian(np.r_[seen, false])))
    return scans


def first_track(scans, sensor=STARING, association=None, **parameters):
    settings = {"association": association, "parameters": parameters, "max_speed": MAX_SPEED}
    found = tracker(sensor, tentative=True, method="vd-pda", **settings)
    return {row["time"]: row for row in run(found, scans) if row["track"] == 1}


def declared(rows):
    """When a manoeuvre was first published."""
    return min((time for time, row in rows.items() if "manoeuvre" in row), default=None)


def estimate(row):
    return np.array([row[name] for name in ("x", "y", "vx", "vy")])


def plain_pda(scans):
    """The mean and covariance after each scan but the first."""
    motion = np.kron([[1, PERIOD], [0, 1]], np.eye(2))
    spread = NOISE**2 * np.kron([[PERIOD**3 / 3, PERIOD**2 / 2], [PERIOD**2 / 2, PERIOD]], np.eye(2))
    x, p = np.r_[scans[0][1]["x"], scans[0][1]["y"], 0, 0], np.diag([SIGMA**2, SIGMA**2, 20**2, 20**2])
    for time, plots in scans[1:]:
        x, p = motion @ x, motion @ p @ motion.T + spread
        s, residuals = p[:2, :2] + SIGMA**2 * np.eye(2), np.c_[plots["x"], plots["y"]] - x[:2]
        gain, squared = p[:, :2] @ np.linalg.inv(s), np.sum(residuals @ np.linalg.inv(s) * residuals, axis=1)
        odds = 0.9 * np.exp(-squared / 2) / (2 * np.pi * np.sqrt(np.linalg.det(s))) / DENSITY
        beta = odds / (1 - 0.9 * GATE_PROBABILITY + odds.sum())
        mean = beta @ residuals
        scatter = residuals.T * beta @ residuals - np.outer(mean, mean)
        x, p = x + gain @ mean, p + gain @ (scatter - beta.sum() * s) @ gain.T
        yield time, x, p


def test_on_a_straight_target_it_is_plain_pda():
    rows = first_track(scans := exact(50, offsets={40: 50j, 80: -60}), CLUTTERED, "pda")
    assert declared(rows) is None
    for time, mean, covariance in plain_pda(scans):
        assert estimate(rows[time]) == pytest.approx(mean, abs=0.05)
        assert rows[time]["var_x"] == pytest.approx(covariance[0, 0], rel=0.01)


def test_in_dense_clutter_it_is_plain_pda_until_false_plots_pass_the_tests():
    compared = 0
    for seed in range(5):
        rows = first_track(scans := cluttered(40, seed), CLUTTERED, "pda")
        for time, mean, covariance in plain_pda(scans):
            if time in rows and "manoeuvre" not in rows[time] and rows[time]["modes"]["quiet"] >= 0.5:
                assert estimate(rows[time]) == pytest.approx(mean, abs=0.2)
                assert rows[time]["var_x"] == pytest.approx(covariance[0, 0], rel=0.01)
                compared += 1
    assert compared > 0.8 * 5 * 39


def test_a_sequence_that_passes_has_the_least_squares_estimate():
    """One window of three looks holds just one sequence that can have passed by the second plot of the manoeuvre."""
    rows = first_track(scans := exact(18, 11j), CLUTTERED, "pda", window=3)
    mean, covariance = next((x, p) for time, x, p in plain_pda(scans) if time == ONSET)
    # Along y: position, velocity and acceleration at the onset, from their prior and the two plots since.
    prior = np.diag([0, 0, 4.8**2])
    prior[:2, :2] = covariance[1::2, 1::2]
    design = np.array([[1, lag, lag**2 / 2] for lag in (4.0, 8.0)])
    information = np.linalg.inv(prior) + design.T @ design / SIGMA**2
    fitted = np.linalg.solve(information, design.T @ design[:, 2] * 11 / SIGMA**2)
    assert mean[1::2] == pytest.approx([0, 0])
    assert [rows[68]["y"], rows[68]["vy"]] == pytest.approx([design[1] @ fitted, fitted[1] + 8 * fitted[2]], abs=0.05)


def test_it_publishes_the_onset_and_the_end():
    rows = first_track(exact(45, 8j, end=100))
    assert declared(rows) == ONSET + 3 * PERIOD
    assert rows[96]["manoeuvre"] == {"onset": ONSET, "end": None}
    assert rows[176]["manoeuvre"] == {"onset": ONSET, "end": pytest.approx(100, abs=PERIOD)}
    assert [max(rows[t]["modes"], key=rows[t]["modes"].get) for t in (56, 68, 96, 176)] == [
        "quiet",
        "suspected",
        "manoeuvre",
        "quiet",
    ]
    assert estimate(rows[176])[2:] == pytest.approx([20, 320], abs=1)


def test_the_first_test_refuses_plots_beyond_the_growing_gates():
    # A strict gate would refuse the fourth test's plot too, but no sequence gets so far as to be published.
    assert first_track(exact(18, 11j), window=3)[68]["y"] > 300
    assert first_track(exact(18, 11j), window=3, gate_probability=0.5)[68]["y"] < 150


def test_the_second_test_waits_for_a_significant_acceleration():
    scans = exact(25, 3j)
    assert declared(first_track(scans)) < declared(first_track(scans, significance=1e-12))


def test_the_third_test_refuses_plots_that_no_acceleration_fits():
    scans, clear = exact(18, 11j, offsets={64: -110j}), STARING | {"clutter_density": 1e-10}
    assert first_track(scans, clear, window=3, fit_probability=1 - 1e-9)[68]["y"] > 250
    assert first_track(scans, clear, window=3, fit_probability=0.9)[68]["y"] < 100


def test_the_fourth_test_refuses_false_plots_that_only_looked_like_a_manoeuvre():
    rows = first_track(exact(25, offsets={64: 70j, 68: 280j}))
    assert rows[68]["modes"]["suspected"] > 0.9
    assert declared(rows) is None
    assert (rows[96]["y"], rows[96]["status"]) == (pytest.approx(0, abs=10), "confirmed")


def test_it_holds_a_manoeuvre_in_clutter_that_plain_pda_loses():
    held, lost = 0, 0
    for seed in range(10):
        scans, truth = cluttered(35, seed, 6j, end=92), path(136, 6j, end=92)
        row, (*_, (_, plain, _)) = first_track(scans, CLUTTERED).get(136), plain_pda(scans)
        held += row is not None and abs(complex(row["x"], row["y"]) - truth) < 150
        lost += abs(complex(*plain[:2]) - truth) > 1000
    assert held >= 8
    assert lost >= 8


def test_too_few_sequences_are_reported():
    counts = []
    for sequences in (1, 256):
        found = tracker(method="vd-pda", parameters={"sequences": sequences})
        assert ids(run(found, exact(25, 5j)))[0] == 1
        counts.append(found.counters["bounded"])
    assert counts[0] > counts[1] == 0


@pytest.mark.parametrize("side", [1, -1])
def test_it_leans_to_the_stronger_of_two_plots(side):
    sensor = STARING | {"amplitude": {"threshold": 2.6, "mean_snr_db": 15}}
    scans = [(time, plots | {"amplitude": [6.0]}) for time, plots in exact(10)]
    scans.append((40.0, cartesian(path(40) + side * np.array([60j, -60j])) | {"amplitude": [6.0, 2.7]}))
    assert side * first_track(scans, sensor)[40]["y"] > 15


def test_what_cannot_work_is_refused():
    with pytest.raises(ValidationError, match="only one sequence"):
        tracker(method="vd-pda", association="gnn")
    with pytest.raises(ValidationError, match="plots is 4; expected less than window, which is 4"):
        tracker(method="vd-pda", parameters={"plots": 4, "window": 4})
