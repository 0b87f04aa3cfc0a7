"""What proxies and orchestrators expect of every route: a path prefix, HEAD, and a polite stop."""

import asyncio

from anyio import CancelScope
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mct_app.api.problems import refuse
from mct_app.errors import Unavailable


class UnderPrefix:
    """Serves under MCT_ROOT_PATH, whether a proxy strips it from the path or passes it on."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        scope["root_path"] = self._prefix
        if not f"{scope['path']}/".startswith(f"{self._prefix}/"):
            scope["path"] = self._prefix + scope["path"]
            scope["raw_path"] = self._prefix.encode() + scope["raw_path"]

        async def send_prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("location", "").startswith("/"):
                    headers["location"] = self._prefix + headers["location"]
            await send(message)

        await self._app(scope, receive, send_prefixed)


class HeadAsGet:
    """Answers HEAD with the headers of GET. A streamed body is not produced."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)
        as_get = {**scope, "method": "GET"}

        async def send_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})
            elif message.get("more_body"):
                answering.cancel()

        with CancelScope() as answering:
            await self._app(as_get, receive, send_headers)
        # The route that was found, for the log and the metrics.
        scope.update(as_get, method="HEAD")


class RetryAfterStop:
    """A stopping server cancels the requests that outlast its patience. They may be sent again."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answered = False

        async def send_noted(message: Message) -> None:
            nonlocal answered
            answered = True
            await send(message)

        try:
            await self._app(scope, receive, send_noted)
        except asyncio.CancelledError:
            if answered or not scope["app"].state.mct.closing:
                raise
            stopping = Unavailable("The server is stopping. Send the request again in a moment.")
            await refuse(stopping)(scope, receive, send)
