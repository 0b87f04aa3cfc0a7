"""The routes for whoever runs the service."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field
from sqlalchemy import Connection, func, select

from mct_app.api.openapi import content, problems
from mct_app.api.state import state_of
from mct_app.database.connection import Database
from mct_app.database.tables import datasets, fit_totals, fits, workers
from mct_app.errors import Unavailable
from mct_app.fits.queue import DURATION_BOUNDS
from mct_app.fits.schemas import ENDED
from mct_app.worker.kernels import COMPILING
from mct_app.worker.presence import live_workers

router = APIRouter(tags=["Operations"])


class Health(BaseModel):
    status: Literal["ok"]


class Readiness(Health):
    workers: int = Field(description="How many workers are alive.")


@router.get("/healthz")
async def check_health() -> Health:
    """Whether this process is alive. It asks nothing of the database."""
    return Health(status="ok")


@router.get("/readyz", responses=problems(503))
def check_readiness(request: Request) -> Readiness:
    """Whether the database answers, a worker is alive, and the kernels are compiled."""
    database = state_of(request).database
    # Open connections go on working in a file that has been deleted.
    if database.path and not database.path.exists():
        raise Unavailable("The database file is gone. Restore it, and restart the service.")
    with database.read(patience=0) as connection:
        alive, compiling = live_workers(connection), live_workers(connection, workers.c.compiling)
    if request.app.state.compiling.is_set() or 0 < alive <= compiling:
        raise Unavailable(COMPILING, compiling=True)
    if not alive:
        raise Unavailable("No worker is alive, so fits stay queued. Start one: mct worker.")
    return Readiness(status="ok", workers=alive)


@router.get("/metrics", response_class=Response, responses=content("text/plain"))
def get_metrics(request: Request) -> Response:
    """Queue depth, fit durations and request durations, in Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Deployment(state_of(request).database))
    registry.register(request.app.state.request_seconds)
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


class _Deployment(Collector):
    """Figures from the database, so that every API process reports on all workers."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read(patience=0) as connection:
                found = [*_gauges(connection), _fit_durations(connection)]
        except Unavailable:
            found = []
        yield GaugeMetricFamily("mct_database_up", "Whether the database answers.", bool(found))
        yield from found


def _gauges(connection: Connection) -> Iterator[Metric]:
    counted = connection.execute(select(fits.c.status, func.count()).group_by(fits.c.status))
    counts = {status: count for status, count in counted}
    yield GaugeMetricFamily("mct_queue_depth", "Fits that wait.", counts.get("queued", 0))
    by_status = GaugeMetricFamily("mct_fits", "Stored fits.", labels=["status"])
    for status in ("queued", "running", *ENDED):
        by_status.add_metric([status], counts.get(status, 0))
    yield by_status
    yield GaugeMetricFamily("mct_workers", "Workers that are alive.", live_workers(connection))
    stored = connection.scalar(select(func.count()).select_from(datasets))
    yield GaugeMetricFamily("mct_datasets", "Stored data sets.", stored)


def _fit_durations(connection: Connection) -> Metric:
    totals = connection.execute(select(fit_totals)).all()
    bounds = [*map(str, DURATION_BOUNDS[:-1]), "+Inf"]
    histogram = HistogramMetricFamily(
        "mct_fit_duration_seconds", "How long each fit's last attempt ran.", labels=["status"]
    )
    for status in ENDED:
        rows = [row for row in totals if row.status == status]
        counts = {row.up_to_seconds: row.fits for row in rows}
        cumulative = accumulate(counts.get(bound, 0) for bound in DURATION_BOUNDS)
        buckets = list(zip(bounds, cumulative, strict=True))
        histogram.add_metric([status], buckets, sum(row.seconds for row in rows))
    return histogram
