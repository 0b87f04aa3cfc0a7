"""A data set as self-contained parts of whole groups, so that no reader needs all of it."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from sqlalchemy import URL

from mct_app.database import bundles
from mct_app.database.connection import Database, persist
from mct_app.database.packing import pack, unpack
from mct_engine import PointGroups, TokenGroups
from mct_engine.groups import Groups
from mct_engine.parts import run_of

PART_BYTES = 16 * 2**20
_BYTES_A_GROUP = 64
# How long a fit waits for a database that has gone away.
RESTART_SECONDS = 60


def part_starts(groups: Groups) -> list[int]:
    """The first group of each part. A group larger than a part is a part of its own."""
    if isinstance(groups, PointGroups):
        before = groups.offsets * 8 * groups.points.shape[1]
    else:
        before = groups.counts.indptr[groups.offsets].astype(np.int64) * 12
    before = before + _BYTES_A_GROUP * np.arange(len(before))
    starts = [0]
    while True:
        fitting = int(np.searchsorted(before, before[starts[-1]] + PART_BYTES, side="right")) - 1
        stop = max(fitting, starts[-1] + 1)
        if stop >= len(groups):
            return starts
        starts.append(stop)


def packed_parts(groups: Groups, starts: list[int]) -> bundles.Values:
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], len(groups)], strict=True)):
        yield f"part {number}", _pack(groups if len(starts) == 1 else _cut(groups, start, stop))


def _cut(groups: Groups, start: int, stop: int) -> Groups:
    groups = run_of(groups, start, stop)
    if isinstance(groups, PointGroups):
        return groups
    # Each part names only the tokens that it uses.
    counts = groups.counts
    used, columns = np.unique(counts.indices, return_inverse=True)
    counts = sparse.csr_array(
        (counts.data, columns.astype(counts.indices.dtype), counts.indptr),
        shape=(counts.shape[0], len(used)),
    )
    assert groups.vocabulary is not None, "the readers name every token"
    vocabulary = [groups.vocabulary[token] for token in used.tolist()]
    return replace(groups, counts=counts, vocabulary=vocabulary)


def _pack(groups: Groups) -> list[bytes | memoryview]:
    header: dict[str, Any] = {"ids": list(groups.ids), "context": []}
    arrays: dict[str, Any] = {"offsets": groups.offsets}
    for number, (name, column) in enumerate(groups.context.items()):
        is_text = column.dtype == object
        header["context"].append([name, column.tolist() if is_text else None])
        if not is_text:
            arrays[f"context_{number}"] = column
    if isinstance(groups, PointGroups):
        header["features"] = None if groups.features is None else list(groups.features)
        arrays["points"] = groups.points
        if groups.weights is not None:
            arrays["weights"] = groups.weights
    else:
        counts = groups.counts
        header["vocabulary"] = None if groups.vocabulary is None else list(groups.vocabulary)
        header |= {"multi_token": groups.multi_token, "shape": counts.shape}
        arrays |= {"data": counts.data, "indices": counts.indices, "indptr": counts.indptr}
    return pack(header, arrays)


def load_part(database: Database, bundle_id: str, number: int) -> Groups:
    header, arrays = unpack(bundles.load(database, bundle_id, f"part {number}"))
    context = {
        name: arrays[f"context_{column}"] if text is None else np.array(text, dtype=object)
        for column, (name, text) in enumerate(header["context"])
    }
    ids, offsets = header["ids"], arrays["offsets"]
    if "points" in arrays:
        weights = arrays.get("weights")
        return PointGroups(ids, offsets, arrays["points"], header["features"], weights, context)
    counts = sparse.csr_array(
        (arrays["data"], arrays["indices"], arrays["indptr"]), shape=tuple(header["shape"])
    )
    return TokenGroups(ids, offsets, counts, header["vocabulary"], header["multi_token"], context)


@cache
def database_at(url: URL) -> Database:
    """The connection of a child process or a Dask worker, which is handed only the URL."""
    return Database(url)


@dataclass(frozen=True)
class PartLoader:
    """Loads a part, or one of its `n_pieces`, in whichever process calls it."""

    url: URL
    bundle_id: str
    number: int
    piece: int = 0
    n_pieces: int = 1

    def __call__(self) -> Groups:
        database = database_at(self.url)
        part = persist(lambda: load_part(database, self.bundle_id, self.number), RESTART_SECONDS)
        if self.n_pieces == 1:
            return part
        return part.take(np.array_split(np.arange(len(part)), self.n_pieces)[self.piece])
