"""The adaptive detection threshold and the track acceptance test."""

import numpy as np
import pytest
from pydantic import ValidationError

from jink_algorithms import Config
from jink_algorithms.batch import make_batch
from jink_algorithms.engine import Engine
from jink_algorithms.plots import accuracy_of
from jink_algorithms.records import PAIR, PLOT, VISIT
from jink_algorithms.thresholds import raise_thresholds, survival
from tests.support.scenes import STARING, Traffic, cartesian, ids, run, tracker
from tests.support.stored import Stored

SNR = 10.0
FADING = STARING | {"amplitude": {"threshold": 2.0, "mean_snr_db": 10}}


def table_of(sensor):
    config = Config.model_validate({"sensors": {"radar": sensor}})
    return survival(accuracy_of(config.sensors["radar"], config))


def test_the_share_of_a_targets_plots_that_pass_agrees_with_simulated_echoes():
    random = np.random.default_rng(0)
    power = random.exponential(1 + SNR, 100_000)
    evidence = (power[power > 4] - 4) * SNR / (1 + SNR) - np.log1p(SNR)
    levels = [-2, 0, 3]
    assert np.interp(levels, *table_of(FADING)) == pytest.approx([(evidence > at).mean() for at in levels], abs=0.01)
    ranks = (power[:, None] > random.exponential(1, (len(power), 8))).sum(axis=1)
    ranked = Config.model_validate({"sensors": {"radar": FADING | {"rank_cells": 8}}})
    table = survival(accuracy_of(ranked.sensors["radar"], ranked)._replace(threshold=np.nan))
    assert table[1] == pytest.approx([(ranks > rank).mean() for rank in range(9)], abs=0.01)


def test_only_a_crowded_gate_is_thinned_and_its_detection_falls():
    visits, pairs, plots = np.zeros(4, VISIT), np.zeros(10, PAIR), np.zeros(10, PLOT)
    visits["first"], visits["last"], visits["detection"] = [0, 2, 6, 6], [2, 6, 6, 10], 0.9
    pairs["plot"], plots["evidence"] = range(10), [0, 1, 3, -1, 0, 5, 2, 2, 2, 2]
    kept = raise_thresholds(visits, pairs, plots, 2, table := table_of(FADING))
    assert [kept["plot"][v["first"] : v["last"]].tolist() for v in visits] == [[0, 1], [2, 5], [], [6, 7, 8, 9]]
    assert visits["detection"] == pytest.approx([0.9, 0.9 * np.interp(0, *table), 0.9, 0.9])


def test_a_track_holds_with_a_raised_threshold_in_ten_false_plots_a_gate():
    random, scans = np.random.default_rng(1), []
    for scan in range(40):
        place = 20_000 + 600 * scan
        points = [place + random.normal(0, 30), *(place + random.uniform(-1500, 1500, (30, 2)) @ [1, 1j])]
        power = 4 + random.exponential([1 + 3 * SNR, *[1] * 30])
        scans.append((4 * scan, cartesian(points) | {"amplitude": np.sqrt(power)}))
    plain, raised = (run(tracker(FADING | {"clutter_density": 3e-6, "gate_plots": most}), scans) for most in (None, 3))
    assert (raised != plain, len(ids(raised)), raised[-1]["x"]) == (True, 1, pytest.approx(43_400, abs=120))
    with pytest.raises(ValidationError, match="gate_plots needs amplitude or rank_cells"):
        tracker(STARING | {"gate_plots": 3})


def test_acceptance_confirms_long_lived_tracks_that_confidence_alone_would_not_and_survives_restarts():
    scans = list(Traffic(10, seed=3, radius=60_000).scans(30, clutter=150, detection=0.8))

    def confirmed(restarting=False, **settings):
        config = Config.model_validate({"tracker": {"confirm": 1 - 1e-12} | settings, "sensors": {"radar": STARING}})
        engine, stored, rows = Engine(config), Stored(), []
        for scan in scans:
            rows += engine.feed(make_batch(config, "radar", *scan)).rows()
            engine = stored.restarted(engine) if restarting else engine
        return [row for row in rows if row["status"] == "confirmed"]

    accepted = confirmed(acceptance={"false_share": 0.01})
    assert (confirmed(), 10 <= len(ids(accepted)) <= 13) == ([], True)
    assert min(row["time"] for row in accepted) < min(
        row["time"] for row in confirmed(acceptance={"false_share": 0.001})
    )
    assert confirmed(restarting=True, acceptance={"false_share": 0.01}) == accepted
