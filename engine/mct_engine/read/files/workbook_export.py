"""A program that writes a workbook's sheets as CSV: `workbook_export.py MOST_BYTES SHEET_AS_JSON`.

Calamine holds a sheet as a full grid, so a tiny file with two far-apart cells takes gigabytes, or
ends the process that reads it. That process is therefore this one, with its memory capped.

The workbook comes on stdin. Stdout gets each sheet's CSV, then a line of JSON with their sizes.
"""

import contextlib
import csv
import io
import json
import re
import sys
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

TOO_LARGE = 3
# Calamine gives a cell such as #DIV/0! as an empty one, which would pass for a blank.
_ERROR_CELL = re.compile(rb' t="e"(?=[^<>]{0,200}>)')


def _text(cell: Any) -> str:
    # Every number is stored as a float, and the id 7 must not become 7.0.
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.16E}"  # shows that digits were lost
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


def _as_csv(sheet: Any, most_bytes: int) -> bytes:
    top = sheet.start[0] if sheet.start else 0
    left = sheet.start[1] if sheet.start else 0
    rows = sheet.to_python(skip_empty_area=True)
    # A cell merged over several rows, as pandas writes an index, belongs to each of them.
    filled_to: dict[int, int] = {}  # ranges that overlap must not each cost their length
    for (first, column), (last, end) in sorted(sheet.merged_cell_ranges or ()):
        is_inside = top <= first < top + len(rows) and 0 <= column - left < len(rows[0])
        if column == end and is_inside and first > filled_to.get(column, -1):
            filled_to[column] = last
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    text = io.StringIO()
    text.write("\n" * top)
    writer = csv.writer(text)
    for row in rows:
        writer.writerow(map(_text, row))
        if text.tell() > most_bytes:
            raise MemoryError
    return text.getvalue().encode(errors="replace")


def _mended(workbook: bytes) -> io.BytesIO:
    """The workbook with what calamine would miss: error cells, and paths with backslashes."""
    if not workbook.startswith(b"PK"):
        return io.BytesIO(workbook)
    with zipfile.ZipFile(io.BytesIO(workbook)) as parts:
        paths = {name: name.replace("\\", "/").lstrip("/") for name in parts.namelist()}
        sheets = (name for name, path in paths.items() if re.search(r"sheets/.*\.xml$", path))
        with_errors = {name for name in sheets if _ERROR_CELL.search(parts.read(name))}
        if not with_errors and all(name == path for name, path in paths.items()):
            return io.BytesIO(workbook)
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as mended:
            for name, path in paths.items():
                part = parts.read(name)
                mended.writestr(
                    path, _ERROR_CELL.sub(b' t="str"', part) if name in with_errors else part
                )
    copy.seek(0)
    return copy


def _export(most_bytes: int, wanted: str | None) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (2**29 + 2 * most_bytes,) * 2)
    workbook = CalamineWorkbook.from_filelike(_mended(sys.stdin.buffer.read()))
    sizes = {}
    for sheet in workbook.sheets_metadata:
        if sheet.typ != SheetTypeEnum.WorkSheet:
            continue
        is_asked = wanted is not None and sheet.name.casefold().strip() == wanted.casefold().strip()
        sizes[sheet.name] = 0
        if is_asked or (wanted is None and sheet.visible == SheetVisibleEnum.Visible):
            text = _as_csv(workbook.get_sheet_by_name(sheet.name), most_bytes)
            sys.stdout.buffer.write(text)
            sizes[sheet.name] = len(text)
            most_bytes -= len(text)
    sys.stdout.buffer.write(b"\n" + json.dumps(sizes).encode())


if __name__ == "__main__":
    try:
        _export(int(sys.argv[1]), json.loads(sys.argv[2]))
    except MemoryError:
        sys.exit(TOO_LARGE)
