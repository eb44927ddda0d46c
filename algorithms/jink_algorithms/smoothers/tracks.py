"""Apply a smoother to updates: all at once, or track by track as they end."""

import contextlib
from collections import defaultdict

import numpy as np

from jink_algorithms.records import DELETED, SECOND, Indices, Matrix, Records
from jink_algorithms.smoothers import Smoother
from jink_algorithms.smoothers.passes import Estimates, Run
from jink_algorithms.updates import Updates, concatenate


def smooth(smoother: Smoother, updates: Updates) -> Updates:
    """The same updates in the same order, smoothed. Those of each track must be oldest first."""
    layout, tracks, modes = updates._layout, updates._tracks.copy(), updates._modes.copy()
    if smoother.mode_names and smoother.mode_names != layout.mode_names:
        layout = layout._replace(mode_names=smoother.mode_names)
        modes = np.full((len(tracks), len(layout.mode_names)), 1 / len(layout.mode_names))
    states = np.array([0, 1, 3, 4] if layout.axes == 2 else range(6))
    for rows in _by_track(tracks):
        if found := _estimate(smoother, _run_of(tracks.take(rows), states)):
            tracks["mean"][np.ix_(rows, states)] = found.means
            tracks["covariance"][np.ix_(rows, states, states)] = found.covariances
            tracks["turn_rate"][rows] = found.turn_rates
            if smoother.mode_names:
                modes[rows] = found.modes
    return Updates(layout, tracks, modes)


class Holding:
    """Holds the updates of living tracks, and gives each track back smoothed when it ends."""

    def __init__(self, smoother: Smoother) -> None:
        self._smoother = smoother
        self._held: dict[int, list[Updates]] = defaultdict(list)

    def add(self, updates: Updates, last: bool) -> Updates:
        """The tracks that these updates end or, if they are the `last`, all."""
        tracks = updates._tracks
        for rows in _by_track(tracks):
            self._held[int(tracks["id"][rows[0]])].append(updates._take(rows))
        ended = list(self._held) if last else tracks["id"][tracks["status"] == DELETED].tolist()
        pieces = [piece for track in ended for piece in self._held.pop(track, [])]
        return smooth(self._smoother, concatenate(updates._layout, pieces))


def _by_track(tracks: Records) -> list[Indices]:
    order = tracks["id"].argsort(kind="stable")
    return np.split(order, np.flatnonzero(np.diff(tracks["id"][order])) + 1) if len(order) else []


def _run_of(track: Records, states: Indices) -> Run:
    first, axes, times = track[0], len(states) // 2, np.maximum.accumulate(track["time"])
    # A deletion between looks still carries the plot of the update before it.
    repeated = (track["status"] == DELETED) & (track["plot"] == np.roll(track["plot"], 1, axis=0)).all(axis=1)
    plotted = (track["plotted"] == 1) & ~repeated
    plotted[0] = False  # it is in the first estimate already
    return Run(
        first["mean"][states],
        first["covariance"][np.ix_(states, states)],
        float(first["turn_rate"]),
        times,
        np.diff(times, prepend=times[0]) / SECOND,
        plotted,
        track["plot"][:, :axes],
        track["plot_noise"][:, :axes, :axes],
    )


def _estimate(smoother: Smoother, run: Run) -> Estimates | None:
    """None if the arithmetic fails, so that the track keeps its filtered estimates and the others are not lost."""
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        found = smoother.estimate(run)
        variances: Matrix = found.covariances.diagonal(axis1=1, axis2=2)
        if all(np.isfinite(part).all() for part in found) and (variances > 0).all():
            return found
    return None
