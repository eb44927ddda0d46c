"""Small made-up scenes, and the recorded ones where they are at hand."""

import os
from pathlib import Path

import numpy as np
import pytest

from jink_algorithms import Tracker

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("JINK_SCENES", ROOT.parent / "shared" / "data"))

STARING = {"scan_period": 4.0, "sigma_position": 30}
ROTATING = {"scan_period": 4.0, "rotating": True, "sigma_range": 30, "sigma_azimuth": 0.1, "max_range": 80_000}


def recorded(name):
    folder = DATA / "scenes" / name
    if not folder.is_dir():
        pytest.skip(f"the recorded scene {name} is not in JINK_SCENES")
    return folder


def tracker(sensor=STARING, tentative=False, **settings):
    return Tracker({"tracker": settings, "sensors": {"radar": sensor}}, tentative=tentative)


def run(tracker, batches, flush=True):
    """The updates from (time, plots) batches."""
    rows = [row for time, plots in batches for row in tracker.feed("radar", time, plots).rows()]
    return rows + (tracker.flush().rows() if flush else [])


def ids(rows):
    return sorted({row["track"] for row in rows})


def cartesian(points):
    points = np.asarray(points, complex)
    return {"x": points.real, "y": points.imag}


def polar(points):
    points = np.asarray(points, complex)
    return {"range": np.abs(points), "azimuth": np.degrees(np.arctan2(points.real, points.imag)) % 360}


def line(scans=12, start=20_000 + 10_000j, velocity=150 + 50j, period=4.0):
    """One straight target without noise, as Cartesian scans."""
    return [(period * k, cartesian([start + velocity * period * k])) for k in range(scans)]


class Traffic:
    """Targets that fly arcs, with positions as complex numbers x + iy."""

    def __init__(self, count, seed, radius=40_000):
        self.random, self.radius = np.random.default_rng(seed), radius
        self.start = self.scatter(count)
        self.velocity = self.random.uniform(100, 230, count) * np.exp(2j * np.pi * self.random.random(count))
        self.rate = np.where(np.arange(count) % 3 == 0, 0.03, 1e-9)

    def scatter(self, count):
        return self.radius * np.sqrt(self.random.random(count)) * np.exp(2j * np.pi * self.random.random(count))

    def at(self, time):
        return self.start + self.velocity * np.expm1(1j * self.rate * time) / (1j * self.rate)

    def noise(self, count, sigma):
        return sigma * (self.random.normal(size=count) + 1j * self.random.normal(size=count))

    def scans(self, count, clutter=0, detection=0.9):
        """Batches for STARING."""
        for k in range(count):
            seen = self.at(4.0 * k)[self.random.random(len(self.start)) < detection]
            points = [seen + self.noise(len(seen), 30), self.scatter(self.random.poisson(clutter))]
            yield 4.0 * k, cartesian(np.concatenate(points))

    def rotations(self, count, clutter=0, detection=0.9, period=4.0):
        """All plots for ROTATING as columns, in time order."""
        pieces, azimuth = [], polar(self.start)["azimuth"]
        for k in range(count + 1):
            for _ in range(12):  # the beam chases each target
                time = period * (k + azimuth / 360)
                azimuth += (polar(self.at(time))["azimuth"] - azimuth + 180) % 360 - 180
            seen = self.random.random(len(time)) < detection
            plots = polar(np.concatenate([self.at(time)[seen], self.scatter(self.random.poisson(clutter))]))
            plots["time"] = np.round(period * (k + plots["azimuth"] / 360), 4)
            plots["time"][: seen.sum()] = np.round(time[seen], 4)
            plots["range"] = np.abs(plots["range"] + self.random.normal(0, 30, len(plots["time"])))
            plots["azimuth"] = (plots["azimuth"] + self.random.normal(0, 0.1, len(plots["time"]))) % 360
            pieces.append(plots)
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        order = columns["time"].argsort(kind="stable")
        return take(columns, order[columns["time"][order] < count * period])


def take(columns, rows):
    return {name: column[rows] for name, column in columns.items()}


def cut(columns, pieces, seed=0):
    """A rotating sensor's plots as batches of random sizes."""
    count = len(columns["time"])
    edges = np.unique(np.random.default_rng(seed).integers(1, count, pieces - 1))
    return [(None, take(columns, rows)) for rows in np.split(np.arange(count), edges)]
