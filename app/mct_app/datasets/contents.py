"""What is stored of a data set: its groups in parts, and what is known beside them."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Row

from mct_app.database import bundles
from mct_app.database.connection import Database
from mct_app.datasets.parts import load_part
from mct_engine import ShardedGroups
from mct_engine.groups import Context, Groups


def beside(database: Database, dataset: Row[Any], name: str) -> Any:
    """The data set's `labels`, `annotations`, or the `recipe` by which it was read."""
    return orjson.loads(bundles.load(database, dataset.bundle_id, name))


def annotations(database: Database, dataset: Row[Any]) -> Context:
    if not dataset.description.get("annotation_columns"):
        return {}
    return {
        name: np.array(values, object if any(isinstance(v, str) for v in values) else float)
        for name, values in beside(database, dataset, "annotations").items()
    }


def in_parts(database: Database, dataset: Row[Any]) -> ShardedGroups:
    load = partial(load_part, database, dataset.bundle_id)
    return ShardedGroups([partial(load, number) for number in range(len(dataset.part_starts))])


def groups_at(database: Database, dataset: Row[Any], positions: list[int]) -> Iterator[Groups]:
    """Each of these groups alone. Those that follow one another in a part load it once."""
    starts = dataset.part_starts
    for number, wanted in groupby(positions, lambda j: bisect_right(starts, j) - 1):
        part = load_part(database, dataset.bundle_id, number)
        yield from (part.take([j - starts[number]]) for j in wanted)
