"""Groups of observations: offsets into typed blocks of columns, which hold one row each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Kind = Literal["points", "tokens"]
# One array a column, one value a group: float64 with NaN, or objects (text) with None.
Context = Mapping[str, NDArray[Any]]
Packed = tuple[dict[str, Any], dict[str, NDArray[Any]]]  # A header for JSON, and named arrays.
RowChoice = slice | NDArray[np.int64]

# A part's size depends on the data alone, so that the thread count cannot change a sum's rounding.
_POINT_VALUES, _POINT_GROUPS = 1 << 20, 512
_TOKEN_ENTRIES, _TOKEN_GROUPS = 1 << 17, 16_384


def row_ranges(
    offsets: NDArray[Any], chosen: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The rows of the chosen groups, in that order, and the offsets that they then have."""
    sizes = offsets[chosen + 1] - offsets[chosen]
    packed = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    return np.repeat(offsets[chosen] - packed[:-1], sizes) + np.arange(packed[-1]), packed


@dataclass(frozen=True, eq=False)
class Category:
    """A category column: each row's position in `levels`, or -1 for a blank."""

    codes: NDArray[np.int32]
    levels: Sequence[str]

    def __getitem__(self, rows: RowChoice) -> Category:
        return Category(self.codes[rows], self.levels)

    def compact(self) -> Category:
        """The same column, naming only the levels that it uses."""
        used = np.flatnonzero(np.bincount(self.codes + 1)[1:])
        codes = np.where(self.codes < 0, -1, np.searchsorted(used, self.codes))
        return Category(codes.astype(np.int32), [self.levels[level] for level in used.tolist()])


class _Groups(ABC):
    """What every kind of groups does through its blocks."""

    kind: ClassVar[Kind]
    ids: Sequence[str]
    offsets: NDArray[np.int64]
    context: Context
    batches: Sequence[str | None] | None

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, chosen: Sequence[int] | NDArray[Any]) -> Self:
        """The groups at these positions."""
        index = np.asarray(chosen, dtype=np.int64)
        return self._subset(index, *row_ranges(self.offsets, index))

    def slice(self, start: int, stop: int) -> Self:
        """The groups from `start` to `stop`, sharing the points' memory."""
        offsets = self.offsets[start : stop + 1]
        rows = slice(offsets[0], offsets[-1])
        return self._subset(np.arange(start, stop), rows, offsets - offsets[0])

    def _subset(self, index: NDArray[np.int64], rows: RowChoice, offsets: NDArray[Any]) -> Self:
        chosen = index.tolist()
        return replace(  # type: ignore[type-var]
            self,
            ids=[self.ids[j] for j in chosen],
            offsets=offsets,
            context={name: column[index] for name, column in self.context.items()},
            batches=None if self.batches is None else [self.batches[j] for j in chosen],
            **self._blocks_at(rows),
        )

    def packed(self) -> Packed:
        """What `unpacked` makes these groups from. Stored data sets hold this: keep its names."""
        header, arrays = self._packed_blocks()
        header |= {"ids": list(self.ids), "context": [], "batches": _listed(self.batches)}
        for number, (name, column) in enumerate(self.context.items()):
            is_text = column.dtype == object
            header["context"].append([name, column.tolist() if is_text else None])
            if not is_text:
                arrays[f"context_{number}"] = column
        return header, arrays | {"offsets": self.offsets}

    @abstractmethod
    def _blocks_at(self, rows: RowChoice) -> dict[str, Any]: ...

    @abstractmethod
    def _packed_blocks(self) -> Packed: ...


@dataclass(frozen=True, eq=False)
class PointGroups(_Groups):
    """Groups of points. Group j owns `points[offsets[j]:offsets[j + 1]]`.

    A blank number is NaN. `categories` holds the same rows' other columns, `rows` each point's
    row in its file, and `batches` each group's batch, whose effect a fit removes.
    """

    kind: ClassVar[Kind] = "points"
    ids: Sequence[str]
    offsets: NDArray[np.int64]
    points: NDArray[np.floating]
    features: Sequence[str] | None = None
    weights: NDArray[np.float64] | None = None
    context: Context = field(default_factory=dict)
    categories: Mapping[str, Category] = field(default_factory=dict)
    rows: NDArray[np.uint32] | None = None
    batches: Sequence[str | None] | None = None

    @property
    def n_observations(self) -> int:
        return len(self.points)

    @property
    def shape(self) -> tuple[int, int]:
        """How many points, and how many features."""
        return len(self.points), self.points.shape[1]

    @property
    def feature_names(self) -> list[str]:
        return _listed(self.features) or [f"x{i}" for i in range(self.points.shape[1])]

    @property
    def layout(self) -> tuple[Any, ...]:
        """What the shards of one data set must share."""
        return self.feature_names, self.features is not None, list(self.categories)

    def loads(self) -> tuple[NDArray[np.float64], int]:
        """How many parts the groups before each one would fill, and the most groups a part."""
        columns = self.points.shape[1] + len(self.categories)
        return self.offsets * (columns / _POINT_VALUES), _POINT_GROUPS

    def bytes_before(self) -> NDArray[np.int64]:
        """The size of the values before each group, and then of them all."""
        row = self.points.itemsize * self.points.shape[1] + 4 * len(self.categories)
        return self.offsets * row

    def compact(self) -> PointGroups:
        """The same groups, naming only the levels that they use."""
        return replace(self, categories={n: c.compact() for n, c in self.categories.items()})

    def _blocks_at(self, rows: RowChoice) -> dict[str, Any]:
        return {name: block[rows] for name, block in self._arrays().items()} | {
            "categories": {name: column[rows] for name, column in self.categories.items()}
        }

    def _arrays(self) -> dict[str, NDArray[Any]]:
        blocks = {"points": self.points, "weights": self.weights, "rows": self.rows}
        return {name: block for name, block in blocks.items() if block is not None}

    def _packed_blocks(self) -> Packed:
        levels = [[name, list(column.levels)] for name, column in self.categories.items()]
        codes = {f"category_{n}": column.codes for n, column in enumerate(self.categories.values())}
        return {"features": _listed(self.features), "categories": levels}, self._arrays() | codes


@dataclass(frozen=True, eq=False)
class TokenGroups(_Groups):
    """Groups of tokens. Group j owns rows `offsets[j]:offsets[j + 1]` of `counts`.

    With `multi_token`, a row is one observation of several tokens, such as a sentence.
    Without it, a group has one row, and each token counted there is an observation.
    """

    kind: ClassVar[Kind] = "tokens"
    features: ClassVar[None] = None
    ids: Sequence[str]
    offsets: NDArray[np.int64]
    counts: sparse.csr_array
    vocabulary: Sequence[str] | None = None
    multi_token: bool = False
    context: Context = field(default_factory=dict)
    batches: Sequence[str | None] | None = None

    @property
    def n_observations(self) -> int:
        return self.counts.shape[0] if self.multi_token else round(float(self.counts.sum()))

    @property
    def shape(self) -> tuple[int, int]:
        """How many stored counts, and how many distinct tokens."""
        return int(self.counts.nnz), self.counts.shape[1]

    @property
    def layout(self) -> tuple[Any, ...]:
        return (self.multi_token,)

    def loads(self) -> tuple[NDArray[np.float64], int]:
        # Each part returns statistics as long as the vocabulary, so it must hold more than that.
        entries = max(_TOKEN_ENTRIES, 8 * self.counts.shape[1])
        return self.counts.indptr[self.offsets] / entries, _TOKEN_GROUPS

    def bytes_before(self) -> NDArray[np.int64]:
        return self.counts.indptr[self.offsets].astype(np.int64) * 12

    def compact(self) -> TokenGroups:
        """The same groups, naming only the tokens that they use."""
        counts, names = self.counts, self.vocabulary
        used, columns = np.unique(counts.indices, return_inverse=True)
        entries = (counts.data, columns.astype(counts.indices.dtype), counts.indptr)
        vocabulary = [str(i) if names is None else names[i] for i in used.tolist()]
        counts = sparse.csr_array(entries, shape=(counts.shape[0], len(used)))
        return replace(self, counts=counts, vocabulary=vocabulary)

    def _blocks_at(self, rows: RowChoice) -> dict[str, Any]:
        return {"counts": self.counts[rows]}

    def _packed_blocks(self) -> Packed:
        counts = self.counts
        header = {"vocabulary": _listed(self.vocabulary), "multi_token": self.multi_token}
        arrays = {"data": counts.data, "indices": counts.indices, "indptr": counts.indptr}
        return header | {"shape": counts.shape}, arrays


Groups = PointGroups | TokenGroups


def _listed(values: Sequence[Any] | None) -> list[Any] | None:
    return None if values is None else list(values)


def unpacked(header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Groups:
    """The inverse of `packed`. Format 1 has no categories, rows or batches."""
    context = {
        name: arrays[f"context_{column}"] if text is None else np.array(text, dtype=object)
        for column, (name, text) in enumerate(header["context"])
    }
    ids, offsets, batches = header["ids"], arrays["offsets"], header.get("batches")
    if "points" not in arrays:
        entries = (arrays["data"], arrays["indices"], arrays["indptr"])
        counts = sparse.csr_array(entries, shape=tuple(header["shape"]))
        tokens = (counts, header["vocabulary"], header["multi_token"])
        return TokenGroups(ids, offsets, *tokens, context, batches)
    categories = {
        name: Category(arrays[f"category_{column}"], levels)
        for column, (name, levels) in enumerate(header.get("categories", []))
    }
    numbers = (arrays["points"], header["features"], arrays.get("weights"))
    return PointGroups(ids, offsets, *numbers, context, categories, arrays.get("rows"), batches)
