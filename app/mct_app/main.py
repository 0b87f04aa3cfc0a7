"""The application: its routes, and what runs beside them.

`python -m mct_app.main > openapi/openapi.json` writes the committed copy of its description.
"""

import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from functools import cache
from importlib.metadata import version

from fastapi import FastAPI

from mct_app.api.access import Access
from mct_app.api.observing import Observing, request_seconds
from mct_app.api.openapi import as_text, describe
from mct_app.api.problems import add_problem_handlers
from mct_app.api.routes import datasets, fits, health, insights, page, predictions, results
from mct_app.api.scratch import sweep_scratch
from mct_app.api.serving import HeadAsGet, RetryAfterStop, UnderPrefix
from mct_app.api.state import State
from mct_app.database import bundles
from mct_app.database.connection import Database
from mct_app.database.engines import database_url
from mct_app.database.migrate import open_database
from mct_app.errors import Refusal
from mct_app.settings import Settings

_SWEEP_SECONDS = 60
_DESCRIPTION = (
    "Cluster groups of observations. Upload a data set, start a fit, wait for it, "
    "then read its clusters and assign new groups."
)


def create_app(settings: Settings, database: Database | None = None) -> FastAPI:
    """The API and the web page, with no workers. It opens the database unless handed one."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as stack:
            opened = database or stack.enter_context(closing(open_database(database_url(settings))))
            opened.signals.start()
            app.state.mct = state = State(settings, opened)
            stack.enter_context(closing(state.readers))
            stack.enter_context(_sweeping(state))
            yield

    app = FastAPI(
        title="MCT",
        version=version("mct"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    # Routes are tried in turn, so the one whose latency matters most comes first.
    for module in (predictions, datasets, fits, results, insights, health):
        app.include_router(module.router)
    page.add_routes(app)
    add_problem_handlers(app)
    app.state.compiling = threading.Event()
    app.state.request_seconds = request_seconds()
    # From the innermost to the outermost.
    app.add_middleware(Access, settings=settings)
    app.add_middleware(RetryAfterStop)
    app.add_middleware(HeadAsGet)
    if settings.root_path:
        app.add_middleware(UnderPrefix, prefix=settings.root_path)
    app.add_middleware(Observing, seconds=app.state.request_seconds)
    app.openapi = cache(lambda: describe(app))  # type: ignore[method-assign]
    return app


@contextmanager
def _sweeping(state: State) -> Iterator[None]:
    """Clear away what killed processes have left, now and then."""
    stopping = threading.Event()

    def sweep() -> None:
        while not stopping.is_set():
            sweep_scratch(state.scratch_parent)
            with suppress(Refusal):
                bundles.sweep(state.database)
            stopping.wait(_SWEEP_SECONDS)

    thread = threading.Thread(target=sweep, name="sweep", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(2)


if __name__ == "__main__":
    print(as_text(create_app(Settings()).openapi()), end="")
