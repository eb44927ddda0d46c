import numpy as np
import pytest

from jink_algorithms.clutter import MAX_PLOTS, MEMORY, ClutterMap
from jink_algorithms.ledger import Ledger


def square(random, count, centre, side):
    return np.c_[centre + side * (random.random((count, 2)) - 0.5), np.zeros(count)]


def density(clutter, places, look):
    return clutter.density(places, np.zeros(len(places)), look)[:, 0]


def test_it_learns_a_patch_and_its_surroundings_and_then_forgets_the_patch():
    random, clutter = np.random.default_rng(0), ClutterMap(Ledger(), "0", 250.0, 1)
    for look in range(1, 2 * MEMORY + 1):
        places = np.r_[square(random, 100, 0, 100e3), square(random, 50 * (look <= MEMORY), 20e3, 5e3)]
        clutter.learn(places, np.ones(len(places)), look)
        if look == MEMORY:
            assert np.median(density(clutter, square(random, 200, 20e3, 4e3), look)) == pytest.approx(2e-6, rel=0.25)
            assert np.median(density(clutter, square(random, 200, -20e3, 30e3), look)) == pytest.approx(1e-8, rel=0.25)
    assert np.median(density(clutter, square(random, 200, 20e3, 4e3), look)) == pytest.approx(1e-8, rel=0.5)


def test_it_stays_bounded_and_right_under_a_heavy_load():
    random, ledger = np.random.default_rng(0), Ledger()
    clutter = ClutterMap(ledger, "0", 250.0, 1)
    for look in range(1, 30):
        clutter.learn(square(random, 10_000, 0, 100e3), np.ones(10_000), look)
    assert sum(map(len, ledger.arrays.values())) <= MAX_PLOTS
    assert np.mean(density(clutter, square(random, 2000, 0, 80e3), look)) == pytest.approx(1e-6, rel=0.1)
