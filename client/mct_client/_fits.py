"""Fits: starting one, waiting for it and reading its results."""

import math
import os
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from pydantic import BaseModel, Field

from mct_client._assignments import Assignment, Assignments, GroupView
from mct_client._datasets import Dataset, dataset_id
from mct_client._errors import APIError, ConnectionFailed, MCTError, WaitTimeout
from mct_client._frames import Rows
from mct_client._http import BUSY_STATUSES, Resource, Session, idempotency_header, pause, route
from mct_client._insights import (
    Association,
    Comparison,
    Distances,
    FeatureTable,
    GroupMap,
    Observations,
    Populations,
)
from mct_client._mixtures import Cluster
from mct_client._notebook import fit_html
from mct_client._options import FitFields, ReadOptions
from mct_client._progress import Progress, Watcher, watcher_for
from mct_client._uploads import Data, to_json, upload

# How long the server is asked to hold an answer: with progress on show, and without.
WATCHED_HOLD_SECONDS = 1
HOLD_SECONDS = 20
# How much longer than that an answer may take.
GRACE_SECONDS = 5
LONG_PAGE = 20_000


class Scores(BaseModel):
    """Agreement between the clusters and the data set's labels."""

    nmi: float
    ari: float
    ami: float


class Candidate(BaseModel):
    """A number of clusters that an automatic choice tried. A higher score is better."""

    n_clusters: int
    score: float
    chosen: bool


class SizeCandidate(BaseModel):
    """The same, for the number of components in a cluster."""

    n_global: int
    score: float
    chosen: bool


class Change(BaseModel):
    """What became of a cluster since the fit that this one started from."""

    cluster: int
    name: str | None
    status: Literal["kept", "drifted", "appeared", "vanished"]
    size: int
    earlier_size: int
    overlap: float | None
    summary: str


class Fit(Resource):
    """One run of the method on a data set, as last seen. `wait` and `reload` refresh it."""

    id: str
    dataset_id: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: Progress
    params: dict[str, Any]
    objective_trace: list[float] = Field(default=[], repr=False)
    converged: bool | None = None
    selection: Rows[Candidate] = Field(default_factory=Rows, repr=False)
    size_selection: Rows[SizeCandidate] = Field(default_factory=Rows, repr=False)
    scores: Scores | None = None
    warnings: list[str] = Field(default=[])
    error: str | None = None
    attempts: int
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    name: str | None = None
    cluster_names: dict[int, str] = Field(default={})
    asked: dict[str, Any] = Field(default={}, repr=False)
    n_clusters: int | None = None
    plausible_counts: list[int] = Field(default=[], repr=False)
    start_from: str | None = None
    changes: Rows[Change] | None = Field(default=None, repr=False)

    def wait(self, timeout: float = 3600, *, progress: bool | Watcher | None = None) -> Self:
        """Return once the fit has succeeded, riding out restarts of the server.

        Raises `FitFailed` if it fails or is cancelled, and `WaitTimeout` after `timeout` seconds.
        A bar shows on a terminal or in a notebook. `progress` turns it on or off, or is a function
        to call with each `Progress`.
        """
        deadline = time.monotonic() + timeout
        with watcher_for(progress) as watcher:
            while self.status in ("queued", "running"):
                outage = self._poll(WATCHED_HOLD_SECONDS if watcher else HOLD_SECONDS, deadline)
                if watcher:
                    watcher(self.progress)
                if self.status in ("queued", "running") and time.monotonic() >= deadline:
                    remedy = outage or "It goes on: wait again, or cancel it."
                    raise WaitTimeout(
                        f"Fit {self.id} was still {self.status} after {timeout:g} s. {remedy}"
                    ) from outage
        if self.status != "succeeded":
            raise FitFailed(self)
        return self

    def _poll(self, longest_hold: int, deadline: float) -> Exception | None:
        """Refresh once, within the deadline. Returns the error if the server is away."""
        hold = math.floor(max(0, min(longest_hold, deadline - time.monotonic())))
        held = {"headers": {"Prefer": f"wait={hold}"}, "timeout": hold + GRACE_SECONDS}
        started, outage = time.monotonic(), None
        try:
            self._refresh("GET", retries=0, **held)
        except (ConnectionFailed, APIError) as error:
            if isinstance(error, APIError) and error.status not in BUSY_STATUSES:
                raise
            outage = error
        if self.status in ("queued", "running"):
            # An answer that was not held must not turn the loop into a flood.
            time.sleep(max(0, min(started + pause(1), deadline) - time.monotonic()))
        return outage

    def reload(self) -> Self:
        return self._refresh("GET")

    def cancel(self) -> Self:
        """Stop a queued or running fit."""
        return self._refresh("POST", "cancel")

    def rename(
        self, name: str | None = None, cluster_names: Mapping[int, str | None] | None = None
    ) -> Self:
        """Name the fit, or some of its clusters by their numbers. An empty name removes one."""
        names = {"cluster_names": {str(m): text for m, text in (cluster_names or {}).items()}}
        return self._refresh("PATCH", json=names if name is None else names | {"name": name})

    def delete(self) -> None:
        self._session.send("DELETE", self._route())

    def clusters(self) -> Rows[Cluster]:
        """The clusters by their numbers: largest first, unless the fit started from another."""
        answer = self._session.json("GET", self._route("clusters"))
        return Rows(map(Cluster.model_validate, answer["clusters"]))

    def assignments(
        self, *, cluster: int | None = None, search: str | None = None, sort: str | None = None
    ) -> Assignments:
        """The fitted groups' clusters: all, or those of one cluster, or with `search` in their id.

        `sort` is a column, with `-` in front for high to low: `-outlier_score`.
        """
        path = self._route("assignments")
        items = self._session.items(
            path, cluster=cluster, search=search, sort=sort, limit=LONG_PAGE
        )
        return Assignments(map(Assignment.model_validate, items))

    def group(self, id: str) -> GroupView:
        """One fitted group beside its cluster, with its `neighbours` and its `reasons`."""
        answer = self._session.json("GET", self._route("groups", str(id)), **self._held())
        return GroupView.model_validate(answer)

    def distances(self) -> Distances:
        """The distance between each two groups, for up to 2,000 groups."""
        return Distances.model_validate(self._insight("distances"))

    def map(self, *, annotation: str | None = None, feature: str | None = None) -> GroupMap:
        """The groups in a plane, with the `values` of an annotation or a feature to colour by."""
        return GroupMap.model_validate(self._insight("map", annotation=annotation, feature=feature))

    def features(self) -> FeatureTable:
        """Each cluster's mean of each feature, and share of each level or token."""
        return FeatureTable.model_validate(self._insight("features"))

    def populations(self) -> Populations:
        """The components that all groups share, and each group's shares of them."""
        answer = self._insight("populations", limit=1)
        items = list(self._session.items(self._route("populations"), limit=LONG_PAGE))
        return Populations.model_validate(answer | {"items": items})

    def observations(self) -> Observations:
        """Each observation's row in the file, group, cluster and population."""
        path, held = self._route("observations"), self._held()
        return Observations(
            self._session.send("GET", path, params={"escape": False}, **held).content
        )

    def associations(self) -> Rows[Association]:
        """Each annotation tested against the clusters, and against each population's share."""
        return Rows(map(Association.model_validate, self._insight("associations")["items"]))

    def compare(self, other: "Fit | str") -> Comparison:
        """How this fit and another differ, over the groups that both hold."""
        path = self._route("comparison", other if isinstance(other, str) else other.id)
        pages = list(self._session.pages(path, limit=LONG_PAGE))
        moved = [move for page in pages for move in page["moved"]]
        return Comparison.model_validate(pages[0] | {"moved": moved})

    def predict(
        self, data: Dataset | Data, *, groups: Data | None = None, **options: Unpack[ReadOptions]
    ) -> Assignments:
        """Assign new groups: a stored `Dataset`, or whatever `datasets.create` takes."""
        path = self._route("predictions")
        if not isinstance(data, Dataset):
            with upload(data, groups, options) as parts:
                answer = self._session.json("POST", path, **parts)
        elif groups is None and not options:
            answer = self._session.json("POST", path, json={"dataset_id": data.id})
        else:
            raise TypeError("A stored data set has been read already: give no other arguments.")
        return Assignments(map(Assignment.model_validate, answer["items"]), answer["warnings"])

    def save_model(self, path: str | os.PathLike[str]) -> None:
        """Download the model file that `mct predict` and `MCT.load` read."""
        content = self._session.send("GET", self._route("model")).content
        Path(path).expanduser().write_bytes(content)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Download one HTML file that shows the fit, and needs no server."""
        content = self._session.send("GET", self._route("report"), **self._held()).content
        Path(path).expanduser().write_bytes(content)

    def _repr_html_(self) -> str:
        try:
            clusters = self.clusters() if self.status == "succeeded" else Rows()
        except MCTError:  # A copy without a client, or a server that is away.
            clusters = Rows()
        return fit_html(self.model_dump(), clusters)

    def _held(self) -> dict[str, Any]:
        """For a result that a worker may have to compute: the server answers before we give up."""
        hold = min(HOLD_SECONDS, (self._session.http.timeout.read or math.inf) / 2)
        return {"headers": {"Prefer": f"wait={hold:g}"}}

    def _insight(self, name: str, **params: Any) -> Any:
        given = {key: value for key, value in params.items() if value is not None}
        return self._session.json("GET", self._route(name), params=given, **self._held())

    def _route(self, *segments: str) -> str:
        return route("fits", self.id, *segments)

    def _refresh(self, method: str, *segments: str, **parts: Any) -> Self:
        fresh = Fit.model_validate(self._session.json(method, self._route(*segments), **parts))
        for name, value in fresh:
            setattr(self, name, value)
        return self


class FitFailed(MCTError):
    """The awaited `fit` failed or was cancelled."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.fit = fit

    def __str__(self) -> str:
        if self.fit.status == "cancelled":
            return f"Fit {self.fit.id} was cancelled."
        return f"Fit {self.fit.id} failed: {self.fit.error}"


class Fits:
    """`client.fits`."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def create(
        self,
        dataset: Dataset | str,
        *,
        name: str | None = None,
        start_from: Fit | str | None = None,
        idempotency_key: str | None = None,
        **fields: Unpack[FitFields],
    ) -> Fit:
        """Queue a fit, and return at once. Calls with the same key make one fit between them.

        With `start_from`, the clusters that persist keep that fit's numbers and names.
        """
        asked = {**fields, "name": name, "start_from": getattr(start_from, "id", start_from)}
        given = {field: value for field, value in asked.items() if value is not None}
        answer = self._session.json(
            "POST",
            "/fits",
            content=to_json({"dataset_id": dataset_id(dataset), **given}),
            headers={"Content-Type": "application/json"} | idempotency_header(idempotency_key),
        )
        return Fit._bound(self._session, answer)

    def get(self, id: str) -> Fit:
        return Fit._bound(self._session, self._session.json("GET", route("fits", id)))

    def list(self, dataset: Dataset | str | None = None) -> Iterator[Fit]:
        """Every fit, or those of one data set, newest first."""
        only = None if dataset is None else dataset_id(dataset)
        items = self._session.items("/fits", dataset_id=only)
        return (Fit._bound(self._session, item) for item in items)
