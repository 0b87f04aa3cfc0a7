"""Headers and query parameters that several routes take."""

import re
from typing import Annotated

from fastapi import Header, Path, Query, Request

# Longer pages are cut to this, and `next` leads on.
MOST_LISTED = 1000
MOST_GROUPS_LISTED = 100_000
_LONGEST_WAIT = 3600.0
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?)")

DatasetId = Annotated[str, Path(description="The data set's id.")]
FitId = Annotated[str, Path(description="The fit's id.")]
Limit = Annotated[int, Query(ge=1, description="At most this many items on a page.")]
Cursor = Annotated[
    int | None, Query(ge=0, le=2**31 - 1, description="Where a page starts; `next` carries it.")
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        description="Any unique text. The same request with the same key creates nothing new, "
        "and is answered with what the first created.",
    ),
]
Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description="`wait=N` holds the answer until the fit ends or N seconds pass.",
        examples=["wait=30"],
    ),
]
ESCAPE = "In CSV, put `'` before text that a spreadsheet would run as a formula."
Escape = Annotated[bool, Query(description=ESCAPE)]


def next_page(request: Request, cursor: int | None) -> str | None:
    return None if cursor is None else str(request.url.include_query_params(cursor=cursor))


def page_of(
    request: Request, total: int, limit: int, cursor: int | None
) -> tuple[slice, str | None]:
    """One page of a list of groups, and the URL of the next."""
    start = cursor or 0
    stop = start + min(limit, MOST_GROUPS_LISTED)
    return slice(start, stop), next_page(request, stop if stop < total else None)


def wait_seconds(prefer: str | None, default: float = 0.0) -> float:
    """RFC 7240 has a server ignore the preferences that it does not understand."""
    found = _WAIT.search(prefer or "")
    return min(float(found[1]), _LONGEST_WAIT) if found else default


def wants_csv(request: Request) -> bool:
    """Whether `Accept` puts CSV ahead of JSON."""
    offers = {}
    for entry in request.headers.get("accept", "").lower().split(","):
        media_type, quality = entry.partition(";")[0].strip(), _QUALITY.search(entry)
        if media_type in ("text/csv", "application/json"):
            offers[media_type] = float(quality[1]) if quality else 1.0
    return offers.get("text/csv", 0) > 0 and max(offers, key=offers.__getitem__) == "text/csv"
