"""A phased array that looks where it is told."""

import numpy as np
import pytest

from jink_algorithms import Tracker, dwells
from tests.support.scenes import Traffic, polar

ARRAY = {"steered": True, "beamwidth": 3.0, "sigma_range": 15, "sigma_azimuth": 0.15, "clutter_density": 1e-10}


class Array:
    def __init__(self, targets, **revisit):
        config = {"tracker": {"targets": "agile"}, "sensors": {"array": ARRAY}, "revisit": revisit}
        self.tracker, self.targets, self.time, self.times = Tracker(config, tentative=True), targets, 0.0, []

    def dwell(self, time, azimuth, blind=False):
        self.time, plots = time, polar(self.targets(time))
        self.times.append(time)
        seen = (np.abs((plots["azimuth"] - azimuth + 180) % 360 - 180) < 1.5) & (not blind)
        return self.tracker.feed(
            "array", time, {name: column[seen] for name, column in plots.items()}, beam={"azimuth": azimuth}
        ).rows()

    def search(self):
        for index in range(len(self.targets(0.0))):
            self.dwell(self.time + 0.01, polar(self.targets(self.time + 0.01))["azimuth"][index])

    def obey(self, blind=False):
        revisit = self.tracker.revisits()[0]
        return self.dwell(revisit["time"], revisit["azimuth"], blind)

    def run(self, until):
        self.search()
        return [row for _ in iter(lambda: self.time < until, False) for row in self.obey()]


def straight(time):
    return np.array([30_000j + 200 * time])


def test_a_new_track_is_confirmed_at_once_and_a_quiet_one_is_then_left_alone():
    rows = Array(straight).run(60)
    assert next(row["time"] for row in rows if row["status"] == "confirmed") < 1.1
    assert rows[-1]["revisit"]["time"] - rows[-1]["time"] == pytest.approx(5)


def test_a_turn_shortens_the_revisit():
    def turning(time):
        return np.array([15_000j + 300 * min(time, 40) + 300 * np.expm1(0.2j * max(time - 40, 0)) / 0.2j])

    rows = Array(turning).run(80)
    hits = [row for row in rows if row["status"] == "confirmed"]
    quiet, hard = (
        [row["revisit"]["time"] - row["time"] for row in hits if a < row["time"] < b] for a, b in ((25, 40), (42, 55))
    )
    assert {row["track"] for row in rows} == {1}
    assert min(hard) < 0.8 * min(quiet)


def test_after_a_miss_it_looks_again_at_once_then_to_each_side_and_at_last_gives_up():
    array = Array(straight)
    array.run(30)
    missed = [array.obey(blind=True)[0] for _ in range(3)]
    assert [row["revisit"]["time"] - row["time"] for row in missed] == pytest.approx([0.1] * 3)
    offsets = [row["revisit"]["azimuth"] - polar(straight(row["revisit"]["time"]))["azimuth"][0] for row in missed]
    assert offsets == pytest.approx([0, 2.7, -2.7], abs=0.05)
    for _ in range(40):
        if not array.tracker.revisits():
            break
        last = array.obey(blind=True)
    assert last[0]["reason"] == "lost"


def test_a_miss_counts_only_as_far_as_the_beam_covered_the_track():
    confidence = []
    for offset in (0, 1.5, 20):
        array = Array(straight)
        array.run(30)
        aim = array.tracker.revisits()[0]
        confidence.append([row["confidence"] for row in array.dwell(aim["time"], aim["azimuth"] + offset, blind=True)])
    assert confidence[0][0] < 0.93 < confidence[1][0] < 0.985
    assert confidence[2] == []


def test_equal_intervals_give_a_fixed_rate():
    array = Array(straight, min_interval=2, max_interval=2)
    array.run(20)
    array.obey(blind=True)
    array.obey()
    assert np.diff(array.times) == pytest.approx(2)


@pytest.mark.parametrize(("budget", "overloaded"), [(20, False), (4, True)])
def test_the_budget_is_kept_and_overload_is_reported(budget, overloaded):
    traffic = Traffic(24, seed=1)
    traffic.start = np.linspace(8000, 70_000, 24) * np.exp(2j * np.pi * np.arange(24) / 24)
    array = Array(traffic.at, dwell_budget=budget)
    array.run(60)
    assert np.diff(array.times[24:]).min() >= 1 / budget - 1e-6
    assert np.diff([revisit["time"] for revisit in array.tracker.revisits()]).min() >= 1 / budget - 1e-6
    assert (dwells.load(array.tracker._engine.config, array.tracker.tracks()) > 1) == overloaded
    assert sum(array.tracker.tracks()["status"] != "tentative") == 24


def test_of_the_overdue_the_track_most_at_risk_goes_first():
    array = Array(lambda time: np.array([90_000j, 25_000 + 0j]) + 100 * time, dwell_budget=10)
    array.run(20)
    for azimuth in polar(array.targets(array.time))["azimuth"]:
        array.dwell(array.time + 0.5, azimuth)
    assert [revisit["track"] for revisit in array.tracker.revisits()] == [1, 2]
    array.dwell(array.time + 6, 270.0)
    assert [revisit["track"] for revisit in array.tracker.revisits()] == [2, 1]


def test_search_dwells_neither_use_the_budget_nor_start_a_search():
    array = Array(straight, dwell_budget=2)
    array.run(30)
    wanted = array.tracker.revisits()[0]
    for time in np.arange(array.time + 1, wanted["time"], 0.1):
        array.dwell(time, 200.0)
    grazed = array.dwell(array.time + 0.01, polar(straight(array.time))["azimuth"][0] + 1.5, blind=True)
    assert grazed[0]["confidence"] < 0.99
    assert array.tracker.revisits()[0]["time"] == pytest.approx(wanted["time"], abs=0.11)


def test_false_plots_do_not_breed_dwells():
    random, found = np.random.default_rng(1), Tracker({"sensors": {"array": ARRAY}})
    wanted, dwelt = {"time": 0.0, "azimuth": 0.0}, 0
    while wanted and dwelt < 500:
        count = random.poisson(0.3) if dwelt else 10
        plots = {
            "range": random.uniform(5e3, 1e5, count),
            "azimuth": wanted["azimuth"] + random.uniform(-1.5, 1.5, count),
        }
        found.feed("array", wanted["time"], plots, beam={"azimuth": wanted["azimuth"]})
        wanted, dwelt = next(iter(found.revisits()), None), dwelt + 1
    assert dwelt < 100
