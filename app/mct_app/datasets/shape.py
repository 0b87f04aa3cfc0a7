"""What is known of a data set without loading it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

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


def describe(result: ReadResult) -> dict[str, Any]:
    """The fields of a data set that its file decides."""
    shape, groups = DataShape.of(result), result.groups
    return {
        "name": result.name,
        "kind": shape.kind,
        "n_groups": shape.n_groups,
        "n_observations": groups.n_observations,
        "features": groups.features,
        "vocabulary_size": shape.width if shape.kind == "tokens" else None,
        "has_labels": any(label is not None for label in result.labels or ()),
        "context_columns": list(groups.context),
        "annotation_columns": list(result.annotations),
        "categories": result.categories,
        "blanks": result.blanks,
        "read_as": result.read_as.model_dump(),
        "warnings": result.warnings,
    }
