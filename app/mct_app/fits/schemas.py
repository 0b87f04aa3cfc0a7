"""What a user asks of a fit, and the fit as the API shows it."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ENDED = ("succeeded", "failed", "cancelled")


def _whole(value: Any) -> Any:
    # JSON has one kind of number: R and JavaScript may well send 8 as 8.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


Count = Annotated[int, Field(strict=True, ge=1, le=1_000_000_000), BeforeValidator(_whole)]
Seed = Annotated[int, Field(strict=True, ge=0, le=2**32 - 1), BeforeValidator(_whole)]
Positive = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=False)]


class FitFields(BaseModel):
    """How to fit. A field left out takes the preset's value."""

    model_config = ConfigDict(extra="forbid")

    n_clusters: Count | Literal["auto"] = Field(
        "auto", description="How many clusters to find, or auto to choose from the data."
    )
    family: Literal["gaussian", "categorical", "poisson"] | None = Field(
        None, description="Default: gaussian for points, categorical for tokens."
    )
    preset: Literal["default", "paper"] = Field(
        "default", description="paper is the published algorithm. Other fields override a preset."
    )
    n_local: Count | Literal["auto"] = Field(
        "auto", description="At most this many components in a group (K)."
    )
    n_global: Count | Literal["auto"] = Field(
        "auto", description="At most this many components in a cluster (L)."
    )
    lambda_local: NonNegative | None = Field(
        None, description="How softly observations spread over their group's components; 0 is hard."
    )
    lambda_global: Positive | None = Field(
        None, description="How softly a group's components spread over a cluster's."
    )
    lambda_assign: Positive | None = Field(
        None, description="How softly groups spread over clusters."
    )
    zeta: NonNegative | None = Field(
        None, description="How strongly a group's components are pulled toward its cluster's."
    )
    covariance: Literal["isotropic", "diagonal", "full"] | None = Field(
        None, description="The shape of Gaussian components."
    )
    seed: Seed = Field(0, description="The same data, fields and seed give the same clusters.")
    max_iter: Count | None = Field(None, description="At most this many iterations from a start.")
    tol: NonNegative | None = Field(
        None, description="Stop once an iteration improves the objective by less than this."
    )
    n_init: Count | None = Field(None, description="How many starts to try.")
    context_weight: NonNegative | None = Field(
        None, description="How much the context columns count; 0 ignores them."
    )
    timeout_seconds: Positive | None = Field(
        None, description="Fail the fit once it has run this long."
    )


class FitRequest(FitFields):
    """A fit to queue. Only `dataset_id` is required."""

    dataset_id: str = Field(description="The data set to cluster.")


class StoredGroups(BaseModel):
    """A stored data set as the groups to predict."""

    model_config = ConfigDict(extra="forbid")

    dataset_id: str


class Progress(BaseModel):
    stage: str = Field(description="What the fit is doing, in one word.")
    fraction: float = Field(ge=0, le=1, description="How much of the work is done.")
    message: str


class Scores(BaseModel):
    """Agreement between the clusters and the labels, over the groups that have one."""

    nmi: float = Field(description="Normalised mutual information.")
    ari: float = Field(description="Adjusted Rand index.")
    ami: float = Field(description="Adjusted mutual information.")


class Candidate(BaseModel):
    """One number of clusters that an automatic choice tried."""

    n_clusters: int
    score: float = Field(description="Higher is better.")
    chosen: bool


class SizeCandidate(BaseModel):
    """One number of components in a cluster that an automatic choice tried."""

    n_global: int
    score: float = Field(description="Higher is better.")
    chosen: bool


class Fit(BaseModel):
    """One run of the method on a data set."""

    id: str
    dataset_id: str
    status: Status
    progress: Progress
    params: dict[str, Any] = Field(
        description="Every field as resolved. What the data decides is `auto` until the fit ends."
    )
    objective_trace: list[float] = Field([], description="The winning start's, by iteration.")
    converged: bool | None = None
    selection: list[Candidate] = Field([], description="The candidates for `n_clusters: auto`.")
    size_selection: list[SizeCandidate] = Field([], description="Those for `n_global: auto`.")
    scores: Scores | None = Field(None, description="Only where the data set has labels.")
    warnings: list[str] = []
    error: str | None = Field(description="Why the fit failed.")
    attempts: int = Field(description="How often a worker has started on it.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class FitPage(BaseModel):
    items: list[Fit]
    next: str | None = Field(description="The URL of the next page; null on the last.")
