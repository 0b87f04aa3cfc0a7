"""The web page, the API's Swagger UI, and the HTML report that shares the page's charts."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

__all__ = ["mount"]


def mount(app: FastAPI) -> None:
    """Serve `/`, `/docs` and `/static`. None of them holds data, so none needs a key."""
    # Imported here so that writing a report does not load the web framework.
    from mct_app.web.routes import add_routes

    add_routes(app)
