"""Array types, and the few operations on ragged arrays that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mct_engine.compiled import kernel

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[np.bool_]

TINY = 1e-300


def offsets_of(sizes: Ints) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def sizes_of(offsets: Ints) -> Ints:
    return offsets[1:] - offsets[:-1]


def owners_of(offsets: Ints) -> Ints:
    """For each row, the segment that holds it."""
    return np.repeat(np.arange(len(offsets) - 1), sizes_of(offsets))


@kernel
def segment_sums(values: Floats, offsets: Ints) -> Floats:
    """The sum of each segment. Unlike `np.add.reduceat`, an empty one gives 0."""
    sums = np.zeros(len(offsets) - 1)
    for j in range(len(sums)):
        total = 0.0
        for i in range(offsets[j], offsets[j + 1]):
            total += values[i]
        sums[j] = total
    return sums


def safe_log(values: Floats) -> Floats:
    return np.log(np.maximum(values, TINY))


def scatter(index: Ints) -> Floats:
    """A fixed, random-looking number in [0, 1) for each index (the SplitMix64 hash)."""
    bits = (index.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (bits >> np.uint64(11)) / 2.0**53
