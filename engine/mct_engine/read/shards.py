"""A data set in parts, each read whole by the process that works on it."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups, PointGroups
from mct_engine.read.errors import ReadError
from mct_engine.read.memory import read_options
from mct_engine.read.options import NO_LIMITS, ReadOptions
from mct_engine.read.results import ReadResult

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_FILES_SAMPLED = 8
_CELLS_SAMPLED = 2**17  # of each file


@dataclass(frozen=True)
class ShardedGroups:
    """A data set in parts. Each loader returns whole groups, in the process that works on them.

    With Dask the loaders must be picklable, and give the same groups when called again.
    """

    loaders: Sequence[Callable[[], Groups]]
    # Reads the files' first rows, to give every shard the same columns. A fit runs it on a worker,
    # so that a process that only coordinates never loads Arrow or pandas.
    read_sample: Callable[[], ReadResult] | None = None

    @classmethod
    def from_parquet(cls, paths: Paths, group_column: str = "group", **read: Any) -> ShardedGroups:
        """One shard for each Parquet file: give files, a folder, or a pattern with `*`.

        `read` holds read options. All of a group's rows must be in one file.
        """
        given: Iterable[Any] = [paths] if isinstance(paths, str | os.PathLike) else paths
        # Absolute, since a Dask worker has its own working directory.
        found = (file.absolute() for path in given for file in _files(Path(path).expanduser()))
        files = list(dict.fromkeys(found))
        if not files:
            raise InvalidInput("The list of Parquet files is empty.")
        options = read_options(
            read | ({} if group_column == "group" else {"group_column": group_column})
        )
        if options.annotation_columns:
            raise InvalidInput("Shards carry no annotations. Leave `annotation_columns` out.")
        read_sample = partial(_read_sample, files, options)
        return cls([partial(_load, file, options, read_sample) for file in files], read_sample)

    def following(self, sample: ReadResult) -> ShardedGroups:
        """With loaders that need not each call `read_sample` again."""
        loaders: Sequence[Callable[..., Groups]] = self.loaders
        return ShardedGroups([partial(load, sample) for load in loaders])


def _files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    matches = [path] if path.is_dir() else sorted(map(Path, glob.glob(str(path), recursive=True)))
    files = [file for match in matches for file in (_within(match) if match.is_dir() else [match])]
    if not files:
        raise InvalidInput(
            f"There is no Parquet file at {str(path)!r}. Give files, a folder that holds "
            "*.parquet files, or a pattern that matches some."
        )
    return files


def _within(folder: Path) -> list[Path]:
    """Leaves out what writers keep beside the data, such as `_temporary/` and `.part.crc`."""
    return sorted(
        file
        for file in folder.rglob("*")
        if file.suffix.lower() in (".parquet", ".parq", ".pq")
        and file.is_file()
        and not any(part.startswith(("_", ".")) for part in file.relative_to(folder).parts)
    )


@contextmanager
def _faults_in(file: Path) -> Iterator[None]:
    try:
        yield
    except (ReadError, InvalidInput) as error:
        raise InvalidInput(f"{file}: {error}") from None
    except FileNotFoundError:
        raise InvalidInput(
            f"{file} is not there. Every Dask worker must see the files at the same path."
        ) from None
    except (OSError, ValueError) as error:
        raise InvalidInput(
            f"{file} cannot be read as Parquet ({error}). Write it again, or leave it out."
        ) from None


def _has_rows(file: Path) -> bool:
    """Writers leave files without any for empty partitions."""
    import pyarrow.parquet as pq

    from mct_engine.read.files.parquet import refusing_faults

    with _faults_in(file), file.open("rb") as stream, refusing_faults():
        return bool(pq.read_metadata(stream).num_rows)


def _read_sample(files: list[Path], options: ReadOptions) -> ReadResult:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from mct_engine.read.frames import FrameTable
    from mct_engine.read.reading import Reading

    step = -(-len(files) // _FILES_SAMPLED)
    runs = (files[start : start + step] for start in range(0, len(files), step))
    files = [file for run in runs for file in islice(filter(_has_rows, run), 1)]
    if not files:
        raise InvalidInput("None of the Parquet files has rows.")
    heads: list[pa.Table] = []
    for path in files:
        with _faults_in(path), pq.ParquetFile(path, buffer_size=2**16, pre_buffer=False) as file:
            rows = max(200, _CELLS_SAMPLED // file.metadata.num_columns)
            heads.append(pa.table(next(file.iter_batches(rows, use_threads=False))))
            heads = [pa.concat_tables(heads, promote_options="permissive")]
            index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
            if len(heads[0].schema) != len(file.schema_arrow):
                raise InvalidInput("Its columns differ from the other files'. Give each the same.")
    columns = dict(zip(heads[0].column_names, heads[0].columns, strict=True))
    with _faults_in(files[0]):
        sample = Reading(options, NO_LIMITS, None, finds_summaries=False).result(
            FrameTable(columns, index)
        )
    return replace(sample, groups=sample.groups.take([]), labels=None)


def _load(
    file: Path,
    options: ReadOptions,
    read_sample: Callable[[], ReadResult],
    sample: ReadResult | None = None,
) -> Groups:
    from mct_engine.read.reading import Reading

    if not _has_rows(file):
        return PointGroups([], np.zeros(1, np.int64), np.empty((0, 1)))
    # No column may be absent: every file must have every feature.
    recipe: dict[str, Any] = (sample or read_sample()).recipe | {"had_blanks": []}
    with _faults_in(file):
        return Reading(options, NO_LIMITS, recipe, finds_summaries=False).result(file).groups
