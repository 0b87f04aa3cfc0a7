"""Results as HTTP answers: JSON or CSV, streamed when they are long."""

from collections.abc import Callable, Iterator
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from numpy.typing import NDArray

from mct_app.database.packing import to_json
from mct_app.spreadsheet import Table, table_csv

_JSON = "application/json"
# Items turned into text at a time: few enough that other requests are not kept waiting.
_BATCH_ITEMS = 500


def download(file_name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}


def as_csv(table: Table, file_name: str, *, escape: bool) -> Response:
    pieces = table_csv(table, escape)
    return StreamingResponse(pieces, media_type="text/csv", headers=download(file_name))


def as_json(value: Any) -> Response:
    return Response(to_json(value), media_type=_JSON)


def as_list(
    items: Callable[[NDArray[Any]], Any], rows: NDArray[Any], key: str = "items", **beside: Any
) -> Response:
    """`{key: items(rows)}`, and the fields `beside` it."""

    def pieces() -> Iterator[bytes]:
        yield b'{"%b":[' % key.encode()
        for start in range(0, len(rows), _BATCH_ITEMS):
            yield b"," * bool(start) + to_json(items(rows[start : start + _BATCH_ITEMS]))[1:-1]
        yield b"]," + to_json(beside)[1:]

    if len(rows) > _BATCH_ITEMS:
        return StreamingResponse(pieces(), media_type=_JSON)
    return Response(b"".join(pieces()), media_type=_JSON)
