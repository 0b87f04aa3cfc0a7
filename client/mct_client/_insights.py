"""What a fit says beyond its clusters: distances, a map, populations, tests and comparisons."""

from __future__ import annotations

import io
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, Field

from mct_client._frames import Columns, Rows, Tabular, labelled, numbered
from mct_client._mixtures import Component

if TYPE_CHECKING:
    import pandas
    import polars


class Distances(BaseModel, Tabular):
    """A symmetric matrix. Its frame has a column `group`, and then one for each group."""

    groups: list[str]
    distances: list[list[float]] = Field(repr=False)

    def _columns(self) -> Columns:
        return labelled("group", self.groups, self.groups, self.distances)


class GroupMap(BaseModel, Tabular):
    """Groups in a plane; past 20,000 they are `sampled`. Draw both axes at one scale."""

    group: list[str]
    x: list[float]
    y: list[float]
    cluster: list[int]
    sampled: bool
    projected: bool
    label: list[str | None] | None
    annotations: list[str]
    features: list[str]
    values: list[float | str | None] | None

    def _columns(self) -> Columns:
        columns = self.model_dump(include={"group", "x", "y", "cluster", "label"})
        columns["value"] = self.values
        return {name: column for name, column in columns.items() if column is not None}


class Column(BaseModel):
    """A feature, a category's `value`, or a token."""

    name: str
    value: str | None = None
    measure: Literal["mean", "share"]
    overall: float | None
    spread: float | None


class _Profiles(BaseModel, Tabular):
    columns: Rows[Column]
    values: list[list[float | None]]
    spreads: list[list[float | None]]
    scores: list[list[float | None]]

    def _values_by(self, key: str, numbers: list[int]) -> Columns:
        names = [c.name if c.value is None else f"{c.name} = {c.value}" for c in self.columns]
        return labelled(key, numbers, names, self.values)


class FeatureTable(_Profiles):
    """A row for each cluster. `scores` are the `values` in spreads from the overall one."""

    clusters: list[int]

    def _columns(self) -> Columns:
        return self._values_by("cluster", self.clusters)


class PopulationTable(_Profiles):
    """A row for each population. `by_cluster` holds each cluster's mean shares of them."""

    populations: list[int]
    by_cluster: list[list[float]]

    def _columns(self) -> Columns:
        return self._values_by("population", self.populations)


class Population(Component):
    summary: str


class Shares(BaseModel):
    group: str
    cluster: int
    shares: list[float]


class Populations(BaseModel, Tabular):
    """The components that all groups share. Its frame holds each group's shares."""

    populations: Rows[Population]
    table: PopulationTable = Field(repr=False)
    items: list[Shares] = Field(repr=False)

    def _columns(self) -> Columns:
        return {
            "group": [item.group for item in self.items],
            "cluster": [item.cluster for item in self.items],
            **numbered("population", [item.shares for item in self.items]),
        }


@dataclass(frozen=True)
class Observations:
    """A row for each observation. They can be many, and so are kept as the bytes of their `csv`."""

    csv: bytes = field(repr=False)

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        # Ids such as 007 and NA stay as they were typed.
        texts = dict.fromkeys(self._text_columns(), str)
        return pandas.read_csv(io.BytesIO(self.csv), dtype=texts, keep_default_na=False)

    def to_polars(self) -> polars.DataFrame:
        import polars

        texts = dict.fromkeys(self._text_columns(), polars.String)
        return polars.read_csv(self.csv, schema_overrides=texts)

    def _text_columns(self) -> set[str]:
        header = io.BytesIO(self.csv).readline().decode().strip().split(",")
        return set(header) - {"row", "cluster", "population"}


class Association(BaseModel):
    """One annotation against the clusters or, with `population`, against that one's share."""

    name: str
    effect: float
    p_value: float
    q_value: float
    measure: str
    n_groups: int
    population: int | None = None
    highest: int | str | None = None


class Move(BaseModel):
    group: str
    from_: int = Field(alias="from")
    to: int


class Comparison(BaseModel, Tabular):
    """Two fits. Its frame is `table`: this fit's clusters, by the other's as `other_0`, ..."""

    ari: float | None
    table: list[list[int]]
    matches: list[list[int]]
    moved: Rows[Move] = Field(repr=False)
    n_moved: int
    n_groups: int
    changed: dict[str, list[Any]]

    def _columns(self) -> Columns:
        return {"cluster": list(range(len(self.table))), **numbered("other", self.table)}
