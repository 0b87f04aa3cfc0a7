"""A data set as self-contained parts of whole groups, so that no reader needs all of it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from sqlalchemy import URL

from mct_app.database import bundles
from mct_app.database.connection import Database, persist
from mct_app.database.packing import pack, unpack
from mct_engine.groups import Groups, unpacked

PART_BYTES = 16 * 2**20
_BYTES_A_GROUP = 64
# How long a fit waits for a database that has gone away.
RESTART_SECONDS = 60


def part_starts(groups: Groups) -> list[int]:
    """The first group of each part. A group larger than a part is a part of its own."""
    before = groups.bytes_before() + _BYTES_A_GROUP * np.arange(len(groups) + 1)
    starts = [0]
    while True:
        fitting = int(np.searchsorted(before, before[starts[-1]] + PART_BYTES, side="right")) - 1
        stop = max(fitting, starts[-1] + 1)
        if stop >= len(groups):
            return starts
        starts.append(stop)


def packed_parts(groups: Groups, starts: list[int]) -> bundles.Values:
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], len(groups)], strict=True)):
        part = groups if len(starts) == 1 else groups.slice(start, stop).compact()
        yield f"part {number}", pack(*part.packed())


def load_part(database: Database, bundle_id: str, number: int) -> Groups:
    return unpacked(*unpack(bundles.load(database, bundle_id, f"part {number}")))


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
