"""Real `mct serve` and `mct worker` processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

# A start with no compiled kernels on a busy machine is the slow case.
START_SECONDS = 300


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=60, what="the condition"):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s in vain for {what}.")
        time.sleep(0.02)
    return value


def is_running(process):
    """Whether a `psutil.Process` still runs. An orphan may stay a zombie in a container."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    """A running `mct` command. It sees none of the caller's own MCT_ settings."""

    def __init__(self, *args, env=None):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("MCT_")}
        descriptor, name = tempfile.mkstemp(prefix="mct-test-", suffix=".log")
        self._log = Path(name)
        self._final_log = None
        self.env = {name: str(value) for name, value in (env or {}).items()}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "mct_app", *map(str, args)],
            env=inherited | self.env,
            stdin=subprocess.DEVNULL,
            stdout=descriptor,
            stderr=descriptor,
        )
        os.close(descriptor)

    def log(self):
        """All that it has written to stdout and stderr."""
        return self._log.read_text() if self._final_log is None else self._final_log

    def children(self):
        with suppress(psutil.NoSuchProcess):
            if self.process.poll() is None:
                return psutil.Process(self.process.pid).children(recursive=True)
        return []

    def wait_for(self, condition):
        def started():
            if self.process.poll() is not None:
                raise RuntimeError(f"mct ended with {self.process.returncode}:\n{self.log()}")
            return condition()

        wait_until(started, START_SECONDS, "mct to start")
        return self

    def stop(self, how=signal.SIGTERM):
        """End it, and return its exit status."""
        self.process.send_signal(how)
        self.process.send_signal(signal.SIGCONT)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()
            self._final_log = self.log()
            self._log.unlink(missing_ok=True)

    def __enter__(self):
        try:
            return self.ready()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def __exit__(self, *error):
        self.stop()


class Server(Command):
    def __init__(self, data_dir, *args, env=None, port=None):
        self.data_dir = Path(data_dir)
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__("serve", "--port", self.port, "--data-dir", data_dir, *args, env=env)

    def listens(self):
        return listens(self.port)

    def ready(self):
        return self.wait_for(self.listens).wait_for(lambda: not self.compiles())

    def compiles(self):
        if "Compiling" not in self.log():
            return False
        time.sleep(0.2)
        return "compiling" in httpx.get(f"{self.url}/readyz", trust_env=False).json()

    def client(self, **options):
        return httpx.Client(base_url=self.url, timeout=120, trust_env=False, **options)


class Worker(Command):
    def __init__(self, data_dir, env=None):
        super().__init__("worker", "--data-dir", data_dir, env=env)

    def ready(self):
        return self.wait_for(lambda: "Worker ready" in self.log())


@contextmanager
def running_server(data_dir, *args, env=None):
    """A server that answers, with `.url`, `.process`, `.log()` and `.client()`."""
    with Server(data_dir, *args, env=env) as server:
        yield server
