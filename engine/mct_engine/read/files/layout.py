"""Where the table is in a sheet of text: its separator, and the row that names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from mct_engine.read.columns import names
from mct_engine.read.errors import ReadError, check_columns, quote
from mct_engine.read.files.quoting import split_rows
from mct_engine.read.state import ReadState

Rows = Sequence[Sequence[str]]

_ROWS_SEEN = 200
_NUMBER = re.compile(r"[-+−(]?[$€£]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[)%-]?")
_GAPS = {"n/a", "nan", "null", "-", "#n/a"}
_SEPARATORS = "\t;|,"  # on a tie the first wins: commas turn up inside values, tabs hardly ever


@dataclass(frozen=True)
class Layout:
    separator: str
    names: list[str]
    header_row: int  # from 1; 0 where there is none
    lines_above_data: int


def find_layout(head: bytes, state: ReadState, separator: str | None) -> Layout:
    """The layout of a table that starts with `head`: whole lines of UTF-8."""
    wanted = _wanted_names(state)
    asked = state.options.header_row
    if asked is None and (plain := _plain_layout(head, separator or ",", state)):
        return plain
    text = b"".join(head.splitlines(keepends=True)[: 20 * _ROWS_SEEN + (asked or 0)]).decode()
    seen = max(10, min(_ROWS_SEEN, 2**18 * (text.count("\n") + 1) // (len(text) + 1)))
    for line in text.split("\n", seen)[:seen]:
        if len(line) > state.limits.max_columns and '"' not in line:
            widest = max(line.count(mark) for mark in separator or _SEPARATORS)
            check_columns(widest + 1, state.limits)
    separator = separator or _find_separator(text, wanted, seen)
    reader = split_rows(text, separator)
    rows: list[list[str]] = []
    ends = [0]
    filled = 0
    for row in reader:
        check_columns(len(row), state.limits)
        rows.append([cell.strip() for cell in row])
        ends.append(reader.line_num)
        filled += any(rows[-1])
        if filled >= seen + (asked or 0):
            break
    if not filled:
        raise ReadError("The file is empty. Send a table with a header and one row an observation.")
    number = _find_header(rows, wanted) + 1 if asked is None else asked
    if number > len(rows) or (number and not any(rows[number - 1])):
        raise ReadError(
            f"Row {number} is empty, so it cannot be the header. Correct `header_row`.",
            option="header_row",
        )
    if number == 0:
        header = [f"column{at + 1}" for at in range(max(map(len, rows)))]
        return Layout(separator, header, 0, 0)
    header = rows[number - 1]
    if _has_row_names(header, rows[number:], text.splitlines()[ends[number] :][:1]):
        header = ["", *header]
    if above := [cell for row in rows[: number - 1] for cell in row if cell]:
        state.note(f"Row {number} is the header; the rows above ({quote(above[0])}) were skipped.")
    return Layout(separator, names.clean_header(header), number, ends[number])


def _wanted_names(state: ReadState) -> set[str]:
    options = state.options
    given = [options.group_column, options.token_column, options.text_column]
    if state.fitted:
        given += [*state.fitted.columns.values(), *(state.fitted.features or ())[:3]]
    return {"group", *(names.fold(name) for name in given if name)}


def _plain_layout(head: bytes, separator: str, state: ReadState) -> Layout | None:
    """The common case, at no cost: the first line names the group column and fits the second."""
    first, _, rest = head[: 2**12].partition(b"\n")
    second, complete, _ = rest.partition(b"\n")
    if not complete or b'"' in first or b"\r" in first[:-1]:
        return None
    cells = first.decode().rstrip("\r").split(separator)
    group = state.fitted.columns.get("group", "group") if state.fitted else "group"
    if group not in cells or "" in cells or second.count(separator.encode()) != len(cells) - 1:
        return None
    check_columns(len(cells), state.limits)
    return Layout(separator, names.clean_header(cells), 1, 1) if len(cells) > 1 else None


def _find_separator(text: str, wanted: set[str], seen: int) -> str:
    def merit(separator: str) -> tuple[bool, float]:
        rows = list(islice((row for row in split_rows(text, separator) if row), seen))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return False, 0
        named = any(_known_names(row, wanted) for row in rows[:30] if len(row) > 1)
        return named, max(widths.values()) / len(rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS if separator in text}
    best = max(merits, key=merits.__getitem__, default=",")
    named, share = merits.get(best, (False, 0))
    if named or share >= 0.5:
        return best
    first, *others = [len(row) for row in islice(split_rows(text, " "), seen) if row] or [0]
    # R's write.table separates by spaces, and its header may be one short.
    return " " if first > 1 and set(others) in ({first}, {first + 1}) else ","


def _known_names(row: Sequence[str], wanted: set[str]) -> int:
    cells = [cell.strip() for cell in (*row[:50], *row[50:][-10:]) if 0 < len(cell) < 60]
    return sum(
        2 if names.fold(cell) in wanted else cell.count(" ") < 2 and names.is_known(cell)
        for cell in cells
    )


def _find_header(rows: Rows, wanted: set[str]) -> int:
    """The first row as wide as the data below it, unless a later one has better names."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    body = [rows[at] for at in filled[len(filled) // 2 :]]
    used = _columns_where([[bool(cell) for cell in row] for row in body])
    numeric = _columns_where([[bool(_NUMBER.fullmatch(cell)) for cell in row] for row in body])

    def is_full(at: int) -> bool:
        present = {column for column, cell in enumerate(rows[at]) if cell}
        # The first column may lack a name: it holds the row numbers of pandas and R.
        lacks = used - present - {min(used, default=0)}
        return not lacks and (len(present) > 1 or len(used) < 2 or not rows[at][0])

    def is_data(at: int) -> bool:
        cells = [rows[at][column] for column in numeric if column < len(rows[at])]
        return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(numeric)

    first_full = next((at for at in filled if is_full(at)), filled[0])
    data = next((at for at in filled if is_full(at) and is_data(at)), None)
    if data is not None:
        places = [at for at in filled if at <= data]
    else:  # all text: only a row that opens a block can be told from the data
        places = [at for at in filled[:30] if at <= first_full or not is_full(at - 1)]
    if not any(is_full(at) and _known_names(rows[at], wanted) for at in places):
        # Details such as `Rows,2` can be as wide as the table, and look like its data.
        least = 2 if numeric else 3
        later = (at for at in filled[:30] if is_full(at) and not is_data(at))
        places += [at for at in later if _known_names(rows[at], wanted) >= least][:1]

    def merit(at: int) -> tuple[bool, bool, int, int]:
        known = _known_names(rows[at], wanted)
        wide = sum(map(bool, rows[at])) > 1 or is_full(at)
        about = 2 * sum(map(bool, rows[at])) >= len(used) and not rows[at][0].startswith("# ")
        gaps = {cell.lower() for column, cell in enumerate(rows[at]) if column in numeric}
        heading = is_full(at) and (at != data or known > 0) and not (gaps and gaps <= _GAPS)
        return (heading and known > 0) or (wide and about and known > 1), heading, known, -at

    best = max(places, key=merit)
    if best != data and any(merit(best)[:3]):
        return best
    if data is None:
        return first_full
    if (
        merit(data)[2]
        or _counts_up(rows[data], numeric)
        or (not rows[data][0] and data == filled[0])
    ):
        return data
    above = [at for at in places if at < data and sum(map(bool, rows[at])) > 1]
    if above:
        return above[-1]
    raise ReadError(
        f"Row {data + 1} ({quote(', '.join(rows[data][:6]))}) looks like data, and no header is "
        "above it. Add column names, or set `header_row`: 0 for no header, "
        f"{data + 1} for this row.",
        option="header_row",
        candidates=["0", str(data + 1)],
    )


def _columns_where(flags: Sequence[Sequence[bool]]) -> set[int]:
    counts = Counter(column for row in flags for column, flag in enumerate(row) if flag)
    return {column for column, count in counts.items() if 2 * count > len(flags)}


def _counts_up(row: Sequence[str], numeric: set[int]) -> bool:
    """pandas names the columns of an array 0, 1, 2."""
    cells = [cell for column, cell in enumerate(row) if column in numeric and cell]
    return len(cells) > 1 and cells == [str(number) for number in range(len(cells))]


def _has_row_names(header: Sequence[str], below: Rows, first_line: Sequence[str]) -> bool:
    """R's write.table starts each row with its name, and gives that column no header cell."""
    rows = [row for row in below if any(row)]
    if not rows or not header[0] or any(len(row) != len(header) + 1 for row in rows):
        return False
    firsts = [row[0] for row in rows]
    if len(set(firsts)) < len(firsts) or not any(row[-1] for row in rows):
        return False
    counted = len(rows) > 2 and firsts == [str(number + 1) for number in range(len(rows))]
    return counted or (len(rows) > 1 and "".join(first_line).startswith('"'))
