"""The routes that serve the page, Swagger UI and their files."""

import mimetypes
from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from mct_app.web.assets import STATIC, VENDORED, security_policy, vendored_file

_POLICY = security_policy(scripts="'self'", styles="'self'", images="'self' data: blob:")
_HEADERS = {
    "Content-Security-Policy": f"{_POLICY}; connect-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Revalidating by ETag keeps a browser from mixing the modules of two releases.
    "Cache-Control": "no-cache",
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def _one_file(path: Path) -> Callable[[Request], Awaitable[Response]]:
    folder = _Files(directory=path.parent, follow_symlink=True)

    async def serve(request: Request) -> Response:
        return await folder.get_response(path.name, request.scope)

    return serve


def add_routes(app: FastAPI) -> None:
    """Serve `/`, `/docs` and `/static`. None of them holds data, so none needs a key."""
    # The Windows registry can call .js plain text, which browsers refuse to run as a module.
    mimetypes.add_type("text/javascript", ".js")
    files = {"/": STATIC / "index.html", "/docs": STATIC / "docs.html"}
    files |= {f"/static/vendor/{name}": vendored_file(name) for name in VENDORED}
    for url, path in files.items():
        app.add_route(url, _one_file(path), include_in_schema=False)
    # Some installers link a package's files to their cache instead of copying them.
    app.mount("/static", _Files(directory=STATIC, follow_symlink=True), name="static")
