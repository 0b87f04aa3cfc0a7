"""A real `dask scheduler` and `dask worker` processes on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.server import free_port, wait_until

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, port, stack):
        from distributed import Client  # Here, so that a test can skip without the extra.

        self._folder, self._stack = Path(folder), stack
        self.address, self.workers = f"tcp://127.0.0.1:{port}", []
        self.scheduler = self._start("scheduler", "--port", str(port))
        self.client = stack.enter_context(Client(self.address, timeout=60, set_as_default=False))

    def _start(self, *arguments):
        # Tasks may name functions of the tests and benchmarks.
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        with (self._folder / "dask.log").open("ab") as log:
            process = subprocess.Popen(command, cwd=self._folder, env=env, stdout=log, stderr=log)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def scale(self, count):
        """Starts single-thread workers, or kills the oldest, until the scheduler sees `count`."""
        while len(self.workers) > count:
            self.workers.pop(0).kill()
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(self._folder)]
        while len(self.workers) < count:
            self.workers.append(self._start("worker", self.address, *options))
        wait_until(lambda: len(self.client.nthreads()) == count, 60, f"{count} Dask workers")


@contextmanager
def dask_cluster(folder, port=None):
    """A scheduler without workers, and a client that is not Dask's default one."""
    with ExitStack() as stack:
        yield Cluster(folder, port or free_port(), stack)
