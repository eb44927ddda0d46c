"""Frames and conversions, against pymap3d and against sampling."""

import numpy as np
import pymap3d
import pytest
from scipy import stats

from jink_algorithms import Config, Tracker
from jink_algorithms.batch import make_batch
from jink_algorithms.geodesy import locate
from jink_algorithms.plots import accuracy_of, convert
from tests.support.scenes import ids, run, tracker

POLAR = {"sigma_range": 30, "sigma_azimuth": 0.2}
HOME, AWAY = (41.3, 2.1, 27.0), (41.9, 2.9, 900.0)


def site(place):
    return dict(zip(("latitude", "longitude", "height"), place, strict=True))


def converted(sensors, name, **plots):
    config = Config.model_validate({"sensors": sensors})
    sensor = config.sensor(name)
    return convert(make_batch(config, name, 0.0, plots), accuracy_of(sensor, config), locate(sensor, config.anchor))[
        :-1
    ]


@pytest.mark.parametrize("given", ["elevation", "altitude"])
def test_a_far_sensors_plot_lands_where_the_target_is(given):
    target = (42.4, 3.6, 10_500.0)
    azimuth, elevation, slant = pymap3d.geodetic2aer(*target, *AWAY)
    sensors = {"home": POLAR | site(HOME), "away": POLAR | site(AWAY)}
    height = {"elevation": [elevation]} if given == "elevation" else {"altitude": [target[2]]}
    plot = converted(sensors, "away", range=[slant], azimuth=[azimuth], **height)[0]
    assert plot["position"] == pytest.approx(
        pymap3d.geodetic2enu(*target, *HOME), abs=5 if given == "altitude" else 1e-3
    )


def test_the_covariance_is_that_of_the_samples():
    random, sensors = np.random.default_rng(0), {"radar": POLAR | {"sigma_elevation": 0.4}}
    noisy = random.normal([40_000, 57, 20], [30, 0.2, 0.4], (40_000, 3)).T
    plots = converted(sensors, "radar", range=noisy[0], azimuth=noisy[1], elevation=noisy[2])
    np.testing.assert_allclose(plots["noise"].mean(axis=0), np.cov(plots["position"].T), rtol=0.05, atol=200)


def test_amplitude_evidence_is_the_ratio_of_densities_above_the_threshold():
    sensors = {"radar": POLAR | {"amplitude": {"threshold": 2.0, "mean_snr_db": 10}}}
    target, noise = stats.rayleigh(scale=np.sqrt(11 / 2)), stats.rayleigh(scale=np.sqrt(1 / 2))
    expected = target.logpdf(3.0) - target.logsf(2.0) - noise.logpdf(3.0) + noise.logsf(2.0)
    assert converted(sensors, "radar", x=[1], y=[1], amplitude=[3.0])["evidence"][0] == pytest.approx(expected)


def test_rank_evidence_is_the_ratio_of_sampled_ranks():
    random, sensors = np.random.default_rng(0), {"radar": POLAR | {"rank_cells": 4}}
    ranks = (random.exponential(1 + 10**1.3, (200_000, 1)) > random.exponential(1, (200_000, 4))).sum(axis=1)
    evidence = converted(sensors, "radar", x=[1] * 5, y=[1] * 5, rank=range(5))["evidence"]
    assert np.exp(evidence) / 5 == pytest.approx(np.bincount(ranks) / len(ranks), rel=0.06)


def test_a_climb_is_tracked_in_three_dimensions_with_latitude_and_longitude():
    times = np.arange(0, 120, 4.0)
    path = np.array([20_000 + 100 * times, -30_000 + 150 * times, 2000 + 12 * times])
    looks = zip(times, *pymap3d.enu2aer(*path), strict=True)
    batches = [
        (time, {"azimuth": [azimuth], "elevation": [up], "range": [slant]}) for time, azimuth, up, slant in looks
    ]
    rows = run(tracker(POLAR | site(HOME) | {"sigma_elevation": 0.2}), batches)
    latitude, longitude, altitude = pymap3d.enu2geodetic(*path[:, -1], *HOME)
    assert ids(rows) == [1]
    assert (rows[-1]["latitude"], rows[-1]["longitude"]) == pytest.approx((latitude, longitude), abs=1e-4)
    assert (rows[-1]["altitude"], rows[-1]["vz"]) == pytest.approx((altitude, 12), rel=0.02)
    assert "elevation" in rows[-1]["revisit"]


def test_a_flat_radar_feeds_a_track_that_another_has_given_a_height():
    found = Tracker({"sensors": {"flat": POLAR, "tall": POLAR | {"sigma_elevation": 0.2}}})
    rows = []
    for time in np.arange(0, 80, 2.0):
        azimuth, elevation, slant = pymap3d.enu2aer(9000 + 100 * time, 12_000, 9000)
        plots = {"azimuth": [azimuth], "range": [slant]} | ({} if time % 4 else {"elevation": [elevation]})
        rows += found.feed("flat" if time % 4 else "tall", time, plots).rows()
    assert (ids(rows), {row["status"] for row in rows}) == ([1], {"confirmed"})
    assert (rows[-1]["x"], rows[-1]["y"], rows[-1]["z"]) == pytest.approx((16_800, 12_000, 9000), abs=30)
