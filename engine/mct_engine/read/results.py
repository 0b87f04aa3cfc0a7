"""What reading gives back: the groups, and every decision taken on the way."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, Field

if TYPE_CHECKING:
    from mct_engine.groups import Context, Groups

Role = Literal[
    "group",
    "feature",
    "category",
    "weight",
    "token",
    "count",
    "observation",
    "text",
    "label",
    "context",
    "annotation",
    "batch",
    "row_number",
    "ignored",
]


class ChannelRead(BaseModel):
    """What became of one channel of the FCS files. Each file's own scale and matrix are used."""

    column: str = Field(description="Its name here: the marker's, if it has one.")
    channel: str = Field(description="$PnN.")
    marker: str | None = Field(description="$PnS.")
    decades: float = Field(description="Those of a logarithmic amplifier ($PnE); 0 if linear.")
    gain: float = Field(description="What the values were divided by ($PnG).")
    compensated: bool
    cofactor: float = Field(description="c in asinh(x / c); 0 if the values were left linear.")
    left_out: str | None = Field(description="Why it is no feature.")


class ReadAs(BaseModel):
    """How a file was read."""

    format: str = Field(description="csv, excel, parquet, json, jsonl, text, fcs or h5ad.")
    compression: str | None = Field(default=None, description="gzip, zip, bzip2 or xz.")
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = Field(default=None, description="The decimal mark: point or comma.")
    header_row: int | None = Field(default=None, description="The row of column names; 0 for none.")
    sheet: str | None = None
    layer: str | None = Field(
        default=None, description="AnnData: the matrix that gave the features."
    )
    channels: list[ChannelRead] | None = Field(default=None, description="FCS: every channel.")
    columns: dict[str, Role] = Field(
        default={}, description="Each column's role, in the file's order."
    )
    groups_columns: dict[str, Role] | None = Field(
        default=None, description="Each column's role in the groups table."
    )
    notes: list[str] = Field(default=[], description="The choices made for the user, in words.")


class PreviewProblem(BaseModel):
    """Why a table that opens cannot become a data set as it is."""

    detail: str
    option: str | None = Field(default=None, description="The read option that settles it.")
    candidates: list[str] = Field(default=[], description="Likely values for that option.")


class Preview(BaseModel):
    """How a file would be read, with its first rows."""

    read_as: ReadAs
    columns: list[str]
    rows: list[list[str | None]] = Field(description="The first rows, as text.")
    kind: Literal["points", "tokens"] | None = None
    n_groups: int | None = None
    n_observations: int | None = None
    categories: list[str] = Field(default=[], description="The category columns.")
    blanks: dict[str, int] = Field(default={}, description="The blanks of each column with any.")
    warnings: list[str] = []
    problem: PreviewProblem | None = None


@dataclass(frozen=True)
class ReadResult:
    """Groups in order of first appearance, with one label each where the file has labels."""

    groups: Groups
    labels: list[str | None] | None
    name: str | None
    read_as: ReadAs
    warnings: list[str]
    # JSON that makes `read_groups` read a file of new groups as it read this one.
    recipe: dict[str, Any]
    # Why these points are no counts for the Poisson family, or None if they are.
    not_counts: str | None
    # How many blanks each feature or category has, if it has any.
    blanks: dict[str, int] = field(default_factory=dict)
    # Columns with one value a group, typed as context is. They must not reach a fit.
    annotations: Context = field(default_factory=dict)

    @property
    def categories(self) -> list[str]:
        return list(getattr(self.groups, "categories", ()))
