"""What a user asks of a fit, and the fit as the API shows it."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from mct_engine.parameters import FitFields

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ENDED = ("succeeded", "failed", "cancelled")
Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200)]


class FitRequest(FitFields):
    """A fit to queue. Only `dataset_id` is required."""

    dataset_id: str = Field(description="The data set to cluster.")
    name: Name | None = Field(None, description="A name to show.")
    start_from: str | None = Field(
        None, description="A fit whose clusters to start from, keeping their numbers and names."
    )


class FitNames(BaseModel):
    """New names. What is left out keeps its name; null or an empty text removes one."""

    model_config = ConfigDict(extra="forbid")

    name: Name | None = None
    cluster_names: dict[str, Name | None] = Field({}, description="By the cluster's number.")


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


class Change(BaseModel):
    """What became of a cluster since the fit that `start_from` names."""

    cluster: int
    name: str | None
    status: Literal["kept", "drifted", "appeared", "vanished"]
    size: int
    earlier_size: int
    overlap: float | None = Field(description="How alike it is to what it was, from 0 to 1.")
    summary: str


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
    name: str | None = None
    cluster_names: dict[str, str] = Field({}, description="By the cluster's number.")
    asked: dict[str, Any] = Field({}, description="The fields that were set off their defaults.")
    n_clusters: int | None = Field(None, description="How many clusters it found.")
    plausible_counts: list[int] = Field([], description="For `n_clusters: auto`: what else fits.")
    start_from: str | None = Field(None, description="The fit that it started from.")
    changes: list[Change] | None = Field(None, description="Each cluster beside that fit's.")


class FitPage(BaseModel):
    items: list[Fit]
    next: str | None = Field(description="The URL of the next page; null on the last.")
