"""What a fit leaves behind: the table on stdout, and the files of `--out`."""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from mct_app import results
from mct_app.cli.messages import CommandError, printable
from mct_app.datasets.shape import describe
from mct_app.spreadsheet import table_csv

if TYPE_CHECKING:
    from mct_engine import MCT, Assignments
    from mct_engine.read import ReadResult

ASSIGNMENTS, MODEL, REPORT = "assignments.csv", "model.mct", "report.html"


def print_table(assignments: Assignments, *, escape: bool) -> None:
    if sys.stdout.isatty():
        for piece in table_csv(results.assignment_table(assignments), escape):
            print(*map(printable, piece.splitlines()), sep="\n")
    else:
        _write_table(sys.stdout.buffer, assignments, escape)
    sys.stdout.flush()


def _write_table(target: BinaryIO, assignments: Assignments, escape: bool) -> None:
    # Bytes, so that the table is the same UTF-8 in every locale.
    table = results.assignment_table(assignments)
    target.writelines(piece.encode() for piece in table_csv(table, escape))


def require_writable(folder: Path) -> None:
    """Refuse now a folder that would otherwise fail after a long fit."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise CommandError(f"--out needs a folder, but {nearest} is a file.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise CommandError(f"You may not write in {nearest}. Give --out another folder.")


def write_folder(folder: Path, model: MCT, read: ReadResult, *, title: str, escape: bool) -> None:
    """Write all three files. An earlier fit's are replaced only once all three are whole."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".mct-") as name:
        draft = Path(name)
        with (draft / ASSIGNMENTS).open("wb") as table:
            _write_table(table, model.assignments_, escape)
        model.save(draft / MODEL)
        (draft / REPORT).write_text(_report(model, read, title), encoding="utf-8")
        for file in (ASSIGNMENTS, MODEL, REPORT):
            (draft / file).replace(folder / file)


def _report(model: MCT, read: ReadResult, title: str) -> str:
    from mct_app.web.report import render_report

    overview = results.overview(model, read.labels)
    data = results.report_data(
        model,
        model.insights_,
        read.labels,
        read.annotations,
        lambda positions: (read.groups.take([j]) for j in positions),
        fit=results.outcome(model, read.labels),
        clusters=model.clusters_,
        overview=overview,
        map=overview["map"],
        dataset=describe(read),
    )
    return render_report(title=read.name or title, **data)
