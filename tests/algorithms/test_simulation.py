import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from jink_algorithms.batch import AMPLITUDE, AZIMUTH, ELEVATION, RANGE, RANGE_RATE, RANK, TIME, X, Y, Z
from jink_algorithms.engine import Engine
from jink_algorithms.simulation.run import Simulation
from jink_algorithms.simulation.scenario import Scenario
from jink_algorithms.simulation.truth import World

EXACT = {"sigma_range": 0, "sigma_azimuth": 1e-9, "detection_probability": 1, "max_range": 50_000, "scan_period": 1}
ARRAY = {"steered": True, "beamwidth": 4, "sector": [340, 20], "sigma_range": 15, "sigma_azimuth": 0.15}
CROWD = {f"T{number}": {"position": [6000, 8000]} for number in range(200)}


def simulation(sensor=None, radar=None, seed=0, **settings):
    given = {"sensors": {"radar": EXACT | (sensor or {})}, "radars": {"radar": radar or {}}, "duration": 49}
    return Simulation(Scenario.model_validate(given | settings), seed)


def plots(simulation, **options):
    return np.hstack([batch.values for batch in simulation.batches(**options)])


def test_legs_agree_with_a_numerical_integration():
    legs = [{"duration": 10}, {"duration": 20, "turn_rate": -12, "acceleration": 3, "climb_rate": 40}]
    target = {"position": [100, 200, 300], "speed": 150, "heading": 30, "start": 5, "end": 60, "legs": legs}
    truth = simulation(targets={"A": target}).truth()

    def velocity(time):
        turned = np.clip(time - 15, 0, 20)
        speed, heading = 150 + 3 * turned, math.radians(30 - 12 * turned)
        climb = np.interp(time, [15, 19, 35, 39], [0, 40, 40, 0])
        return np.array([speed * math.sin(heading), speed * math.cos(heading), climb])

    for time in (5, 12.3, 17.7, 28.1, 36, 59):
        state, flown = truth.at(time, 0), integrate.quad_vec(velocity, 5, time, points=[15, 19, 35, 39])[0]
        assert state.position == pytest.approx(flown + target["position"], abs=0.02)
        assert state.velocity == pytest.approx(velocity(time), abs=0.02)
    states = truth.at([4, 14, 16, 34, 38, 40, 61])
    assert states.present[:, 0].tolist() == [False, True, True, True, True, True, False]
    assert states.manoeuvring[:, 0].tolist() == [False, False, True, True, True, False, False]


def test_a_target_that_brakes_stops_and_stays():
    target = {"position": [0, 0], "speed": 10, "legs": [{"duration": 30, "acceleration": -1}]}
    states = simulation(targets={"A": target}).truth().at([20, 5000], 0)
    assert states.position == pytest.approx(np.array([[0, 50, 0]] * 2))
    assert not states.manoeuvring.any()


def test_traffic_keeps_its_number_and_its_place_and_is_forgotten():
    scenario = simulation(traffic={"A": {"count": 5, "radius": 40_000, "lifetime": 200}}).scenario
    world, whole = World(scenario, 3), World(scenario, 3).between(0, 3000)
    for time in range(0, 3000, 100):
        truth = world.between(time, time + 100)
        states, expected = truth.at(time + 50), whole.at(time + 50)
        assert len(truth) <= 10
        assert states.present.sum() == 5
        assert (states.position[states.present] == expected.position[expected.present]).all()
        assert np.linalg.norm(states.position[states.present], axis=1).max() < 40_000 + 2 * 250**2 / 2


@pytest.mark.parametrize(("heading", "turn_rate", "count"), [(90, 9, 9), (270, -9, 11)])
def test_a_rotating_beam_reports_each_crossing_when_it_happens(heading, turn_rate, count):
    """A target that circles the radar once in ten rotations is crossed nine times, or eleven against the beam."""
    legs = [{"duration": 60, "turn_rate": turn_rate}]
    target = {"position": [0, 1000], "speed": 1000 * math.radians(9), "heading": heading, "legs": legs}
    found = plots(simulation({"rotating": True, "scan_period": 4}, targets={"A": target}, duration=39.5))
    assert found[TIME] == pytest.approx(np.arange(count) * 40 / count, abs=1e-4)
    assert (found[AZIMUTH] - 90 * found[TIME] + 180) % 360 == pytest.approx(180, abs=1e-3)


def test_plots_have_the_configured_errors_and_detection_probability():
    sigmas = {"sigma_range": 30, "sigma_azimuth": 0.2, "sigma_elevation": 0.4, "sigma_range_rate": 3}
    found = plots(simulation(sigmas | {"detection_probability": 0.7, "position": [6000, 3000]}, targets=CROWD))
    errors = (found[[RANGE, AZIMUTH, ELEVATION, RANGE_RATE]].T - [5000, 0, 0, 0] + 180) % 360 - 180
    assert found.shape[1] == pytest.approx(7000, rel=0.02)
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(list(sigmas.values()), rel=0.04)


def test_a_cartesian_sensor_reports_x_y_and_z():
    sensor = {"sigma_range": None, "sigma_azimuth": None, "sigma_position": 10, "sigma_z": 20}
    errors = plots(simulation(sensor, targets=CROWD))[[X, Y, Z]].T - [6000, 8000, 0]
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx([10, 10, 20], rel=0.04)


def test_a_moving_radar_measures_from_where_it_says_it_is():
    course = {"speed": 100, "heading": 90}
    moving = simulation({"rotating": True}, {"course": course}, targets={"A": {"position": [2000, 3000]}})
    for batch in moving.batches():
        assert batch.position == pytest.approx((100 * batch.time, 0, 0))
        assert batch.values[RANGE] == pytest.approx(math.hypot(2000 - 100 * batch.time, 3000), abs=0.01)


@pytest.mark.parametrize("swerling", range(5))
def test_fading_agrees_with_pulses_simulated_one_by_one(swerling):
    sensor = {"amplitude": {"threshold": 2.0, "mean_snr_db": 8}}
    found = plots(simulation(sensor, {"swerling": swerling, "pulses": 3}, targets=CROWD))[AMPLITUDE]
    rng, freedom = np.random.default_rng(1), 2 if swerling < 3 else 4
    fades = rng.chisquare(freedom, (20_000, 3 if swerling in (2, 4) else 1)) / freedom if swerling else 1
    pulses = np.sqrt(10**0.8 * fades) + rng.normal(0, math.sqrt(0.5), (20_000, 3, 2)) @ [1, 1j]
    envelope = np.sqrt((abs(pulses) ** 2).mean(axis=1))
    assert len(found) / 10_000 == pytest.approx((envelope > 2).mean(), abs=0.02)
    assert stats.ks_2samp(found, envelope[envelope > 2]).pvalue > 0.001


def test_a_fading_target_is_still_detected_as_often_as_configured():
    sensor = {"amplitude": {"threshold": 2.6, "mean_snr_db": 15}, "detection_probability": 0.6}
    assert plots(simulation(sensor, targets=CROWD)).shape[1] == pytest.approx(6000, rel=0.03)


def test_ranks_are_even_for_clutter_and_high_for_targets():
    clutter = plots(simulation({"rank_cells": 7}, {"near_clutter": 100}))[RANK]
    assert stats.chisquare(np.bincount(clutter.astype(int), minlength=8)).pvalue > 0.001
    assert plots(simulation({"rank_cells": 7}, targets=CROWD))[RANK].mean() == pytest.approx(7 * 20.95 / 21.95, 0.01)


def test_clutter_has_its_density_and_its_patches():
    even = plots(simulation({"clutter_density": 1e-8, "sector": [270, 90]}))
    assert even.shape[1] == pytest.approx(50 * 1e-8 * math.pi * 50_000**2 / 2, rel=0.07)
    assert np.median(even[RANGE]) == pytest.approx(50_000 / math.sqrt(2), rel=0.04)
    patch = plots(simulation(radar={"patches": [{"position": [20_000, 0], "radius": 500, "plots": 40}]}))
    assert (patch.shape[1], patch[RANGE].mean(), patch[RANGE].std()) == pytest.approx((2000, 20_000, 500), rel=0.07)


def test_plots_depend_on_the_seed_and_not_on_the_cuts_and_truth_not_on_the_conditions():
    settings = {"traffic": {"A": {"count": 4, "radius": 30_000}}, "duration": 10}
    one, two = (simulation({"rotating": True}, {"near_clutter": 5}, seed, **settings) for seed in (1, 2))
    assert plots(one).tobytes() == plots(one, cuts=1).tobytes() != plots(two).tobytes()
    harder = Simulation(one.scenario.varied(clutter_density=1e-8, detection_probability=0.5), 1)
    assert (harder.truth().at(7.0).position == one.truth().at(7.0).position).all()
    assert plots(harder).shape[1] > 5 * plots(one).shape[1]
    assert harder.config.sensors["radar"].clutter_density is None


def test_a_steered_radar_obeys_searches_and_is_not_held_by_one_stale_revisit():
    revisits = [{"track": 1, "time": 0.0, "azimuth": 100.0}, {"track": 2, "time": 0.512, "azimuth": 7.0}]
    radar = simulation(ARRAY, targets={"A": {"position": [1200, 10_000]}}, duration=0.9)
    batches = list(radar.batches(lambda: revisits))
    assert [(b.time, b.beam[0], len(b)) for b in batches if b.beam[0] in (100, 7)] == [(0, 100, 0), (0.512, 7, 1)]
    assert all(len(batch) == (abs(batch.beam[0] - 6.84) < 2) for batch in batches)
    assert min(b.time - a.time for a, b in itertools.pairwise(batches)) == pytest.approx(0.05)


@pytest.mark.parametrize("revisit", [{}, {"dwell_budget": 4}])
def test_a_track_is_followed_in_closed_loop_beyond_the_search(revisit):
    target = {"position": [0, 20_000, 1000], "speed": 200, "legs": [{"duration": 60, "climb_rate": 120}]}
    sensor, radar = ARRAY | {"sigma_elevation": 0.15}, {"search_elevation": [2, 5], "dwell_time": 0.1}
    run = simulation(sensor, radar, targets={"A": target}, tracker={"targets": "agile"}, revisit=revisit)
    engine = Engine(run.config)
    for batch in run.batches(engine.revisits):
        engine.feed(batch)
    [track] = engine.tracks().rows()
    assert (track["track"], track["status"], track["time"] > 43) == (1, "confirmed", True)
    assert math.dist([track[axis] for axis in "xyz"], run.truth().at(track["time"], 0).position) < 300
