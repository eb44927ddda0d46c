"""The probability that each track's target exists (integrated PDA, Pulford §5.5), and the fates that follow."""

import math

import numpy as np

from jink_algorithms.association import MAX_ODDS, Contest, Verdict
from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.records import (
    COASTING,
    CONFIRMED,
    DELETED,
    IDENTITY_EDGES,
    LOST,
    MERGED,
    NUMERICAL_FAILURE,
    OUT_OF_COVERAGE,
    TENTATIVE,
    Flags,
    Indices,
    Matrix,
    Record,
    Records,
    Vector,
)
from jink_algorithms.view import Radar, Rules

NEGLIGIBLE = 1e-3  # a plot this much less likely than a miss is not considered
UNCONFIRMED_MISSES = 2  # dwells; searching for such a track would find false plots faster than it disposed of them
STILL = 0.1  # of the highest speed expected
LEAST_LOOK = 0.01  # a track that was less likely than this to be found has not been missed
# A tentative track ends when its confidence is under both FAINT and this share of what it began with.
FAINT, FADED = 1e-3, 0.5
# Two tracks that want one plot are one target if their states agree, unless each has had plots of its own.
SAME_STATE, ESTABLISHED = 6.0, 0.9
TWIN_LOOKS = 3  # for two confirmed tracks, which may be a formation that gave one plot now and then


@batch_kernel
def weigh(
    tracks: Records, visits: Records, pairs: Records, plots: Records, rules: Rules, radar: Radar
) -> tuple[Indices, Indices, Vector, Vector]:
    """Predict each visit's existence, and lay out the contest for the plots."""
    starts, plot_of, odds = np.zeros(len(visits) + 1, np.int64), np.empty(len(pairs), np.int64), np.empty(len(pairs))
    unseen = np.empty(len(visits))
    for index in range(len(visits)):
        visit, track = visits[index], tracks[visits[index].row]
        still = track.hits > 1 and track.mean[3] ** 2 + track.mean[4] ** 2 < (STILL * rules.max_speed) ** 2
        visit.existence = track.confidence * math.exp(-visit.interval / rules.lifetime)
        starts[index + 1], visit.bounded = visit.last, 0
        unseen[index] = visit.existence * (1 - visit.detection) / (1 - visit.existence * visit.detection)
        for p in range(visit.first, visit.last):
            plot, plot_of[p] = plots[pairs[p].plot], pairs[p].plot
            # r P_D g(y) / (λ (1 − r P_D))
            log_ratio = pairs[p].log_likelihood
            if visit.stray:
                log_ratio = math.log((1 - visit.stray) * math.exp(log_ratio) + visit.stray * pairs[p].gate_density)
            log_ratio -= math.log(plot.clutter + plot.novelty)
            if still and plot.littered:  # a fixed echo explains the plot better than this track does
                log_ratio = min(log_ratio, -math.log(2 * (visit.last - visit.first)))
            ratio = radar.detection * plot.free * math.exp(log_ratio + plot.evidence)
            pairs[p].serial = plot.serial
            pairs[p].log_factor = math.log(radar.detection * plot.free / (plot.clutter + plot.novelty)) + plot.evidence
            odds[p] = 0.0
            if ratio > NEGLIGIBLE * (1 - visit.detection):
                odds[p] = min(visit.existence * ratio / (1 - visit.existence * visit.detection), MAX_ODDS)
    return starts, plot_of, odds, unseen


@batch_kernel
def resolve(visits: Records, pairs: Records, plots: Records, contest: Contest, verdict: Verdict) -> Flags:
    """Apply a verdict to visits, pairs and plots. Returns which plots are still wanted by a track that is not due."""
    taken, wanted = np.zeros(len(plots)), np.zeros(len(plots), np.bool_)
    for index in range(len(visits)):
        visit = visits[index]
        existence = unseen = max(contest.unseen[index] * verdict.missed[index], 1e-300)
        for p in range(visit.first, visit.last):
            existence += verdict.share[p]
        visit.existence, visit.miss, visit.plot, best = min(existence, 1.0), unseen / existence, -1, 0.2
        visit.due = visit.passed and (visit.detection >= LEAST_LOOK or visit.miss < 0.5 or visit.outside)
        for p in range(visit.first, visit.last):
            pair = pairs[p]
            pair.share = verdict.share[p] / existence
            if pair.share > best:
                visit.plot, best = pair.plot, pair.share
            if visit.due:
                taken[pair.plot] += verdict.share[p]
            elif not visit.passed and contest.odds[p] > 0:
                wanted[pair.plot] = True
    for index in range(len(plots)):
        if taken[index] > 0:
            # What a later track will find: the plot's chance of being free of the tracks that are done with it.
            plots[index].free *= max(verdict.free[index] / (verdict.free[index] + taken[index]), 1e-30)
    return wanted


@kernel
def _note_plot(track: Record, plot: Record, axes: int) -> None:
    """Carry over what a plot says that no filter estimates: identity and reported altitude."""
    for field in range(len(IDENTITY_EDGES) - 1):
        if plot.identity[IDENTITY_EDGES[field]]:
            for word in range(IDENTITY_EDGES[field], IDENTITY_EDGES[field + 1]):
                track.identity[word] = plot.identity[word]
    if not math.isnan(plot.altitude):
        track.altitude = plot.altitude
    if axes == 2 and (math.isnan(track.altitude) or not math.isnan(plot.altitude)):
        track.mean[2] = plot.position[2]


@kernel
def _keep_plot(track: Record, plot: Record, axes: int) -> None:
    track.plotted = 1
    for i in range(axes):
        track.plot[i] = plot.position[i]
        for j in range(axes):
            track.plot_noise[i, j] = plot.noise[i, j]


@kernel
def _is_finite(state: Vector) -> bool:
    total = 0.0
    for value in state:
        total += value
    return abs(total) < 1e100


@batch_kernel
def record(
    tracks: Records, states: Matrix, visits: Records, pairs: Records, plots: Records, rules: Rules
) -> tuple[Indices, Indices]:
    """Write the outcome of each due visit into its track. Returns those rows, and the ones whose state is sound."""
    due, sound, count, sound_count = np.empty(len(visits), np.int64), np.empty(len(visits), np.int64), 0, 0
    for index in range(len(visits)):
        visit = visits[index]
        if not visit.due:
            continue
        track = tracks[visit.row]
        due[count], count = visit.row, count + 1
        if not _is_finite(states[visit.row]):
            track.status, track.reason = DELETED, NUMERICAL_FAILURE
            continue
        sound[sound_count], sound_count = visit.row, sound_count + 1
        track.time, track.confidence, track.looks = visit.time, visit.existence, track.looks + 1
        track.misses, track.plotted = track.misses + (visit.aimed >= 0), 0
        if visit.miss < 0.5:
            track.hit_time, track.hits, track.misses = visit.time, track.hits + 1, 0
            for p in range(visit.first, visit.last):
                if pairs[p].plot == visit.plot:
                    _note_plot(track, plots[visit.plot], rules.axes)
                    _keep_plot(track, pairs[p], rules.axes)
        elif visit.aimed > 0 and not track.shown and track.misses >= UNCONFIRMED_MISSES:
            track.status, track.reason = DELETED, LOST
        elif visit.outside:
            track.status, track.reason = DELETED, OUT_OF_COVERAGE
    return due[:count], sound[:sound_count]


@batch_kernel
def begin(plots: Records, tracks: Records, first_id: int, axes: int) -> None:
    """Fill `tracks[i]` for a tentative track that begins with `plots[i]`."""
    for index in range(len(plots)):
        plot, track = plots[index], tracks[index]
        track.id, track.status, track.altitude, track.hits = first_id + index, TENTATIVE, math.nan, 1
        track.time = track.hit_time = plot.time
        track.confidence = track.first_confidence = plot.free * min(plot.novelty / (plot.novelty + plot.clutter), 0.5)
        _note_plot(track, plot, axes)
        _keep_plot(track, plot, axes)


@kernel
def _same_state(a: Record, b: Record) -> bool:
    squared = 0.0
    for i in (0, 3):
        dx, dy = a.mean[i] - b.mean[i], a.mean[i + 1] - b.mean[i + 1]
        xx, yy = a.covariance[i, i] + b.covariance[i, i], a.covariance[i + 1, i + 1] + b.covariance[i + 1, i + 1]
        xy = a.covariance[i, i + 1] + b.covariance[i, i + 1]
        squared += (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    return squared < SAME_STATE


@kernel
def _merge_twins(tracks: Records, visits: Records, owner: Indices) -> None:
    """Of two tracks that follow one target, end the one that users know less well."""
    for index in range(len(visits)):
        visit = visits[index]
        younger = tracks[visit.row]
        if not visit.due or visit.plot < 0 or younger.status == DELETED:
            continue
        rows, twinned = (owner[visit.plot] - 1, visit.row), younger.twinned + 1
        owner[visit.plot], younger.twinned = visit.row + 1, 0
        if rows[0] < 0:
            continue
        older = tracks[rows[0]]
        stays = 1 if not older.shown and (younger.shown or younger.confidence > older.confidence) else 0
        owner[visit.plot] = rows[stays] + 1
        if min(older.confidence, younger.confidence) < ESTABLISHED and _same_state(older, younger):
            younger.twinned = twinned
            if twinned >= TWIN_LOOKS or not (older.shown and younger.shown):
                either = min(older.confidence + younger.confidence, ESTABLISHED)
                tracks[rows[stays]].confidence = max(older.confidence, younger.confidence, either)
                tracks[rows[1 - stays]].status, tracks[rows[1 - stays]].reason = DELETED, MERGED


@batch_kernel
def judge(tracks: Records, rows: Indices, visits: Records, plots: int, rules: Rules) -> tuple[int, int]:
    """Confirm, coast or end the tracks in `rows`. Returns how many were newly confirmed, and how many failed."""
    _merge_twins(tracks, visits, np.zeros(plots, np.int64))
    confirmed = failed = 0
    for row in rows:
        track = tracks[row]
        if not (track.covariance[0, 0] > 0 and track.covariance[1, 1] > 0):
            track.status, track.reason = DELETED, NUMERICAL_FAILURE
        if track.status == DELETED:
            failed += track.reason == NUMERICAL_FAILURE
        elif track.confidence < (rules.delete if track.shown else min(FAINT, FADED * track.first_confidence)):
            track.status, track.reason = DELETED, LOST
        elif track.shown or (track.confidence >= rules.confirm and track.hits > 1 and track.misses == 0):
            confirmed += not track.shown
            track.status, track.shown = (COASTING if track.misses else CONFIRMED), 1
    return confirmed, failed
