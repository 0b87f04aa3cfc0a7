"""Results as batches of named columns, and those as data frames. Neither library is required."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

Batch = dict[str, NDArray[Any]]


def from_records(records: Sequence[Mapping[str, Any]], columns: str) -> Batch:
    """The `columns`, which spaces part. A record that lacks one has None there."""
    names = columns.split()
    return {name: np.array([record.get(name) for record in records], object) for name in names}


def name_column(clusters: NDArray[Any], names: Mapping[int, str]) -> Batch:
    """`cluster_name`, if any cluster has one."""
    by_number = np.array([names.get(m) for m in range(clusters.max(initial=0) + 1)], object)
    return {"cluster_name": by_number[clusters]} if names else {}


def frame(library: str, batches: Iterable[Batch]) -> Any:
    """A DataFrame of pandas or of polars."""
    import pyarrow as pa

    module = import_module(library)
    table = pa.concat_tables(map(pa.table, batches), promote_options="permissive")
    return table.to_pandas() if library == "pandas" else module.from_arrow(table)
