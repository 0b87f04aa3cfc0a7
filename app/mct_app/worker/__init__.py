"""Workers: they take fits from the queue, run the engine and store the results."""

import logging
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from mct_app.database.engines import database_url
from mct_app.database.migrate import open_database
from mct_app.logs import configure_logs
from mct_app.settings import Settings
from mct_app.worker.loop import Worker

log = logging.getLogger(__name__)


def run_worker(settings: Settings) -> None:
    """`mct worker`: work until SIGTERM or Ctrl-C, then hand back the running fit."""
    settings.require_dask()
    configure_logs(settings)
    with closing(open_database(database_url(settings))) as database:
        database.signals.start()
        worker = Worker(database, settings)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: worker.stop())
        # In a thread, so that the handler never interrupts code that holds the worker's locks.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(worker.run).result()
    log.info("Stopped")
