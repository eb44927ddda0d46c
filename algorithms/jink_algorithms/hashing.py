"""Spread whole numbers over a hash table, for kernels."""

import numpy as np

from jink_algorithms.compiling import kernel


@kernel
def scatter(key: int) -> int:
    """Thirty-two well-mixed bits."""
    # Unsigned, because the compiler assumes that a signed product never overflows.
    return int(np.int64(np.uint64(key ^ (key >> 31)) * np.uint64(0x2545F4914F6CDD1D) >> np.uint64(32)))
