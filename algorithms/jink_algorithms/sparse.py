"""Rows of words without their zeros, which are most of a 2-D track's record."""

import numpy as np

from jink_algorithms.compiling import batch_kernel
from jink_algorithms.records import Flags, Indices, Words


@batch_kernel
def squeeze_rows(matrix: Words, wanted: Flags) -> tuple[Words, Indices]:
    """Each row as its width, a bit for each word that is kept (as `np.packbits` orders them), and those words.

    Returns the rows one after another, and the byte at which each ends.
    """
    count, width = matrix.shape
    masks, at = (width + 63) // 64, 0
    flat, ends = np.empty(count * (1 + masks + width), np.uint64), np.empty(count, np.int64)
    for row in range(count):
        flat[at], header, at = width, at + 1, at + 1 + masks
        for mask in range(masks):
            bits = np.uint64(0)
            for column in range(64 * mask, min(64 * mask + 64, width)):
                if wanted[column] and matrix[row, column]:
                    bits |= np.uint64(1) << np.uint64((column % 64) ^ 7)
                    flat[at], at = matrix[row, column], at + 1
            flat[header + mask] = bits
        ends[row] = 8 * at
    return flat[:at], ends
