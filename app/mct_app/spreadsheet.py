"""Tables as CSV in which users' text stays text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Batches of rows, each as its columns by name.
Table = Iterable[Mapping[str, Sequence[Any] | NDArray[Any]]]

# Cells turned into text at a time: few enough that other requests are not kept waiting.
_BATCH_CELLS = 4000
# Spreadsheets skip leading blanks before they look for a formula.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def table_csv(table: Table, escape: bool = True) -> Iterator[str]:
    """The header and the rows, in pieces. `escape` puts `'` before text that would be run."""
    for number, batch in enumerate(table):
        if number == 0:
            yield ",".join(_cells(list(batch), escape)) + "\n"
        step = max(8, _BATCH_CELLS // len(batch))
        for start in range(0, max(map(len, batch.values())), step):
            columns = (_cells(column[start : start + step], escape) for column in batch.values())
            yield "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(column: Sequence[Any] | NDArray[Any], escape: bool) -> list[str]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    return [
        _text(v, escape) if isinstance(v, str) else "" if v is None or v != v else str(v)
        for v in values
    ]


def _text(text: str, escape: bool) -> str:
    if escape and _FORMULA.match(text):
        text = f"'{text}"
    # Wider than the csv module's rule: where a spreadsheet splits on ; or tab, bare text
    # after one would start a cell of its own, and could be a formula.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
