"""Data sets as the API shows them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from mct_engine.read import ReadAs, ReadOptions

Kind = Literal["points", "tokens"]


class UploadOptions(ReadOptions):
    name: str | None = Field(
        None, max_length=1000, description="A name to show. Default: the file's own."
    )


class JsonGroup(BaseModel):
    """One group: `points`, with optional `weights`, or else `tokens`."""

    id: str
    points: list[list[float]] | None = None
    weights: list[float] | None = None
    tokens: dict[str, float] | list[str] | None = Field(None, description="Counts, or a list.")
    label: str | None = None
    context: dict[str, float | str | None] | None = None


class JsonUpload(BaseModel):
    """Groups as JSON."""

    name: str | None = None
    features: list[str] | None = None
    groups: list[JsonGroup]


class Dataset(BaseModel):
    """Groups of observations, stored and ready to be fitted."""

    id: str
    name: str | None
    kind: Kind
    n_groups: int
    n_observations: int
    features: list[str] | None = Field(description="The features' names; null for tokens.")
    vocabulary_size: int | None = Field(description="Distinct tokens; null for points.")
    has_labels: bool = Field(description="Whether a fit of this data set gets scores.")
    context_columns: list[str]
    read_as: ReadAs
    warnings: list[str]
    created_at: datetime
    categories: list[str] = Field([], description="The category columns.")
    blanks: dict[str, int] = Field({}, description="How many blanks each column with any has.")
    annotation_columns: list[str] = Field([], description="What describes groups, steering no fit.")
    options: dict[str, Any] | None = Field(None, description="The read options that were given.")


class DatasetPage(BaseModel):
    items: list[Dataset]
    next: str | None = Field(description="The URL of the next page; null on the last.")
