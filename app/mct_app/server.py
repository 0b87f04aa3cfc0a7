"""`mct serve`: the API, the web page and embedded workers in one process."""

import asyncio
import gc
import logging
import signal
import socket
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import uvicorn

from mct_app.api.hosts import is_loopback
from mct_app.database.connection import Database
from mct_app.database.engines import database_url, shown
from mct_app.database.migrate import open_database
from mct_app.errors import SetupError
from mct_app.logs import configure_logs
from mct_app.settings import Settings
from mct_app.worker.kernels import kernels_for_predictions
from mct_app.worker.loop import Worker

log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Serve until SIGTERM or Ctrl-C. The port opens once all is loaded that need not compile."""
    if not (is_loopback(settings.host) or settings.api_keys or settings.allow_open):
        raise SetupError(
            f"Listening on {settings.host} would let anyone who can reach this machine read and "
            "delete the data. Set MCT_API_KEYS, or accept that with --allow-open (MCT_ALLOW_OPEN)."
        )
    settings.require_dask()
    configure_logs(settings)
    # Uvicorn raises the signal again once it has stopped; during the start it comes straight here.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        listener = stack.enter_context(_bind(settings))
        database = stack.enter_context(closing(open_database(database_url(settings))))
        threads = stack.enter_context(ThreadPoolExecutor(settings.workers + 1))
        workers: dict[Worker, Future[None]] = {}
        for _ in range(settings.workers):
            worker = Worker(database, settings)
            stack.callback(worker.stop)
            workers[worker] = threads.submit(worker.run)
        server = _Server(_prepare(settings, database, stack), list(workers))
        for worker, running in workers.items():
            worker.settled.wait()
            if running.done():
                running.result()
        with _address_errors(settings):
            listener.listen()
        server.run([listener])
    log.info("Stopped")


def _bind(settings: Settings) -> socket.socket:
    """Take the address first: that it is in use should be learned at once."""
    with _address_errors(settings):
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(found, key=lambda entry: entry[0])
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    return listener


@contextmanager
def _address_errors(settings: Settings) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise SetupError(
            f"Cannot listen on {settings.host}, port {settings.port}: "
            f"{getattr(error, 'strerror', error)}. Choose another with --host or --port."
        ) from None


def _prepare(settings: Settings, database: Database, stack: ExitStack) -> uvicorn.Config:
    """Load the engine and the readers, while the workers' children do the same."""
    from mct_app.main import create_app
    from mct_engine.read import ReadLimits, ReadOptions, read_groups

    app = create_app(settings, database)
    stack.enter_context(kernels_for_predictions(app.state.compiling))
    read_groups(b"group,x\na,1.5\nb,2.5\n", ReadOptions.model_validate({}), ReadLimits())
    if settings.demo:
        from mct_app.demo import add_demo

        add_demo(database, settings)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        # Longer than clients keep a connection, so that they never reuse one as it is closed.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )
    # A full collection of all that has just been loaded would stall some request for long.
    gc.freeze()
    # How long a busy thread may keep the interpreter from the event loop.
    sys.setswitchinterval(0.001)
    return config


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, workers: list[Worker]) -> None:
        super().__init__(config)
        self._workers = workers

    @property
    def _state(self) -> Any:
        return self.config.app.state.mct  # type: ignore[union-attr]

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        assert sockets
        host, port = sockets[0].getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        log.info(f"MCT is ready at {url}", extra={"database": shown(self._state.database.url)})

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for worker in self._workers:
            worker.stop()
        self._state.release_waiters()
        await super().shutdown(sockets)
        # Uvicorn does not wait for the requests that it cancels to clear up and answer.
        if cancelled := self.server_state.tasks:
            await asyncio.wait(cancelled, timeout=2)
