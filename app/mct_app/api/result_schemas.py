"""The shapes of a fit's results. They document the answers that `mct_app.results` builds."""

from typing import Literal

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


class Distinctive(BaseModel):
    """A feature or token that sets a cluster apart from the rest."""

    name: str
    score: float = Field(
        description="For a feature, signed: the shift of its mean in standard deviations, "
        "or the log2 ratio of its spread."
    )
    aspect: Literal["mean", "spread"] | None = Field(None, description="For features only.")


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


class Clusters(BaseModel):
    clusters: list[Cluster] = Field(description="Largest first, numbered from 0.")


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


class AssignmentPage(BaseModel):
    items: list[Assignment]
    next: str | None = Field(description="The URL of the next page; null on the last.")


class Predictions(BaseModel):
    items: list[Assignment]
    warnings: list[str]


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


class GroupMap(BaseModel):
    """Positions in a plane where similar groups lie close together."""

    group: list[str]
    x: list[float]
    y: list[float]
    cluster: list[int]
    sampled: bool = Field(description="True past 20,000 groups: each cluster is then sampled.")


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
