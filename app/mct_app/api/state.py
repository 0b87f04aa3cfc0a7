"""What one API process holds while it runs."""

import tempfile
from pathlib import Path

from anyio import CapacityLimiter
from fastapi import Request

from mct_app.database.connection import Database
from mct_app.fits.stored import StoredResults
from mct_app.processes.pool import ReaderPool
from mct_app.settings import Settings


class State:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        self.results = StoredResults(database)
        self.readers = ReaderPool()
        # Beside the data, since the system's temporary folder is often small or in memory.
        self.scratch_parent = database.path.parent if database.path else Path(tempfile.gettempdir())
        # Reading has threads of its own, so that it never takes all of the other requests'.
        self.small_reads = CapacityLimiter(8)
        self.large_reads = CapacityLimiter(2)
        self.closing = False

    def release_waiters(self) -> None:
        """End long polls and event streams, which would otherwise hold up a shutdown."""
        self.closing = True
        self.database.signals.wake()


def state_of(request: Request) -> State:
    return request.app.state.mct
