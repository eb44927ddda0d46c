"""The association rules of the PDA family: classic, with a separate track score, and integrated (Pulford §5, §5.5).

The originals are given their tracks. So that these can start their own, confirmed tracks choose before tentative ones,
and two that have settled on one target are handed to the loop to be merged.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from jink_algorithms.association import MAX_ODDS, Contest, Stage, Verdict, independent, joint_without_swaps
from jink_algorithms.existence import ESTABLISHED
from jink_algorithms.records import Flags, Indices, Vector

Sharing: TypeAlias = Callable[[Contest], Verdict]

DOUBTED = ESTABLISHED - 0.01  # the most confidence that a track can have from a plot that an older one has taken


def classic(sharing: Sharing, ceiling: float, stage: Stage) -> Verdict:
    """Weigh plots as though each confirmed track's target existed, and then score tracks by Wald's sequential test.

    The score is kept as the track's confidence, whose log odds it is. No more than `ceiling` is carried into a look.
    Tentative tracks compete by their confidence: a new target often has several, and as equals none would prevail.
    """
    contest, rows = stage.contest, stage.visits["row"]
    owner, shown = _owners(contest), stage.tracks["shown"][rows] > 0
    # P_D g(y) / (λ (1 − P_D)), in which existence has cancelled
    doubt = np.where(shown, contest.unseen, 1.0)
    certain = contest._replace(odds=np.minimum(contest.odds / doubt[owner], MAX_ODDS), unseen=contest.unseen / doubt)
    weights, miss, _, left = _confirmed_first(sharing, certain, owner, shown)
    # The look's likelihood ratio, with this track against without it, is (1 − P_D) / β_0.
    prior = np.minimum(stage.tracks["confidence"][rows], ceiling)
    support = prior * (1 - stage.visits["detection"])
    return _verdict(contest, owner, shown, weights, miss, support / (support + (1 - prior) * miss), left)


def integrated(sharing: Sharing, stage: Stage) -> Verdict:
    """Weigh plots and the target's existence together. A joint rule needs no help to keep tracks apart."""
    contest = stage.contest
    if sharing is not independent:
        return sharing(contest)
    owner, shown = _owners(contest), stage.tracks["shown"][stage.visits["row"]] > 0
    return _verdict(contest, owner, shown, *_confirmed_first(sharing, contest, owner, shown))


def _owners(contest: Contest) -> Indices:
    """The track of each pair."""
    return np.repeat(np.arange(len(contest.unseen)), np.diff(contest.starts))


def _confirmed_first(
    sharing: Sharing, contest: Contest, owner: Indices, shown: Flags
) -> tuple[Vector, Vector, Vector, Vector]:
    """Share the plots among confirmed tracks, and then what they leave among the others.

    Returns each pair's β and each track's β_0, given that its target exists; the probability that it does; and the
    chance that no confirmed track made each plot.
    """
    senior = shown[owner]
    first = sharing(contest._replace(odds=contest.odds * senior))
    # Tracks with no velocity yet cannot tell their neighbours' plots from their own, and swaps would fuse them.
    rest = independent if sharing is independent else joint_without_swaps
    second = rest(contest._replace(odds=contest.odds * ~senior * first.free[contest.plot]))
    share, unseen = first.share + second.share, np.maximum(contest.unseen * first.missed * second.missed, 1e-300)
    existence = unseen + np.bincount(owner, share, len(unseen))
    return share / existence[owner], unseen / existence, np.minimum(existence, 1.0), first.free


def _verdict(
    contest: Contest, owner: Indices, shown: Flags, weights: Vector, miss: Vector, confidence: Vector, left: Vector
) -> Verdict:
    """The verdict from which the loop reads back these weights and confidences. Rewrites the contest's `unseen`."""
    senior = shown[owner]
    held = np.flatnonzero(senior & (weights > 0.5))
    followers = np.delete(owner[held], np.unique(contest.plot[held], return_index=True)[1])  # visits are oldest first
    confidence[followers] = np.minimum(confidence[followers], DOUBTED)

    share, unseen = weights * confidence[owner], miss * confidence
    missed = 1 - confidence + unseen
    contest.unseen[:] = unseen / missed
    np.multiply.at(left, contest.plot[~senior], np.maximum(1 - share[~senior], 0.0))
    return Verdict(share, missed, left)
