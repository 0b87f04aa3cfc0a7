"""Clusters and their components, in the data's own units and names."""

from typing import Literal

from pydantic import BaseModel

from mct_client._frames import Rows


class TokenProbability(BaseModel):
    token: str
    probability: float


class Component(BaseModel):
    """One part of a mixture.

    A Gaussian has `mean` and `covariance` (past 64 features, `variances`), a Poisson component
    has `rates`, and a categorical one `top_tokens`. `categories` holds each category's shares.
    """

    weight: float
    mean: list[float] | None = None
    covariance: list[list[float]] | None = None
    variances: list[float] | None = None
    rates: list[float] | None = None
    top_tokens: list[TokenProbability] | None = None
    categories: dict[str, dict[str, float]] | None = None


class Distinctive(BaseModel):
    """A feature, a category's `value` or a token that sets a cluster apart from the rest."""

    name: str
    score: float
    aspect: Literal["mean", "spread"] | None = None
    value: str | None = None


class Rival(BaseModel):
    """The nearest other cluster, and how this one differs from it."""

    cluster: int
    summary: str
    distinctive: list[Distinctive]


class Cluster(BaseModel):
    """A cluster of `size` groups. `exemplars` are its most typical ones."""

    cluster: int
    size: int
    weight: float
    components: Rows[Component]
    distinctive: Rows[Distinctive]
    exemplars: list[str]
    context: dict[str, float | dict[str, float] | None] | None = None
    name: str | None = None
    stability: float | None = None
    summary: str | None = None
    rival: Rival | None = None
