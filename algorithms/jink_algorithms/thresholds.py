"""Nagarajan's adaptive detection threshold (Pulford §5.7): where a gate is crowded, it is raised for that track.

Plots that pass keep their likelihood ratios, since the target's and the clutter's densities lose the same part. What
changes is the chance of having missed the target, which grows by the share of its echoes that the threshold refuses.
"""

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.evidence import amplitude_evidence, rank_evidence
from jink_algorithms.plots import Accuracy
from jink_algorithms.records import Matrix, Records

LEVELS = 200
STRONGEST = 12.0  # the excess power up to which amplitudes are tabulated: noise all but never has more


@batch_kernel
def survival(accuracy: Accuracy) -> Matrix:
    """Rising levels of a plot's `evidence`, and below each, the share of a target's plots that exceed it."""
    ranked = np.isnan(accuracy.threshold)
    table, share = np.empty((2, int(accuracy.rank_cells) + 1 if ranked else LEVELS)), 1.0
    for level in range(table.shape[1]):
        if ranked:
            table[0, level] = rank_evidence(float(level), accuracy.rank_cells, accuracy.snr)
            share -= np.exp(table[0, level]) / (accuracy.rank_cells + 1)
        else:
            excess = STRONGEST * level / LEVELS
            table[0, level] = amplitude_evidence(np.sqrt(excess), 0.0, accuracy.snr)
            share = np.exp(-excess / (1 + accuracy.snr))
        table[1, level] = max(share, 0.0)
    return table


def raise_thresholds(visits: Records, pairs: Records, plots: Records, most: int, table: Matrix) -> Records:
    """The pairs that are left when each gate keeps its `most` strongest. Amends the visits to match."""
    counts = visits["last"] - visits["first"]
    owner, evidence = np.repeat(np.arange(len(visits)), counts), plots["evidence"][pairs["plot"]]
    ranked, crowded = evidence[np.lexsort((-evidence, owner))], np.flatnonzero(counts > most)
    strongest, refused = ranked[visits["first"][crowded]], ranked[visits["first"][crowded] + most]
    crowded, refused = crowded[refused < strongest], refused[refused < strongest]  # no threshold parts equals
    level = np.full(len(visits), -np.inf)
    level[crowded] = refused
    visits["detection"][crowded] *= np.interp(refused, *table)
    kept = np.flatnonzero(evidence > level[owner])
    visits["first"], visits["last"] = kept.searchsorted(visits["first"]), kept.searchsorted(visits["last"])
    return pairs.take(kept)
