"""Workbooks (xlsx, xlsb, xls, ods): the sheet that holds the data, as a table."""

import json
import re
import subprocess
import sys
from dataclasses import replace

from mct_engine.read.columns import names
from mct_engine.read.columns.profiles import Profiles
from mct_engine.read.errors import ReadError, damaged, listing, over_limit, quote
from mct_engine.read.files import workbook_export
from mct_engine.read.files.csv_table import CsvTable
from mct_engine.read.files.sources import Source
from mct_engine.read.state import ReadState
from mct_engine.read.table import Table

_MOST_SECONDS = 600
# The names of the part that holds an encrypted workbook, in Excel and in LibreOffice.
_ENCRYPTED = ("EncryptedPackage".encode("utf-16-le"), b"encrypted-package")
_OUT_OF_ROOM = re.compile(rb"memory allocation|Cell limit exceeded")


def open_workbook(source: Source, state: ReadState) -> Table:
    sheets = _export(source, state)
    filled = {name: text for name, text in sheets.items() if text.strip(b'\r\n," ')}
    if not filled:
        asked = state.options.sheet
        found = f"no sheet {quote(asked)} with data" if asked else "no data in any visible sheet"
        raise ReadError(
            f"The workbook has {found}. Its sheets are {listing(sheets)}; choose one with `sheet`.",
            option="sheet",
            candidates=list(sheets),
        )
    name = next(iter(filled))
    if len(filled) > 1:
        merits = {name: _merit(text, state) for name, text in filled.items()}
        best = [name for name, merit in merits.items() if merit == max(merits.values())]
        if len(best) > 1:
            raise ReadError(
                f"The sheets {listing(best)} could each be the data. Choose one with `sheet`.",
                option="sheet",
                candidates=best,
            )
        name = best[0]
        others = [other for other in filled if other != name]
        tell = state.warn if any(merits[other] for other in others) else state.note
        tell(f"Read the sheet {quote(name)} and not {listing(others)}. See `sheet`.")
    table = _table(filled[name], state)
    state.read_as.update(sheet=name, encoding=None, separator=None)
    return table


def _table(text: bytes, state: ReadState) -> Table:
    own = replace(state, options=state.options.model_copy(update={"encoding": "utf-8"}), read_as={})
    table = CsvTable(Source.of(text), own, ",")
    table.stores_numbers = True
    state.read_as["header_row"] = own.read_as["header_row"]
    return table


def _merit(text: bytes, state: ReadState) -> int:
    """2 for a sheet of observations, 1 for another table, such as labels, and 0 for notes."""
    try:
        table = _table(text, ReadState(state.options, state.limits, state.fitted))
        profiles, columns = Profiles(table), range(len(table.names))
        used = [at for at in columns if profiles[at].content != "nothing"]
    except ReadError as error:
        if error.too_large:
            raise
        return 2 if text.count(b"\n") > 20 else 0
    if len(used) < 2:
        return 0
    folded = {names.fold(name) for name in table.names}
    grouped = state.options.group_column or any(map(names.is_group, table.names))
    numeric = any(profiles[at].content == "numbers" for at in used)
    if "label" in folded and len(used) == 2:
        return 1
    if grouped or folded & (names.TOKENS | names.TEXTS):
        return 2
    return 2 if numeric and len(table.sample) > 10 else int(numeric)


def _export(source: Source, state: ReadState) -> dict[str, bytes]:
    workbook = source.read()
    arguments = [str(state.limits.expanded_bytes), json.dumps(state.options.sheet)[:1000]]
    try:
        done = subprocess.run(
            [sys.executable, "-P", workbook_export.__file__, *arguments],
            input=workbook,
            capture_output=True,
            timeout=_MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ReadError("The workbook takes too long to open. Save the sheet as CSV.") from None
    if done.returncode == workbook_export.TOO_LARGE or _OUT_OF_ROOM.search(done.stderr):
        raise over_limit("The workbook's cells expand to more", state.limits, "max_expanded_bytes")
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "password" in cause.lower() or any(part in workbook for part in _ENCRYPTED):
            raise ReadError("The workbook has a password. Save it without one.")
        raise damaged("Excel workbook", cause.partition(": ")[2])
    sheets, start = {}, 0
    for name, size in json.loads(done.stdout[done.stdout.rindex(b"\n") :]).items():
        sheets[name] = done.stdout[start : start + size]
        start += size
    return sheets
