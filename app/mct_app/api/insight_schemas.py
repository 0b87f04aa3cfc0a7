"""The shapes of a fit's insights. They document the answers that the engine builds."""

from typing import Literal

from pydantic import BaseModel, Field

from mct_app.api.result_schemas import Assignment, Component, Distinctive, GroupMap


class Neighbour(BaseModel):
    group: str
    distance: float
    cluster: int


class Reason(Distinctive):
    """How a group differs from the others of its cluster. `score` is in standard deviations."""

    observed: float = Field(description="The group's mean, spread or share, in real units.")
    usual: float
    text: str


class GroupView(Assignment):
    """One group beside its cluster."""

    components: list[Component] = Field(description="The group's local mixture.")
    observation_components: list[int] = Field(
        description="The local component of each point, of each observation of several tokens, "
        "or of each entry of `tokens`."
    )
    plan: list[list[float]] = Field(
        description="The weight moved from each local component (row) "
        "to each of the cluster's (column)."
    )
    tokens: list[str] | None = Field(None, description="The group's distinct tokens.")
    points: list[list[float]] | None = Field(None, description="The first 2,000 points.")
    points_with_blanks: list[list[float | None]] | None = Field(
        None, description="In place of `points`, where one of them has a blank, which is null."
    )
    neighbours: list[Neighbour] | None = Field(None, description="The nearest groups first.")
    reasons: list[Reason] | None = Field(None, description="The strongest first.")


class Distances(BaseModel):
    groups: list[str]
    distances: list[list[float]] = Field(description="Symmetric, with a zero diagonal.")


class ColouredMap(GroupMap):
    """The axes have no meaning, but one unit: draw them at equal scale."""

    label: list[str | None] | None
    annotations: list[str] = Field(description="The choices for `?annotation=`.")
    features: list[str] = Field(description="The choices for `?feature=`.")
    values: list[float | str | None] | None = Field(description="Of the one that was asked for.")


class Column(BaseModel):
    """A feature, a category's level, or a token."""

    name: str
    value: str | None = Field(None, description="A category's level.")
    measure: Literal["mean", "share"]
    overall: float | None
    spread: float | None


class Profiles(BaseModel):
    columns: list[Column]
    values: list[list[float | None]] = Field(description="Null where a column is all blank.")
    spreads: list[list[float | None]] = Field(description="Standard deviations; null for shares.")
    scores: list[list[float | None]] = Field(description="(value - overall) / spread.")


class FeatureTable(Profiles):
    """A row for each cluster, and an entry for each column. Each group counts equally."""

    clusters: list[int]


class PopulationTable(Profiles):
    """A row for each population, and an entry for each column."""

    populations: list[int]
    by_cluster: list[list[float]] = Field(description="Each cluster's mean shares of them.")


class Population(Component):
    """A component that all groups share. `weight` is their mean share of it."""

    summary: str


class Shares(BaseModel):
    group: str
    cluster: int
    shares: list[float] = Field(description="One for each population; they sum to 1.")


class Populations(BaseModel):
    populations: list[Population]
    table: PopulationTable
    items: list[Shares]
    next: str | None = Field(description="The URL of the next page; null on the last.")


class Association(BaseModel):
    """One annotation against the clusters or, with `population`, against that one's share."""

    name: str
    effect: float
    p_value: float = Field(description="The group is the unit of the test.")
    q_value: float = Field(description="The p-value, corrected for false discoveries.")
    measure: str = Field(description="What `effect` is: cramers_v, eta, rank_biserial or spearman.")
    n_groups: int = Field(description="How many groups have a value.")
    population: int | None = None
    highest: int | str | None = Field(None, description="The cluster or level that lies highest.")


class Associations(BaseModel):
    items: list[Association]
