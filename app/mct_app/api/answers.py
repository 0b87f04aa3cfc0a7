"""Assignments as an HTTP answer: JSON or CSV, streamed when there are many."""

from collections.abc import Iterator
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from numpy.typing import NDArray

from mct_app import results
from mct_app.agreement import Labels
from mct_app.database.packing import to_json
from mct_engine import Assignments


def download(file_name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}


def as_csv(
    assignments: Assignments, rows: NDArray[Any], *, escape: bool, file_name: str
) -> Response:
    table = results.assignment_csv(assignments, escape, rows)
    return StreamingResponse(table, media_type="text/csv", headers=download(file_name))


def as_json(
    assignments: Assignments, rows: NDArray[Any], labels: Labels, **beside: Any
) -> Response:
    """`{"items": [...]}` and the fields `beside` it."""

    def pieces() -> Iterator[bytes]:
        yield b'{"items":['
        for number, batch in enumerate(results.batches(rows)):
            items = to_json(results.assignment_items(assignments, batch, labels))
            yield b"," * bool(number) + items[1:-1]
        yield b"]," + to_json(beside)[1:]

    if len(rows) > results.BATCH_ROWS:
        return StreamingResponse(pieces(), media_type="application/json")
    return Response(b"".join(pieces()), media_type="application/json")
