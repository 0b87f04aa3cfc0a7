"""What a fit leaves behind: the table on stdout, and the files of `--out`."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from mct_app import results
from mct_app.cli.messages import CommandError, printable
from mct_app.datasets.shape import describe
from mct_app.spreadsheet import Table, table_csv

if TYPE_CHECKING:
    from mct_engine import MCT
    from mct_engine.read import ReadResult

ASSIGNMENTS, MODEL, REPORT = "assignments.csv", "model.mct", "report.html"
MOST_DISTANCE_GROUPS = 2_000
# The further results, and how each one's file begins. Their names are common ones, so a file that
# begins otherwise is the user's own, and stays.
_TABLES = {
    "clusters": r"cluster,name,size,",
    "changes": r"cluster,name,status,",
    "features": r"cluster,name,value,",
    "reasons": r"group,name,value,aspect,",
    "neighbours": r"group,rank,neighbour,",
    "distances": r"group_*,(?P<first>[^\n]{1,500}?)(,.*)?\n(?P=first),0\.0\b",
    "map": r"group,cluster,x,y\b",
    "populations": r"population,weight,summary,",
    "shares": r"group,cluster,population_0\b",
    "observations": r"row,group,cluster,population\b",
    "associations": r"name,population,measure,",
}


def print_table(table: Table, *, escape: bool) -> None:
    if sys.stdout.isatty():
        for piece in table_csv(table, escape):
            print(*map(printable, piece.splitlines()), sep="\n")
    else:
        _write_table(sys.stdout.buffer, table, escape)
    sys.stdout.flush()


def _write_table(target: BinaryIO, table: Table, escape: bool) -> None:
    # Bytes, so that the table is the same UTF-8 in every locale.
    target.writelines(piece.encode() for piece in table_csv(table, escape))


def require_writable(folder: Path) -> None:
    """Refuse now a folder that would otherwise fail after a long fit."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise CommandError(f"--out needs a folder, but {nearest} is a file.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise CommandError(f"You may not write in {nearest}. Give --out another folder.")


def write_folder(
    folder: Path, model: MCT, read: ReadResult, *, title: str, escape: bool
) -> list[str]:
    """Write every result, and return any warnings. An earlier fit's go once all are whole."""
    tables: dict[str, Table] = {
        f"{name}.csv": model.table(name) for name in _TABLES if _applies(name, model)
    }
    tables[ASSIGNMENTS] = results.assignment_table(model.assignments_, read.labels)
    ours = {f"{name}.csv": start for name, start in _TABLES.items()}
    theirs = {file for file, start in ours.items() if _is_another(folder / file, start)}
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".mct-") as name:
        draft = Path(name)
        for file in tables.keys() - theirs:
            with (draft / file).open("wb") as target:
                _write_table(target, tables[file], escape)
        model.save(draft / MODEL)
        (draft / REPORT).write_text(_report(model, read, title), encoding="utf-8")
        for file in ours.keys() - tables.keys() - theirs:
            (folder / file).unlink(missing_ok=True)
        for path in list(draft.iterdir()):
            path.replace(folder / path.name)
    return [
        f"{folder / file} is not from MCT, so it was kept. For that result, use another --out."
        for file in sorted(theirs & tables.keys())
    ]


def _applies(result: str, model: MCT) -> bool:
    return {
        "changes": bool(model.changes_),
        "associations": bool(model.annotations_),
        "distances": len(model.labels_) <= MOST_DISTANCE_GROUPS,
    }.get(result, True)


def _is_another(path: Path, start: str) -> bool:
    if not path.is_file():
        return path.exists()
    with path.open(encoding="utf-8", errors="replace") as file:
        return not re.match(start, file.readline(1 << 20) + file.readline(1 << 10))


def _report(model: MCT, read: ReadResult, title: str) -> str:
    from mct_app.web.report import render_report

    overview = results.overview(model, read.labels)
    groups = results.reported_groups(
        model, model.insights_, read.labels, lambda wanted: (read.groups.take([j]) for j in wanted)
    )
    data = results.report_data(
        model.insights_,
        read.labels,
        read.annotations,
        fit=results.outcome(model, read.labels) | {"name": model.name},
        clusters=model.clusters_,
        overview=overview,
        groups=groups,
        map=overview["map"],
        dataset=describe(read),
    )
    return render_report(title=model.name or read.name or title, **data)
