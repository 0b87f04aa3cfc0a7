"""Progress on stderr: a bar on a terminal, and a line for each stage anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mct_app.cli.messages import printable, say

# Takes the stage, the fraction done (None if unknown) and a message.
Report = Callable[[str, float | None, str], None]


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Report]:
    if quiet:
        yield lambda stage, fraction, message: None
    elif sys.stderr.isatty():
        with _bar() as report:
            yield report
    else:
        yield _line_a_stage()


def _line_a_stage() -> Report:
    seen = set()

    def report(stage: str, fraction: float | None, message: str) -> None:
        if stage not in seen:
            seen.add(stage)
            say(message)

    return report


@contextmanager
def _bar() -> Iterator[Report]:
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    console = Console(stderr=True)
    # Room for the terminal's echo of ^C, which would wrap the line and leave the bar behind.
    console.width -= 3
    bar = progress.Progress(
        progress.BarColumn(bar_width=14),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn(
            "{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)
        ),
        console=console,
        transient=True,
        expand=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None)

    def report(stage: str, fraction: float | None, message: str) -> None:
        total = None if fraction is None else 1
        bar.update(task, total=total, completed=fraction, description=printable(message))

    with bar:
        yield report
