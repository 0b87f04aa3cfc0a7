"""What runs in a worker's child process: the only part of a worker that loads the engine."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from typing import Any

import orjson
import psutil
from sqlalchemy import URL, Row

from mct_app import results
from mct_app.database.connection import Database, persist
from mct_app.database.packing import to_json
from mct_app.datasets import contents
from mct_app.datasets import service as dataset_service
from mct_app.datasets.parts import RESTART_SECONDS, PartLoader, database_at
from mct_app.errors import Invalid, NotFound, SchedulerLost
from mct_app.fits import service
from mct_app.fits.estimator import make_estimator
from mct_app.fits.queue import Job, progress
from mct_app.fits.schemas import FitFields
from mct_app.fits.stored import StoredResults, pack_results
from mct_app.processes.child import Report
from mct_engine import MCT, InvalidInput, Progress, ShardedGroups
from mct_engine.groups import Groups
from mct_engine.runtime import available_cpus, compile_stage, load_cached

_NICENESS = 10
_REPORT_SECONDS = 0.1
# Enough to spread even a small data set over a few Dask workers.
_LEAST_DASK_SHARDS = 4


def prepare(_: Report, url: URL) -> tuple[int, list[str]]:
    """Load all that a fit needs. Returns the usable CPUs, and the stages of kernels to compile."""
    missing = load_cached()
    database_at(url)
    if not missing:
        _yield_to_requests()
    return available_cpus(), missing


def compile_stages(_: Report, names: list[str]) -> None:
    for name in names:
        compile_stage(name)
        # Only now: somebody is probably waiting for the first stage.
        _yield_to_requests()


@cache
def _yield_to_requests() -> None:
    niceness = min(19, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
    # On Linux each thread has a priority of its own, which new threads inherit.
    for thread in [t.id for t in psutil.Process().threads()] if psutil.LINUX else [0]:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, niceness)
            if sys.platform == "linux":
                # A batch thread that wakes does not push another off its CPU.
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))


# The values for the job's row, and its results. The parent stores them, so a kill harms nothing.
Done = tuple[dict[str, Any], dict[str, bytes]]


def fit(report: Report, job: Job, url: URL, n_threads: int, dask_scheduler: str | None) -> Done:
    database = database_at(url)
    fields, dataset, earlier = persist(lambda: _inputs(database, job.fit_id), RESTART_SECONDS)
    annotations = persist(lambda: contents.annotations(database, dataset), RESTART_SECONDS)
    try:
        with _dask_client(dask_scheduler, report) as client:
            runtime = {"n_threads": n_threads, "dask_client": client, "start_from": earlier}
            model = make_estimator(fields, **runtime)
            groups = _groups(dataset, url, for_dask=client is not None)
            model.fit(groups, annotations=annotations, progress=_Relay(report))
    except (InvalidInput, TimeoutError) as error:
        raise Invalid(str(error)) from None
    labels, model.metadata_["reader"] = persist(
        lambda: [contents.beside(database, dataset, name) for name in ("labels", "recipe")],
        RESTART_SECONDS,
    )
    names = {str(number): name for number, name in model.cluster_names_.items()}
    values = {"outcome": results.outcome(model, labels), "cluster_names": names}
    values = orjson.loads(to_json(values))
    model.rename(cluster_names=dict.fromkeys(names))
    return values, pack_results(model, labels)


def _inputs(database: Database, fit_id: str) -> tuple[FitFields, Row[Any], MCT | None]:
    """A fit's fields, its data set, and the model that it starts from."""
    with database.read() as connection:
        row = service.find(connection, fit_id)
        dataset = dataset_service.find(connection, row.dataset_id)
    earlier = None
    if earlier_id := row.fields.get("start_from"):
        try:
            earlier = StoredResults(database).of(earlier_id).named_model()
        except NotFound:
            raise Invalid(
                f"Fit {earlier_id}, which `start_from` names, was deleted before this fit ran. "
                "Start from another fit, or from none."
            ) from None
    # The engine checks them: a fit that an earlier version queued may be over a newer limit.
    return FitFields.model_construct(**row.fields), dataset, earlier


def analyse(report: Report, job: Job, url: URL, n_threads: int, _: str | None) -> Done:
    """A succeeded fit's insights, from one part of its data set at a time."""
    _yield_to_requests()
    relay = _Relay(report)
    stored = StoredResults(database_at(url)).of(job.fit_id)
    try:
        return {}, stored.analyse(lambda done: relay(Progress("analysing", done, "Analysing.")))
    except InvalidInput as error:
        raise Invalid(str(error)) from None


def _groups(dataset: Row[Any], url: URL, *, for_dask: bool) -> Groups | ShardedGroups:
    edges = [*dataset.part_starts, dataset.shape["n_groups"]]
    wanted = -(-_LEAST_DASK_SHARDS // len(dataset.part_starts)) if for_dask else 1
    loaders = []
    for number, (start, stop) in enumerate(pairwise(edges)):
        pieces = min(wanted, stop - start)
        loaders += [PartLoader(url, dataset.bundle_id, number, i, pieces) for i in range(pieces)]
    return ShardedGroups(loaders) if for_dask or len(loaders) > 1 else loaders[0]()


@contextmanager
def _dask_client(scheduler: str | None, report: Report) -> Iterator[Any]:
    """A client for this fit alone: closing it frees all that the fit left on the cluster."""
    if scheduler is None:
        yield None
        return
    from distributed import Client
    from distributed.comm import CommClosedError

    while True:
        try:
            client = Client(scheduler, timeout=2)
            break
        except OSError:
            report(progress("waiting", f"Waiting for the Dask scheduler at {scheduler}."))
            time.sleep(1)
    with client:
        try:
            yield client
        except Exception as error:
            if isinstance(error, ConnectionError | CommClosedError) or client.status != "running":
                raise SchedulerLost(str(error)) from None
            raise


class _Relay:
    """Passes the engine's progress on: every new stage, and otherwise a few reports a second."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._stage: str | None = None
        self._due = 0.0

    def __call__(self, step: Progress) -> None:
        if step.stage != self._stage or time.monotonic() >= self._due:
            self._stage, self._due = step.stage, time.monotonic() + _REPORT_SECONDS
            self._report(progress(step.stage, step.message, min(1.0, float(step.fraction))))
