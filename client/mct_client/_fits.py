"""Fits: starting one, waiting for it and reading its results."""

import math
import os
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from pydantic import BaseModel, Field

from mct_client._assignments import Assignment, Assignments, GroupView
from mct_client._datasets import Dataset, dataset_id
from mct_client._errors import APIError, ConnectionFailed, MCTError, WaitTimeout
from mct_client._http import BUSY_STATUSES, Resource, Session, idempotency_header, pause, route
from mct_client._mixtures import Cluster
from mct_client._options import FitFields, ReadOptions
from mct_client._progress import Progress, Watcher, watcher_for
from mct_client._uploads import Data, to_json, upload

# How long the server is asked to hold an answer: with progress on show, and without.
WATCHED_HOLD_SECONDS = 1
HOLD_SECONDS = 20
# How much longer than that an answer may take.
GRACE_SECONDS = 5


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


class Fit(Resource):
    """One run of the method on a data set, as last seen. `wait` and `reload` refresh it."""

    id: str
    dataset_id: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: Progress
    params: dict[str, Any]
    objective_trace: list[float] = Field(default=[], repr=False)
    converged: bool | None = None
    selection: list[Candidate] = Field(default=[], repr=False)
    size_selection: list[SizeCandidate] = Field(default=[], repr=False)
    scores: Scores | None = None
    warnings: list[str] = Field(default=[])
    error: str | None = None
    attempts: int
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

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

    def delete(self) -> None:
        self._session.send("DELETE", self._route())

    def clusters(self) -> list[Cluster]:
        """The clusters, largest first."""
        answer = self._session.json("GET", self._route("clusters"))
        return [Cluster.model_validate(cluster) for cluster in answer["clusters"]]

    def assignments(self, *, cluster: int | None = None) -> Assignments:
        """Every fitted group's cluster, or the groups of one cluster."""
        items = self._session.items(self._route("assignments"), cluster=cluster)
        return Assignments(map(Assignment.model_validate, items))

    def group(self, id: str) -> GroupView:
        """One fitted group beside its cluster."""
        return GroupView.model_validate(self._session.json("GET", self._route("groups", str(id))))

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
        idempotency_key: str | None = None,
        **fields: Unpack[FitFields],
    ) -> Fit:
        """Queue a fit, and return at once. Calls with the same key make one fit between them."""
        given = {name: value for name, value in fields.items() if value is not None}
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
