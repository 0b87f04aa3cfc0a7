"""The first rows of a file as text, for a preview."""

from itertools import islice
from math import isnan

from mct_engine.groups import Groups, PointGroups
from mct_engine.read.table import Table, as_text

_ROWS = 20
_CHARACTERS = 200


def first_rows(content: Table | Groups) -> tuple[list[str], list[list[str | None]]]:
    """Column names and rows. JSON groups are shown as the table that would give them."""
    if isinstance(content, Table):
        header = content.names
        cells = [as_text(column[: 10 * _ROWS]).to_pylist() for column in content.sample.columns]
        rows = [list(row) for row in zip(*cells, strict=True) if any(row)]
    elif isinstance(content, PointGroups):
        header = ["id", *(content.features or ()), *content.categories]
        owners = content.offsets.searchsorted(range(_ROWS), side="right") - 1
        points = zip(owners, content.points[:_ROWS].tolist(), strict=False)
        rows = [
            [content.ids[owner], *(None if isnan(x) else repr(x) for x in point)]
            for owner, point in points
        ]
        for column in content.categories.values():
            for row, code in zip(rows, column.codes, strict=False):
                row.append(column.levels[code] if code >= 0 else None)
    else:
        header, vocabulary = ["id", "tokens", "count"], content.vocabulary or ()
        found = content.counts[:_ROWS].tocoo()
        owners = content.offsets.searchsorted(found.row, side="right") - 1
        entries = islice(zip(owners, found.col, found.data, strict=True), _ROWS)
        rows = [[content.ids[owner], vocabulary[at], f"{count:g}"] for owner, at, count in entries]
    return header, [[cell and cell[:_CHARACTERS] for cell in row] for row in rows[:_ROWS]]
