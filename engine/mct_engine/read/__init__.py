"""Files to groups: the one reader behind uploads, predictions and the command line.

Importing this package loads no numeric library; the first read does.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mct_engine.read.errors import ReadError
from mct_engine.read.options import ReadLimits, ReadOptions
from mct_engine.read.results import Preview, ReadAs, ReadResult

__all__ = [
    "Preview",
    "ReadAs",
    "ReadError",
    "ReadLimits",
    "ReadOptions",
    "ReadResult",
    "preview",
    "read_groups",
]


def read_groups(
    source: Path | bytes | Mapping[str, Path | bytes],
    options: ReadOptions,
    limits: ReadLimits,
    *,
    groups_table: Path | bytes | None = None,
    recipe: dict[str, Any] | None = None,
) -> ReadResult:
    """Read a file, a folder, or several files by name; or raise `ReadError`.

    With the `recipe` of a fitted data set, the file is read for prediction: the same roles,
    features matched by name, the same splitting of text, and extra columns ignored.
    """
    from mct_engine.read.reading import Reading

    return Reading(options, limits, recipe).result(source, groups_table)


def preview(
    source: Path | bytes | Mapping[str, Path | bytes],
    options: ReadOptions,
    limits: ReadLimits,
    *,
    groups_table: Path | bytes | None = None,
) -> Preview:
    """How `read_groups` would read a file. Raises `ReadError` only if no table opens."""
    from mct_engine.read.reading import Reading

    return Reading(options, limits, None).preview(source, groups_table)
