"""Folders for uploads on their way in. Each is locked while in use, so leftovers can be told."""

import fcntl
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_PREFIX = "mct-upload-"


class Scratch:
    def __init__(self, parent: Path) -> None:
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        # The system releases the lock when this process dies, however it dies.
        self._lock = os.open(self.path, os.O_RDONLY)
        with suppress(OSError):  # Some network file systems cannot lock a folder.
            fcntl.flock(self._lock, fcntl.LOCK_EX)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        os.close(self._lock)


def sweep_scratch(parent: Path) -> None:
    """Remove the folders of servers that were killed during an upload."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            lock = os.open(folder, os.O_RDONLY)
            try:
                # A folder made this moment may not be locked yet.
                if os.fstat(lock).st_mtime < time.time() - 0.5:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
            finally:
                os.close(lock)
