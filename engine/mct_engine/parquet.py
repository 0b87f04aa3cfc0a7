"""Parquet files as shards: each is read whole, by the process that works on it."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mct_engine.errors import InvalidInput
from mct_engine.frames import from_frame
from mct_engine.groups import Groups, Paths, PointGroups


def parquet_loaders(paths: Paths, group_column: str) -> list[ParquetLoader]:
    given: Iterable[Any] = [paths] if isinstance(paths, str | os.PathLike) else paths
    # Absolute, since a Dask worker has its own working directory.
    files = [os.path.abspath(file) for path in given for file in _files(Path(path).expanduser())]
    if not files:
        raise InvalidInput("The list of Parquet files is empty.")
    return [ParquetLoader(file, group_column) for file in dict.fromkeys(files)]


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


@dataclass(frozen=True)
class ParquetLoader:
    path: str
    group_column: str

    def __call__(self) -> Groups:
        import pyarrow as pa  # Here, so that a process that only coordinates never loads Arrow.
        import pyarrow.parquet as pq

        try:
            with pq.ParquetFile(self.path) as file:
                if not file.metadata.num_rows:  # Writers leave these for empty partitions.
                    return PointGroups([], np.zeros(1, np.int64), np.empty((0, 1)))
                return from_frame(_Frame(file, self.group_column), self.group_column)
        except InvalidInput as error:
            raise InvalidInput(f"{self.path}: {error}") from None
        except FileNotFoundError:
            raise InvalidInput(
                f"{self.path} is not there. Every Dask worker must see the files at the same path."
            ) from None
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError):
                raise
            raise InvalidInput(
                f"{self.path} cannot be read as Parquet ({error}). Write it again, or leave it out."
            ) from None


class _Frame:
    """What `from_frame` needs of a data frame. Columns are read one at a time, when asked for."""

    def __init__(self, file: Any, group_column: str) -> None:
        self._file, schema = file, file.schema_arrow
        if len(set(schema.names)) < len(schema.names):
            raise InvalidInput("Two columns have the same name. Rename one.")
        # pandas stores a frame's index as columns, and row numbers must not become a feature.
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        roles = (group_column, "token", "observation")
        self.columns = [name for name in schema.names if name in roles or name not in index]

    def __len__(self) -> int:
        return int(self._file.metadata.num_rows)

    def __getitem__(self, name: str) -> Any:
        import pyarrow as pa

        column = self._file.read([name], use_threads=False).column(name)
        if pa.types.is_nested(column.type):
            raise InvalidInput(f"Column {name!r} is nested. Give each value a column of its own.")
        if pa.types.is_dictionary(column.type):  # Otherwise a missing value becomes a real one.
            column = column.cast(column.type.value_type)
        elif pa.types.is_decimal(column.type) and column.type.scale:
            column = column.cast(pa.float64())
        elif pa.types.is_decimal(column.type):
            return np.array([None if v is None else int(v) for v in column.to_pylist()], object)
        return column.to_numpy()
