"""The shapes of a fit's results. They document the answers that `mct_app.results` builds."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from mct_app.datasets.schemas import Kind


class TokenProbability(BaseModel):
    token: str
    probability: float


class Component(BaseModel):
    """One part of a mixture, in the data's own units. Its family decides which fields it has."""

    weight: float
    mean: list[float] | None = Field(None, description="Gaussian.")
    covariance: list[list[float]] | None = Field(None, description="Gaussian, up to 64 features.")
    variances: list[float] | None = Field(None, description="Gaussian, past 64 features.")
    rates: list[float] | None = Field(None, description="Poisson.")
    top_tokens: list[TokenProbability] | None = Field(None, description="Categorical.")
    categories: dict[str, dict[str, float]] | None = Field(
        None, description="Each category column's shares, by level."
    )


class Distinctive(BaseModel):
    """A feature, level or token that sets a cluster apart from the rest."""

    name: str
    score: float = Field(
        description="For a feature, signed: the shift of its mean in standard deviations, "
        "or the log2 ratio of its spread."
    )
    aspect: Literal["mean", "spread"] | None = Field(None, description="For features only.")
    value: str | None = Field(None, description="For a category, the level.")


class Rival(BaseModel):
    """The nearest other cluster, and how this one differs from it."""

    cluster: int
    summary: str
    distinctive: list[Distinctive]


class Cluster(BaseModel):
    cluster: int
    size: int = Field(description="How many groups it holds.")
    weight: float
    components: list[Component]
    distinctive: list[Distinctive]
    exemplars: list[str] = Field(description="Its most typical groups.")
    context: dict[str, float | dict[str, float] | None] | None = Field(
        None, description="Each context column's mean, or the share of each of its values."
    )
    name: str | None = None
    stability: float | None = Field(None, description="From 0 to 1: how surely it is found again.")
    summary: str | None = Field(None, description="What sets it apart, in a few words.")
    rival: Rival | None = None


class Clusters(BaseModel):
    clusters: list[Cluster] = Field(
        description="Numbered from 0, largest first. After `start_from` they keep their numbers, "
        "and one that has vanished has the size 0."
    )


class Assignment(BaseModel):
    group: str
    cluster: int
    probabilities: list[float] = Field(description="One for each cluster.")
    distance: float = Field(description="The transport cost from the group to its cluster.")
    outlier_score: float = Field(
        description="The share of fitted groups that lie closer to their cluster."
    )
    label: str | None = Field(None, description="Only where the groups have labels.")
    unknown: bool = Field(
        False, description="Present when the fit knows none of the group's tokens."
    )
    cluster_name: str | None = Field(None, description="Only where the cluster has a name.")


class AssignmentPage(BaseModel):
    items: list[Assignment]
    next: str | None = Field(description="The URL of the next page; null on the last.")
    total: int = Field(description="How many groups all the pages hold.")


class Predictions(BaseModel):
    items: list[Assignment]
    warnings: list[str]


class GroupMap(BaseModel):
    """Positions in a plane where similar groups lie close together."""

    group: list[str]
    x: list[float]
    y: list[float]
    cluster: list[int]
    sampled: bool = Field(description="True past 20,000 groups: each cluster is then sampled.")
    projected: bool = Field(
        False, description="Absent from fits of format 1, whose overview sets groups by cluster."
    )


class LabelCounts(BaseModel):
    names: list[str] = Field(description="Past 200 labels, the rarest are counted together.")
    counts: list[list[int]] = Field(description="A row for each cluster, a column for each label.")


class Overview(BaseModel):
    """What a picture of the whole fit needs, at a size that does not grow with the data."""

    kind: Kind
    features: list[str] | None
    n_groups: int
    map: GroupMap
    outliers: list[Assignment] = Field(description="The 50 groups farthest from their clusters.")
    labels: LabelCounts | None


class Move(BaseModel):
    group: str
    from_: int = Field(alias="from", description="Its cluster in this fit.")
    to: int = Field(description="Its cluster in the other.")


class Comparison(BaseModel):
    """Two fits, over the groups that both hold."""

    ari: float | None = Field(description="Adjusted Rand index; null if they share no group.")
    table: list[list[int]] = Field(description="This fit's clusters (rows) by the other's.")
    matches: list[list[int]] = Field(description="The pairs of clusters that agree best.")
    moved: list[Move] = Field(description="The groups that are in no such pair.")
    n_moved: int
    n_groups: int
    changed: dict[str, list[Any]] = Field(description="Each field that differs: here, and there.")
    next: str | None = Field(description="The URL of the next page of `moved`; null on the last.")
