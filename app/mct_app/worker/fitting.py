"""What runs in a worker's child process: the only part of a worker that loads the engine."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import orjson
import psutil
from sqlalchemy import URL

from mct_app import results
from mct_app.database import bundles
from mct_app.database.connection import persist
from mct_app.database.packing import to_json
from mct_app.datasets.parts import RESTART_SECONDS, PartLoader, database_at
from mct_app.errors import Invalid
from mct_app.fits.estimator import make_estimator
from mct_app.fits.queue import Job, progress
from mct_app.fits.schemas import FitFields
from mct_app.fits.stored import pack_results
from mct_app.processes.child import Report
from mct_engine import InvalidInput, ShardedGroups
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


def fit(
    report: Report, job: Job, url: URL, n_threads: int, dask_scheduler: str | None
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The fit's outcome and its results. The parent stores them, so a kill here harms nothing."""
    with _dask_client(dask_scheduler, report) as client:
        model = make_estimator(FitFields(**job.fields), n_threads=n_threads, dask_client=client)
        try:
            model.fit(_groups(job, url, for_dask=client is not None), progress=_Relay(report))
        except (InvalidInput, TimeoutError) as error:
            raise Invalid(str(error)) from None

    def beside(name: str) -> Any:
        stored = persist(
            lambda: bundles.load(database_at(url), job.bundle_id, name), RESTART_SECONDS
        )
        return orjson.loads(stored)

    labels = beside("labels")
    model.metadata_["reader"] = beside("recipe")
    return orjson.loads(to_json(results.outcome(model, labels))), pack_results(model, labels)


def _groups(job: Job, url: URL, *, for_dask: bool) -> Groups | ShardedGroups:
    starts = job.part_starts
    wanted = -(-_LEAST_DASK_SHARDS // len(starts)) if for_dask else 1
    loaders = []
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], job.n_groups], strict=True)):
        n_pieces = min(wanted, stop - start)
        loaders += [PartLoader(url, job.bundle_id, number, i, n_pieces) for i in range(n_pieces)]
    return ShardedGroups(loaders) if for_dask or len(loaders) > 1 else loaders[0]()


@contextmanager
def _dask_client(scheduler: str | None, report: Report) -> Iterator[Any]:
    """A client for this fit alone: closing it frees all that the fit left on the cluster."""
    if scheduler is None:
        yield None
        return
    from distributed import Client

    while True:
        try:
            client = Client(scheduler, timeout=2)
            break
        except OSError:
            report(progress("waiting", f"Waiting for the Dask scheduler at {scheduler}."))
            time.sleep(1)
    with client:
        yield client


class _Relay:
    """Passes the engine's progress on: every new stage, and otherwise a few reports a second."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._stage = None
        self._due = 0.0

    def __call__(self, step: Any) -> None:
        if step.stage != self._stage or time.monotonic() >= self._due:
            self._stage, self._due = step.stage, time.monotonic() + _REPORT_SECONDS
            self._report(progress(step.stage, step.message, min(1.0, float(step.fraction))))
