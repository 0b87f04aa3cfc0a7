"""A path, a data frame or groups in memory, as the parts of a request.

Frames and arrays are known by their methods, so that none of their libraries is needed.
"""

import io
import json
import os
import shutil
import sys
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral, Number
from pathlib import Path
from typing import IO, Any, TypeAlias

# `Any` stands for the frames of pandas and Polars.
Data: TypeAlias = str | os.PathLike[str] | bytes | Mapping[Any, Any] | Iterable[Any] | Any

_ACCEPTED = (
    "a path or several, an open file, bytes, a pandas or Polars frame, an AnnData, "
    "or a list or dict of groups"
)


@contextmanager
def upload(
    data: Data, groups_table: Data | None, options: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    """The `files` and `params` of a request. The files stay open, to be sent again on a retry."""
    with ExitStack() as stack:
        given = {"file": data} | ({} if groups_table is None else {"groups": groups_table})
        key = options.get("group_column") or "group"
        yield {
            "files": {part: _file(source, key, stack) for part, source in given.items()},
            "params": {name: _query(value) for name, value in options.items() if value is not None},
        }


def _query(value: Any) -> Any:
    if isinstance(value, Mapping):  # cofactors
        return ",".join(f"{name}:{number}" for name, number in value.items())
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in value] if several else value


def _file(source: Data, key: str, stack: ExitStack) -> tuple[str, IO[bytes]]:
    """The name, which becomes the data set's unless it has another, and the content."""
    if (files := _several_files(source)) is not None:
        is_folder = isinstance(source, str | os.PathLike)
        return Path(source).resolve().name if is_folder else "data", _zipped(files, stack)  # type: ignore[arg-type]
    if not _is_frame(source) and hasattr(source, "write_h5ad"):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "data.h5ad")
        _write_anndata(source, path)
        return "data", stack.enter_context(path.open("rb"))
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
    content: Any = source if _is_frame(source) else _document(source, key)
    if isinstance(content, Mapping):
        file.write(to_json(content))
    elif hasattr(content, "to_parquet"):
        _write_pandas(content, file)
    else:
        (content.collect() if hasattr(type(content), "collect") else content).write_parquet(file)
    # httpx takes the length from the file on disk.
    file.flush()
    return "data", file


def _several_files(source: Data) -> dict[str, Path | bytes] | None:
    """The files of a folder, or of a list or dict of them, by name."""
    if isinstance(source, str | os.PathLike):
        if not (folder := Path(source).expanduser()).is_dir():
            return None
        inside = sorted(path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path for path in inside}
    if not (source if isinstance(source, Mapping | list | tuple) else None):
        return None
    files: dict[str, Path | bytes] = {}
    for name, file in source.items() if isinstance(source, Mapping) else enumerate(source):  # type: ignore[arg-type]
        if isinstance(file, bytes):
            files[_name(name)] = file
        elif isinstance(file, os.PathLike) or (isinstance(file, str) and os.path.isfile(file)):
            path = Path(file).expanduser().absolute()
            files[_name(name) if isinstance(source, Mapping) else path.as_posix()] = path
        else:
            return None
    return files


def _zipped(files: Mapping[str, Path | bytes], stack: ExitStack) -> IO[bytes]:
    packed = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with zipfile.ZipFile(packed, "w") as archive:
        for name, file in files.items():
            # With no date, the same files make the same request, as an idempotency key needs.
            with (
                io.BytesIO(file) if isinstance(file, bytes) else file.open("rb") as content,
                archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member,
            ):
                shutil.copyfileobj(content, member)
    packed.flush()
    return packed


def _write_anndata(data: Any, path: Path) -> None:
    """Only what the server may read. Writing changes `obs` and `var`, so these are copies."""
    data = data.to_memory() if data.isbacked else data
    make, raw = type(data), data.raw
    parts = {name: dict(getattr(data, name)) for name in ("obsm", "varm", "layers")}
    obs = data.obs.copy()
    # The file holds neither dates nor texts that are mixed with other values.
    for name in obs.select_dtypes(["object", "string", "datetime", "datetimetz"]).columns:
        obs[name] = obs[name].astype(str).astype(object).where(obs[name].notna()).astype("category")
    slim = make(X=data.X, obs=obs, var=data.var[[]], **parts)
    if raw is not None:
        slim.raw = make(X=raw.X, var=raw.var[[]])
    slim.write_h5ad(path)


def _is_frame(value: Any) -> bool:
    return any(hasattr(type(value), f"{verb}_parquet") for verb in ("to", "write", "sink"))


def _write_pandas(frame: Any, file: IO[bytes]) -> None:
    # An unnamed level may name the groups, or only the rows: the server judges it as any column.
    levels = [
        at
        for at, name in enumerate(frame.index.names)
        if name not in frame.columns
        and (name is not None or frame.index.get_level_values(at).dtype.kind not in "iu")
    ]
    frame = (frame.reset_index(level=levels) if levels else frame).rename(columns=str)
    for name, kind in frame.dtypes.items():
        inner = getattr(getattr(kind, "categories", None), "dtype", kind)
        if str(inner).startswith(("period", "interval")):  # Parquet would hold their inner numbers.
            frame[name] = frame[name].astype(str).where(frame[name].notna())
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


def _document(source: Any, key: str) -> Any:
    """The API's JSON form of a data set, or one long frame for a frame a group."""
    keys = [key]
    if isinstance(source, Mapping):
        listed = source.get("groups")
        if isinstance(listed, list) and all(isinstance(group, Mapping) for group in listed):
            return source
        pairs: Iterable[tuple[Any, Any]] = source.items()
    elif hasattr(source, "tocsr") or not isinstance(source, Iterable):
        raise TypeError(f"Cannot upload a {type(source).__name__}. Give {_ACCEPTED}.")
    elif type(source).__name__.endswith("GroupBy"):
        by = vars(source).get("keys", vars(source).get("by"))
        by = by if isinstance(by, list | tuple) else [by]
        keys += [
            k
            for part in by
            for k in (part if isinstance(part, list) else [part])
            if isinstance(k, str)
        ]
        pairs = iter(source)
    elif getattr(source, "ndim", None) == 2:
        raise TypeError(
            "A 2-D array does not say which rows form a group. Give a list with an array for each "
            "group, or a data frame with a group column."
        )
    else:
        is_indexed = getattr(getattr(source, "index", None), "name", None)
        pairs = source.items() if is_indexed else enumerate(source)  # type: ignore[attr-defined]
    groups = [(_name(name), group) for name, group in pairs]
    if groups and all(_is_frame(group) for _, group in groups):
        return _long_frame(groups, keys)
    entries = [{"id": name} | _group(name, group) for name, group in groups]
    if _are_numbered_counts([entry.get("points") for entry in entries[:100]]):
        raise TypeError(
            "Each group lists pairs of whole numbers. If they are (token, count), give "
            "`dict(pairs)` for each group; if they are points, give `numpy.array(pairs)`."
        )
    # An empty group is of the others' kind.
    kind = "tokens" if any("tokens" in entry for entry in entries) else "points"
    return {"groups": [entry if len(entry) > 1 else entry | {kind: []} for entry in entries]}


def _name(key: Any) -> str:
    if isinstance(key, tuple) and len(key) == 1:
        return _name(key[0])
    return key if isinstance(key, str) else str(key).removesuffix(".0").removesuffix(" 00:00:00")


def _long_frame(groups: list[tuple[str, Any]], keys: list[str]) -> Any:
    first = groups[0][1]
    columns = [column for column in first.columns if column not in keys]
    for name, frame in groups:
        if set(frame.columns) != set(first.columns) or not len(frame):
            raise ValueError(f"Group {name!r} needs rows, and the columns {[*first.columns]}.")
    if hasattr(first, "to_parquet"):
        parts = [frame[columns].assign(**{keys[0]: name}) for name, frame in groups]
        return sys.modules["pandas"].concat(parts, ignore_index=True)
    polars = sys.modules["polars"]
    parts = [frame.select(*columns, polars.lit(name).alias(keys[0])) for name, frame in groups]
    return polars.concat(parts, how="vertical_relaxed")


def _group(name: str, group: Any) -> dict[str, Any]:
    if isinstance(group, str):
        return {"text": group}
    if hasattr(group, "reindex") and getattr(group, "ndim", 0) == 1 and group.dtype.kind in "fiu":
        is_counts = group.name == "count" or all(isinstance(token, str) for token in group.index)
        group = group.to_dict() if is_counts else group
    if isinstance(group, Mapping):
        # A word may be "points" too, but then it has a count.
        if any(not isinstance(group.get(field, 0), Number) for field in ("points", "tokens")):
            return dict(group)
        return {"tokens": {_name(token): count for token, count in group.items()}}
    if isinstance(group, bytes) or _is_frame(group) or not isinstance(group, Iterable):
        raise TypeError(
            f"Group {name!r} is a {type(group).__name__}. Give every group as an array of points, "
            "a frame, a list of tokens, a dict of token counts, or raw text."
        )
    observations = group.tolist() if hasattr(group, "tolist") else list(group)
    if not observations:
        return {}
    if all(_is_pair(pair, str) for pair in observations):
        counts: Counter[str] = Counter()
        for token, count in observations:
            counts[token] += count
        return {"tokens": counts}
    first = observations[0]
    if isinstance(first, Number | None):
        return {"points": [[value] for value in observations]}
    row = first if isinstance(first, list | tuple) and first else [first]
    is_words = isinstance(row[0], str) and not any(isinstance(value, float) for value in row)
    return {"tokens" if is_words else "points": observations}


def _is_pair(pair: Any, token: type) -> bool:
    is_two = isinstance(pair, tuple | list) and len(pair) == 2
    return is_two and isinstance(pair[0], token) and isinstance(pair[1], Number)


def _are_numbered_counts(groups: list[Any]) -> bool:
    """Gensim's corpus, which JSON would turn into points: tuples of a token's number and count."""
    if not all(isinstance(g, list) and g and isinstance(g[0], tuple) for g in groups):
        return False
    pairs = [pair for group in groups for pair in group]
    if len(pairs) < 30 or not all(_is_pair(pair, Integral) and pair[1] % 1 == 0 for pair in pairs):
        return False
    tokens = [sorted(dict(group)) for group in groups]
    is_series = all(own[-1] - own[0] == len(own) - 1 for own in tokens)
    return sum(map(len, tokens)) == len(pairs) and min(n for _, n in pairs) == 1 and not is_series
