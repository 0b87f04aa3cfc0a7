"""Groups of observations, packed in flat arrays with offsets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# One array a column, one value a group: float64 with NaN, or objects (text) with None.
Context = Mapping[str, NDArray[Any]]
Paths = str | PathLike[str] | Iterable[str | PathLike[str]]


def row_ranges(
    offsets: NDArray[Any], chosen: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows of the chosen groups, in that order, and the offsets that they then have."""
    sizes = offsets[chosen + 1] - offsets[chosen]
    packed = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    return np.repeat(offsets[chosen] - packed[:-1], sizes) + np.arange(packed[-1]), packed


@dataclass(frozen=True, eq=False)
class PointGroups:
    """Groups of numeric points. Group j owns `points[offsets[j]:offsets[j + 1]]`."""

    ids: Sequence[str]
    offsets: NDArray[np.int64]
    points: NDArray[np.float64]
    features: Sequence[str] | None = None
    weights: NDArray[np.float64] | None = None
    context: Context = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def n_observations(self) -> int:
        return len(self.points)

    def take(self, chosen: Sequence[int] | NDArray[Any]) -> PointGroups:
        """The groups at these positions."""
        index = np.asarray(chosen, dtype=np.int64)
        rows, offsets = row_ranges(self.offsets, index)
        return replace(
            self,
            ids=[self.ids[j] for j in index],
            offsets=offsets,
            points=self.points[rows],
            weights=None if self.weights is None else self.weights[rows],
            context={name: column[index] for name, column in self.context.items()},
        )


@dataclass(frozen=True, eq=False)
class TokenGroups:
    """Groups of tokens. Group j owns rows `offsets[j]:offsets[j + 1]` of `counts`.

    With `multi_token`, a row is one observation of several tokens, such as a sentence.
    Without it, a group has one row, and each token counted there is an observation.
    """

    ids: Sequence[str]
    offsets: NDArray[np.int64]
    counts: sparse.csr_array
    vocabulary: Sequence[str] | None = None
    multi_token: bool = False
    context: Context = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def n_observations(self) -> int:
        return self.counts.shape[0] if self.multi_token else round(float(self.counts.sum()))

    def take(self, chosen: Sequence[int] | NDArray[Any]) -> TokenGroups:
        """The groups at these positions."""
        index = np.asarray(chosen, dtype=np.int64)
        rows, offsets = row_ranges(self.offsets, index)
        return replace(
            self,
            ids=[self.ids[j] for j in index],
            offsets=offsets,
            counts=self.counts[rows],
            context={name: column[index] for name, column in self.context.items()},
        )


Groups = PointGroups | TokenGroups


@dataclass(frozen=True)
class ShardedGroups:
    """A data set in parts. Each loader returns whole groups, in the process that works on them.

    With Dask the loaders must be picklable, and give the same groups when called again.
    """

    loaders: Sequence[Callable[[], Groups]]

    @classmethod
    def from_parquet(cls, paths: Paths, group_column: str = "group") -> ShardedGroups:
        """One shard for each Parquet file: give files, a folder, or a pattern with `*`.

        The columns are those of a long data frame. All of a group's rows must be in one file.
        """
        from mct_engine.parquet import parquet_loaders  # It needs this module.

        return cls(parquet_loaders(paths, group_column))
