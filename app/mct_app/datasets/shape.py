"""The size of a data set, which is stored beside it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mct_app.datasets.schemas import Kind

if TYPE_CHECKING:
    from mct_engine.read import ReadResult


@dataclass(frozen=True)
class DataShape:
    """What must be known of a data set to judge a fit without loading it."""

    kind: Kind
    n_groups: int
    n_rows: int
    width: int
    not_counts: str | None

    @classmethod
    def of(cls, read: ReadResult) -> DataShape:
        return cls(read.groups.kind, len(read.groups), *read.groups.shape, read.not_counts)
