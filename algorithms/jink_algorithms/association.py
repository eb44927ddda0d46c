"""Which plot is whose: the marginal probabilities over all joint events in which no plot has two tracks.

Tracks that share plots form a cluster. A small one is summed exactly, over subsets of its tracks. A large one is
solved by belief propagation (Williams and Lau), whose cost grows only with the number of pairs.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from jink_algorithms.compiling import batch_kernel, kernel
from jink_algorithms.records import Flags, Indices, Matrix, Records, Vector

EXACT_TRACKS = 6
MAX_ITERATIONS = 60
TOLERANCE = 1e-4
MAX_ODDS = 1e12  # so that a message can take its own part back out of a sum


class Contest(NamedTuple):
    """Track i may have made the plots `plot[starts[i]:starts[i + 1]]`, each at `odds` against its making none."""

    starts: Indices
    plot: Indices
    odds: Vector  # 0 for a pair to be ignored
    unseen: Vector  # the probability that each track exists, if it made none
    plots: int


class Verdict(NamedTuple):
    share: Vector  # the probability of each pair
    missed: Vector  # that each track made no plot
    free: Vector  # that no track made each plot


class Stage(NamedTuple):
    """All of a look, for a rule that needs more than its contest."""

    contest: Contest
    visits: Records
    pairs: Records
    plots: Records
    predictions: Matrix
    tracks: Records
    states: Matrix
    changed: Flags  # a rule that writes the state of a track that is not due must mark its row here


Rule: TypeAlias = Callable[[Stage], Verdict]


def joint(contest: Contest) -> Verdict:
    """The marginals of joint probabilistic data association."""
    tracks = len(contest.starts) - 1
    verdict = Verdict(np.zeros(len(contest.odds)), np.ones(tracks), np.ones(contest.plots))
    _solve_clusters(contest, verdict)
    return verdict


def independent(contest: Contest) -> Verdict:
    """Probabilistic data association: each track takes its shares as though there were no others."""
    tracks = np.repeat(np.arange(len(contest.unseen)), np.diff(contest.starts))
    missed = 1 / (1 + np.bincount(tracks, contest.odds, len(contest.unseen)))
    share, free = contest.odds * missed[tracks], np.ones(contest.plots)
    np.multiply.at(free, contest.plot, 1 - share)
    return Verdict(share, missed, free)


def joint_without_swaps(contest: Contest) -> Verdict:
    """`joint`, less the events in which two tracks exchange their plots: those draw neighbours together (JPDA*)."""
    verdict = joint(contest)
    _undo_swaps(contest, verdict.share)
    return verdict


@kernel
def root_of(parent: Indices, track: int) -> int:
    while parent[track] != track:
        parent[track] = parent[parent[track]]
        track = parent[track]
    return track


@kernel
def _link_clusters(contest: Contest, parent: Indices, following: Indices, claimant: Indices) -> None:
    """Chain the tracks of each cluster through `following`, from the one that is its own `parent`."""
    for track in range(len(parent)):
        parent[track], following[track] = track, -1
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            if contest.odds[pair] > 0:
                if claimant[contest.plot[pair]] >= 0:
                    a, b = root_of(parent, track), root_of(parent, claimant[contest.plot[pair]])
                    parent[max(a, b)] = min(a, b)
                claimant[contest.plot[pair]] = track
    for track in range(len(parent)):
        root = root_of(parent, track)
        if root != track:
            following[track], following[root] = following[root], track


@batch_kernel
def _solve_clusters(contest: Contest, verdict: Verdict) -> None:
    tracks, widest = len(contest.starts) - 1, 0
    for track in range(tracks):
        widest = max(widest, contest.starts[track + 1] - contest.starts[track])
    parent, following, members = np.empty(tracks, np.int64), np.empty(tracks, np.int64), np.empty(tracks, np.int64)
    column, plots = np.empty(contest.plots, np.int64), np.empty(EXACT_TRACKS * widest, np.int64)
    odds, sums = np.empty((len(plots), EXACT_TRACKS)), np.empty((len(plots) + 2, 1 << EXACT_TRACKS))
    events = np.empty_like(odds)
    messages, demand = np.empty((2, len(contest.odds))), np.empty(contest.plots)
    _fill(column, -1)
    _link_clusters(contest, parent, following, column)
    _fill(column, -1)
    for root in range(tracks):
        if parent[root] != root:
            continue
        size, track = 0, root
        while track >= 0:
            members[size], size, track = track, size + 1, following[track]
        if 1 < size <= EXACT_TRACKS:
            count = _tabulate(contest, members[:size], column, plots, odds)
            total = _sum_forward(odds[:count], members[:size], sums, verdict.missed)
            _sum_backward(odds, size, plots[:count], sums, total, events, verdict.free)
            _read_shares(contest, members[:size], column, events, verdict.share)
        else:  # with one track, this too is exact
            _propagate(contest, members[:size], messages[0], messages[1], demand, verdict)


@kernel
def _fill(array: Indices, value: int) -> None:
    for index in range(len(array)):
        array[index] = value


@kernel
def _tabulate(contest: Contest, members: Indices, column: Indices, plots: Indices, odds: Matrix) -> int:
    """Lay a cluster out as `odds[plot, track]`; return the number of its plots."""
    count = 0
    for index in range(len(members)):
        for pair in range(contest.starts[members[index]], contest.starts[members[index] + 1]):
            plot = contest.plot[pair]
            if contest.odds[pair] > 0:
                if column[plot] < 0:
                    column[plot], plots[count], count = count, plot, count + 1
                    for other in range(len(members)):
                        odds[column[plot], other] = 0.0
                odds[column[plot], index] = contest.odds[pair]
    return count


@kernel
def _sum_forward(odds: Matrix, members: Indices, sums: Matrix, missed: Vector) -> float:
    """Fill `sums[j, s]`, the weight of the ways to deal the first j plots to just the set of tracks s.

    Sets each track's chance of having no plot, and returns the weight of all events.
    """
    subsets, total = 1 << len(members), 0.0
    for s in range(subsets):
        sums[0, s] = 1.0 if s == 0 else 0.0
    for j in range(len(odds)):
        for s in range(subsets):
            sums[j + 1, s] = sums[j, s]
            for i in range(len(members)):
                if s >> i & 1:
                    sums[j + 1, s] += odds[j, i] * sums[j, s ^ (1 << i)]
    for s in range(subsets):
        total += sums[len(odds), s]
    for i in range(len(members)):
        missed[members[i]] = 0.0
        for s in range(subsets):
            if not s >> i & 1:
                missed[members[i]] += sums[len(odds), s] / total
    return total


@kernel
def _sum_backward(
    odds: Matrix, tracks: int, plots: Indices, sums: Matrix, total: float, events: Matrix, free: Vector
) -> None:
    """Fill `events[j, i]`, the probability that track i made plot j, and each plot's of having no track."""
    rest = sums[-1]  # the weight of the ways to deal the later plots to the tracks outside each set
    for s in range(1 << tracks):
        rest[s] = 1.0
    for j in range(len(plots) - 1, -1, -1):
        free[plots[j]] = 0.0
        for i in range(tracks):
            events[j, i] = 0.0
        for s in range(1 << tracks):
            before = sums[j, s] / total
            free[plots[j]] += before * rest[s]
            for i in range(tracks):
                if not s >> i & 1:
                    ways = odds[j, i] * rest[s | (1 << i)]
                    events[j, i] += before * ways
                    rest[s] += ways


@kernel
def _read_shares(contest: Contest, members: Indices, column: Indices, events: Matrix, share: Vector) -> None:
    for index in range(len(members)):
        for pair in range(contest.starts[members[index]], contest.starts[members[index] + 1]):
            if contest.odds[pair] > 0:
                share[pair] = events[column[contest.plot[pair]], index]


@kernel
def _propagate(
    contest: Contest, members: Indices, claim: Vector, leave: Vector, demand: Vector, verdict: Verdict
) -> None:
    """Pass messages until they settle: a track's `claim` on a plot, and what the other tracks `leave` of it."""
    for track in members:
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            leave[pair] = 1.0
    for _ in range(MAX_ITERATIONS):
        _claim(contest, members, leave, claim, demand)
        change = 0.0
        for track in members:
            for pair in range(contest.starts[track], contest.starts[track + 1]):
                # ν = 1 / (1 + the other tracks' claims)
                left = 1 / (1 + max(demand[contest.plot[pair]] - claim[pair], 0.0))
                if contest.odds[pair] > 0:
                    change = max(change, abs(left / leave[pair] - 1))
                leave[pair] = left
        if change < TOLERANCE:
            break
    for track in members:
        total = 1 + _wanted(contest, track, leave)
        verdict.missed[track] = 1 / total
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            if contest.odds[pair] > 0:
                verdict.share[pair] = contest.odds[pair] * leave[pair] / total
                verdict.free[contest.plot[pair]] = 1 / (1 + demand[contest.plot[pair]])


@kernel
def _wanted(contest: Contest, track: int, leave: Vector) -> float:
    total = 0.0
    for pair in range(contest.starts[track], contest.starts[track + 1]):
        total += contest.odds[pair] * leave[pair]
    return total


@kernel
def _claim(contest: Contest, members: Indices, leave: Vector, claim: Vector, demand: Vector) -> None:
    for track in members:
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            demand[contest.plot[pair]] = 0.0
    for track in members:
        wanted = _wanted(contest, track, leave)
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            # μ = odds / (1 + what the track would get from its other plots)
            claim[pair] = contest.odds[pair] / (1 + max(wanted - contest.odds[pair] * leave[pair], 0.0))
            demand[contest.plot[pair]] += claim[pair]


@batch_kernel
def _undo_swaps(contest: Contest, share: Vector) -> None:
    """Where two tracks each hold a share of the other's likeliest plot, give that much back to its own."""
    tracks = len(contest.starts) - 1
    best, owner = np.empty(tracks, np.int64), np.empty(contest.plots, np.int64)
    _fill(owner, -1)
    for track in range(tracks):
        best[track] = -1
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            if share[pair] > (0.0 if best[track] < 0 else share[best[track]]):
                best[track] = pair
        if best[track] >= 0:
            rival = owner[contest.plot[best[track]]]
            if rival < 0 or share[best[track]] > share[best[rival]]:
                owner[contest.plot[best[track]]] = track
    for track in range(tracks):
        for pair in range(contest.starts[track], contest.starts[track + 1]):
            other = owner[contest.plot[pair]]
            if other <= track or best[track] < 0 or pair == best[track]:
                continue
            for back in range(contest.starts[other], contest.starts[other + 1]):
                if contest.plot[back] == contest.plot[best[track]]:
                    swapped = min(share[pair], share[back])
                    share[pair] -= swapped
                    share[back] -= swapped
                    share[best[track]] += swapped
                    share[best[other]] += swapped
