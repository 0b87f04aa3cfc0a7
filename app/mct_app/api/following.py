"""Following a fit as it changes, for requests that wait and for server-sent events."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, suppress

from anyio import to_thread
from fastapi import Request

from mct_app.api.state import state_of
from mct_app.errors import NotFound, Unavailable
from mct_app.fits import insights, service
from mct_app.fits.schemas import ENDED, Fit, Progress

# In case a wake-up is lost, and to notice a client that has left.
_LOOK_SECONDS = 2.0
# Proxies close a stream that stays silent for long.
_SILENT_SECONDS = 15.0


async def _wakings(request: Request, fit_id: str, seconds: float) -> AsyncGenerator[None]:
    """Yields now, and whenever the fit may have changed, until time is up or either side leaves."""
    state = state_of(request)
    loop, changed = asyncio.get_running_loop(), asyncio.Event()
    deadline = time.monotonic() + seconds
    with state.database.signals.following(fit_id, lambda: loop.call_soon_threadsafe(changed.set)):
        while True:
            changed.clear()
            yield
            left = deadline - time.monotonic()
            if left <= 0 or state.closing or await request.is_disconnected():
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), min(left, _LOOK_SECONDS))


async def _looks(request: Request, fit: Fit, seconds: float) -> AsyncGenerator[Fit]:
    """The fit whenever it may have changed, until it ends."""
    if fit.status in ENDED:
        return
    async with aclosing(_wakings(request, fit.id, seconds)) as wakings:
        async for _ in wakings:
            with suppress(Unavailable):
                fit = await to_thread.run_sync(service.get, state_of(request).database, fit.id)
            yield fit
            if fit.status in ENDED:
                return


async def wait_for_insights(request: Request, fit_id: str, seconds: float) -> str | None:
    """The bundle of the fit's insights, or None if they are not there in time."""
    database = state_of(request).database
    async with aclosing(_wakings(request, fit_id, seconds)) as wakings:
        async for _ in wakings:
            if bundle_id := await to_thread.run_sync(insights.request, database, fit_id):
                return bundle_id
    return None


async def wait_for_end(request: Request, fit: Fit, seconds: float) -> Fit:
    if seconds > 0:
        async for latest in _looks(request, fit, seconds):
            fit = latest
    return fit


async def events(request: Request, fit: Fit) -> AsyncIterator[str]:
    """`progress` events, then `end`. A server that stops closes the stream without one."""
    sent, sent_at = None, 0.0
    try:
        async with aclosing(_looks(request, fit, float("inf"))) as looks:
            async for fit in looks:
                if fit != sent and fit.status not in ENDED:
                    yield _event("progress", fit)
                elif time.monotonic() - sent_at > _SILENT_SECONDS and fit == sent:
                    yield ": waiting\n\n"
                else:
                    continue
                sent, sent_at = fit, time.monotonic()
    except NotFound:
        deleted = Progress(stage="cancelled", fraction=0, message="The fit was deleted.")
        fit = fit.model_copy(update={"status": "cancelled", "progress": deleted})
    if fit.status in ENDED:
        yield _event("end", fit)


def _event(name: str, fit: Fit) -> str:
    return f"event: {name}\ndata: {fit.model_dump_json()}\n\n"
