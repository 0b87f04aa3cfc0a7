"""A first start: the kernels are compiled in stages, beginning with what the waiting fit needs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import select

from mct_app.database.connection import Database
from mct_app.database.tables import datasets, fits
from mct_app.processes.child import Child

log = logging.getLogger(__name__)

COMPILING = (
    "Compiling the numeric kernels, which only a first start has to do. "
    "Fits wait in the queue, and start by themselves."
)
COMPILE = "mct_app.worker.fitting:compile_stages"


def next_stage(database: Database, missing: list[str]) -> str | None:
    """The stage to compile now, or None if the oldest queued fit has what it needs."""
    queued = select(fits.c.fields, datasets.c.shape).join(datasets).where(fits.c.status == "queued")
    with database.read(patience=0) as connection:
        fit = connection.execute(queued.order_by(fits.c.number).limit(1)).first()
    # An ordinary fit may still compile a kernel as it goes, which one with a deadline must not.
    if fit is None or fit.fields["timeout_seconds"] or fit.fields["preset"] == "paper":
        return missing[0]
    return fit.shape["kind"] if fit.shape["kind"] in missing else None


@contextmanager
def kernels_for_predictions(compiling: threading.Event) -> Iterator[None]:
    """Load the kernels into this process, or else have a child compile them meanwhile."""
    from mct_engine.runtime import load_cached

    if not (missing := load_cached()):
        yield
        return
    log.info(COMPILING)
    compiling.set()
    child = Child()
    # Workers begin with points. This is the half of that stage which they reach last.
    child.call(COMPILE, sorted(missing, key=lambda stage: stage != "whole groups"))

    def finish() -> None:
        message = child.receive()
        child.kill()
        if message and message.kind == "returned":
            load_cached()
            log.info("The kernels are compiled")
        elif message:
            log.warning("Kernels will be compiled as needed", extra={"error": str(message.value)})
        compiling.clear()

    thread = threading.Thread(target=finish, name="kernels")
    thread.start()
    try:
        yield
    finally:
        child.nudge()
        thread.join()
