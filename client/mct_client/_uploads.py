"""A path, a data frame or groups in memory, as the parts of a request.

Frames and arrays are known by their methods, so that none of their libraries is needed.
"""

import io
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Number
from pathlib import Path
from typing import IO, Any, TypeAlias

# `Any` stands for the frames of pandas and Polars.
Data: TypeAlias = str | os.PathLike[str] | bytes | Mapping[Any, Any] | Iterable[Any] | Any

_ACCEPTED = "a path, an open file, bytes, a pandas or Polars frame, or a list or dict of groups"


@contextmanager
def upload(
    data: Data, groups_table: Data | None, options: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    """The `files` and `params` of a request. The files stay open, to be sent again on a retry."""
    with ExitStack() as stack:
        given = {"file": data} | ({} if groups_table is None else {"groups": groups_table})
        yield {
            "files": {part: _file(source, stack) for part, source in given.items()},
            "params": {name: _query(value) for name, value in options.items() if value is not None},
        }


def _query(value: Any) -> Any:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in value] if several else value


def _file(source: Data, stack: ExitStack) -> tuple[str, IO[bytes]]:
    """The name, which becomes the data set's unless it has another, and the content."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        opened = stack.enter_context(path.open("rb"))
        # A pipe has no length, and could not be sent twice.
        return path.name, opened if opened.seekable() else io.BytesIO(opened.read())
    if hasattr(source, "read"):
        source = source.read()
        source = source.encode() if isinstance(source, str) else source
    if isinstance(source, bytes):
        return "data", io.BytesIO(source)
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    if hasattr(source, "write_parquet"):
        source.write_parquet(file)
    elif hasattr(source, "to_parquet"):
        _write_pandas(source, file)
    else:
        file.write(to_json(_document(source)))
    # httpx takes the length from the file on disk.
    file.flush()
    return "data", file


def _write_pandas(frame: Any, file: IO[bytes]) -> None:
    index = frame.index
    named = [name for name in index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(level=named)
    elif index.names == [None] and index.dtype.kind not in "iu":
        # It may name the groups, or only the rows: the server judges it as any other column.
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    try:
        frame.to_parquet(file, index=False)
    except (ImportError, TypeError, ValueError):
        # Without pyarrow, or with a column of mixed types.
        file.seek(0)
        file.truncate()
        frame.to_csv(file, index=False)


def to_json(value: Any) -> bytes:
    """JSON with NumPy's values as plain ones. NaN is kept, for the server to say where it is."""
    return json.dumps(value, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"Cannot send a {type(value).__name__}: use numbers, text, lists or arrays.")


def _document(source: Any) -> Mapping[str, Any]:
    """The API's JSON form of a data set."""
    if isinstance(source, Mapping):
        listed = source.get("groups")
        if isinstance(listed, list) and all(isinstance(group, Mapping) for group in listed):
            return source
        pairs: Iterable[tuple[Any, Any]] = source.items()
    elif hasattr(source, "tocsr") or hasattr(source, "ngroups") or not isinstance(source, Iterable):
        raise TypeError(f"Cannot upload a {type(source).__name__}. Give {_ACCEPTED}.")
    elif getattr(source, "ndim", None) == 2:
        raise TypeError(
            "A 2-D array does not say which rows form a group. Give a list with an array for each "
            "group, or a data frame with a group column."
        )
    else:
        pairs = enumerate(source)
    pairs = list(pairs)
    features = next(([*group.columns] for _, group in pairs if hasattr(group, "columns")), None)
    groups = [{"id": str(key)} | _group(key, group, features) for key, group in pairs]
    return {"groups": groups} | ({"features": list(map(str, features))} if features else {})


def _group(key: Any, group: Any, features: list[Any] | None) -> dict[str, Any]:
    if isinstance(group, Mapping):
        # A word may be "points" too, but then it has a count.
        if any(not isinstance(group.get(field, 0), Number) for field in ("points", "tokens")):
            return dict(group)
        return {"tokens": {str(token): count for token, count in group.items()}}
    if hasattr(group, "columns") and features:
        if set(group.columns) != set(features):
            raise ValueError(f"Group {key!r} has the columns {[*group.columns]}, not {features}.")
        group = group[features].to_numpy()
    if isinstance(group, str | bytes) or not isinstance(group, Iterable):
        raise TypeError(
            f"Group {key!r} is a {type(group).__name__}. Give an array of points, a list of tokens "
            "or a dict of token counts; for raw text, a data frame and `text_column`."
        )
    observations = group.tolist() if hasattr(group, "tolist") else list(group)
    first = observations[0] if observations else None
    if isinstance(first, Number):
        return {"points": [[value] for value in observations]}
    if isinstance(first, list | tuple) and first:
        first = first[0]
    return {"tokens" if isinstance(first, str) else "points": observations}
