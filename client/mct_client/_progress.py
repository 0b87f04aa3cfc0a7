"""A fit's progress as one line of stderr that rewrites itself."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pydantic import BaseModel

BAR_WIDTH = 20


class Progress(BaseModel):
    """What a fit is doing, and the `fraction` of its work that is done."""

    stage: str
    fraction: float
    message: str


Watcher = Callable[[Progress], object]


@contextmanager
def watcher_for(progress: bool | Watcher | None) -> Iterator[Watcher | None]:
    """The caller's own function, or a bar: by default only where a person can see it."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and _person_is_watching()):
        width = shutil.get_terminal_size().columns - 1
        try:
            yield lambda now: _rewrite(_bar(now)[:width].ljust(width))
        finally:
            _rewrite(" " * width + "\r")
    else:
        yield None


def _person_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _bar(now: Progress) -> str:
    message = "".join(char if char.isprintable() else " " for char in now.message)
    return f"[{'#' * round(now.fraction * BAR_WIDTH):{BAR_WIDTH}}] {now.fraction:4.0%} {message}"


def _rewrite(line: str) -> None:
    print(f"\r{line}", end="", file=sys.stderr, flush=True)
