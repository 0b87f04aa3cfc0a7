"""Whatever a Python user holds, brought to the reader. Plain arrays and packed groups need none."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError
from scipy import sparse

from mct_engine.errors import InvalidInput
from mct_engine.groups import Groups, PointGroups, TokenGroups
from mct_engine.read.columns.doubts import doubts_about
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.files.signatures import is_anndata
from mct_engine.read.options import NO_LIMITS, ReadOptions
from mct_engine.read.packed import checked, weighted
from mct_engine.read.results import ReadAs, ReadResult

# The options that choose among a table's rows and columns, and so make a table of arrays.
_OF_COLUMNS = {
    "columns",
    "category_columns",
    "ignore_columns",
    "weight_column",
    "missing_values",
    "drop_invalid_rows",
}


def read_data(
    data: Any,
    recipe: dict[str, Any] | None = None,
    *,
    weights: Sequence[Any] | None = None,
    context: Any = None,
    group_ids: Any = None,
    groups_table: Any = None,
    **fields: Any,
) -> ReadResult:
    """Read any form that docs/python.md lists. `fields` are those of `ReadOptions`."""
    options = read_options(fields)
    given = {name for name in fields if getattr(options, name) not in (None, False)} - {
        "group_column"
    }
    try:
        source = _source(data, options, group_ids, tabular=bool(given & _OF_COLUMNS))
        if isinstance(source, Groups) and not given and context is None and groups_table is None:
            read = ReadResult(source, None, None, ReadAs(format="arrays"), [], {}, None)
        else:
            from mct_engine.read.reading import Reading  # It loads Arrow.

            side = (
                None
                if groups_table is None
                else _source(groups_table, options, None, tabular=False)
            )
            read = Reading(options, NO_LIMITS, recipe).result(source, side, context)
    except ReadError as error:
        raise InvalidInput(error.detail) from None
    if isinstance(source, PointGroups) and not isinstance(data, PointGroups) and recipe is None:
        read.warnings.extend(doubts_about(source))
    return read if weights is None else replace(read, groups=weighted(read.groups, weights))


def as_groups(data: Any, **options: Any) -> Groups:
    return read_data(data, **options).groups


def recipe_for(model: Any) -> dict[str, Any]:
    """How to read new groups for an `MCT`, which may have been fitted on arrays."""
    stored, features = model.metadata_.get("reader") or {}, model.features_ or []
    if "kind" in stored:
        return stored
    return {
        "version": 2,
        "kind": model.kind_,
        "features": model.features_,
        # These are the engine's names for the columns of bare arrays: match those by position.
        "named": features != [f"x{i}" for i in range(len(features))],
        "categories": list(model._model.encoder.categories),
        # The model itself knows which features it can do without.
        "had_blanks": features,
        "context": model.context_columns_,
        "verbatim": True,
    } | stored


def read_options(fields: dict[str, Any]) -> ReadOptions:
    try:
        return ReadOptions(**fields)
    except ValidationError as error:
        problem = error.errors()[0]
        name = problem["loc"][0]
        if problem["type"] == "extra_forbidden":
            raise TypeError(f"{name!r} is no read option: {[*ReadOptions.model_fields]}.") from None
        raise InvalidInput(
            f"`{name}` cannot be {quote(fields[str(name)])}: {problem['msg']}."
        ) from None


def is_frame(data: Any) -> bool:
    # Asked of the class, since a lazy frame would do work to answer.
    return hasattr(type(data), "columns")


def _is_file(data: Any) -> bool:
    return isinstance(data, bytes | os.PathLike) or hasattr(type(data), "read")


def _source(data: Any, options: ReadOptions, group_ids: Any, *, tabular: bool) -> Any:
    """Packed groups, a `Table`, a document of JSON groups, or files."""
    key = options.group_column or "group"
    if not is_frame(data) and is_anndata(data):
        if group_ids is not None:
            raise InvalidInput("Put the ids in `obs`, and name that column in `group_column`.")
        return data
    if is_frame(data) or group_ids is not None:
        return _table(data, key, group_ids)
    if isinstance(data, str) or _is_file(data):
        return _file(data)
    if isinstance(data, Groups) or sparse.issparse(data):
        if tabular:
            raise InvalidInput("Packed groups and count matrices take no options about columns.")
        return checked(data) if isinstance(data, Groups) else _counts(data)
    if not hasattr(data, "__iter__"):
        raise InvalidInput(
            f"Cannot read groups from {type(data).__name__}. Pass a path, a long data frame, a "
            "list with one array or bag of tokens a group, or a sparse count matrix."
        )
    items, keys = _by_id(data)
    if not items:
        raise InvalidInput("There are no groups.")
    if isinstance(data, Mapping) and key in data and _are_columns(list(data.values())):
        raise InvalidInput(
            "A mapping is read as one entry a group, but this one holds a table's columns. "
            "Make a pandas or Polars frame of it."
        )
    values = list(items.values())
    if all(_is_file(v) or (isinstance(v, str) and os.path.isfile(v)) for v in values):
        files = {name: _file(value) for name, value in items.items()}
        if isinstance(data, Mapping):
            return files
        return {f.absolute().as_posix() if isinstance(f, Path) else n: f for n, f in files.items()}
    if all(map(is_frame, values)):
        from mct_engine.read.frames import FrameTable

        return FrameTable.joined(items, key, without=[*keys, key])
    if any(_is_words(value) for value in values[:100]):
        from mct_engine.read.files.formats import GroupsDocument

        document = {"groups": [{"id": name} | _words(name, item) for name, item in items.items()]}
        return GroupsDocument(lambda exact: document)
    groups = _numbers(items)
    if tabular and isinstance(groups, PointGroups):
        return _table(groups.points, key, np.repeat(groups.ids, np.diff(groups.offsets)))
    return groups


def _file(data: Any) -> Path | bytes:
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        if not os.path.exists(path):
            raise InvalidInput(f"There is no file {quote(str(data))}. Raw texts go in a list.")
        return path
    content = data if isinstance(data, bytes) else data.read()
    return content.encode() if isinstance(content, str) else content


def _table(data: Any, key: str, group_ids: Any) -> Any:
    from mct_engine.read.frames import FrameTable

    if is_frame(data):
        table = FrameTable.of(data)
        return table if group_ids is None else table.grouped_by(key, group_ids)
    rows = _array(data, "The data")
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2:
        raise InvalidInput("With `group_ids`, give a frame or an array with one row a point.")
    table = FrameTable({f"x{at}": column for at, column in enumerate(rows.T)}).grouped_by(
        key, group_ids
    )
    table.has_names = False
    return table


def _by_id(data: Any) -> tuple[dict[str, Any], list[str]]:
    """Each group under its id, and the columns that a frame's `groupby` was keyed by."""
    keys: list[Any] = []
    if type(data).__name__.endswith("GroupBy"):
        by = vars(data).get("keys", vars(data).get("by"))
        keys = np.array(by, object).ravel().tolist() if isinstance(by, list | tuple) else [by]
        pairs = [(k, p if is_frame(p) or _is_words(p) else p.to_frame()) for k, p in data]
    elif isinstance(data, Mapping) or getattr(getattr(data, "index", None), "name", None):
        pairs = list(data.items())
    else:
        pairs = list(enumerate(data))
    items = {_name(key): _plain(item) for key, item in pairs}
    if len(items) < len(pairs):
        twice = Counter(_name(key) for key, _ in pairs).most_common(1)[0][0]
        raise InvalidInput(f"Two groups have the id {quote(twice)}. Join them, or rename one.")
    return items, [key for key in keys if isinstance(key, str)]


def _name(key: Any) -> str:
    if isinstance(key, tuple) and len(key) == 1:
        return _name(key[0])
    text = str(key)
    return text if isinstance(key, str) else text.removesuffix(".0").removesuffix(" 00:00:00")


def _plain(item: Any) -> Any:
    """An iterator as a list; a series of counts by token, and pairs of the two, as a mapping."""
    if isinstance(item, np.ndarray | Mapping | str) or is_frame(item) or _is_file(item):
        return item
    if hasattr(item, "reindex") and item.dtype.kind in "fiu":
        is_counts = item.name == "count" or all(isinstance(name, str) for name in item.index)
        return item.to_dict() if is_counts else item
    if isinstance(item, Iterator) or type(item).__name__ == "dict_items":
        item = list(item)
    if isinstance(item, list) and item and all(_is_pair(pair, str) for pair in item):
        counts: Counter[str] = Counter()
        for token, count in item:
            counts[token] += count
        return counts
    return item


def _is_pair(pair: Any, token: type) -> bool:
    is_two = isinstance(pair, tuple | list) and len(pair) == 2
    return is_two and isinstance(pair[0], token) and isinstance(pair[1], Real)


def _are_columns(values: list[Any]) -> bool:
    flat = all(
        isinstance(v, Sequence | np.ndarray) and len(v) and np.isscalar(v[0]) for v in values
    )
    return flat and len(values) > 1 and len({len(v) for v in values}) == 1


def _is_words(group: Any) -> bool:
    if isinstance(group, np.ndarray) and group.dtype.kind not in "UO":
        return False
    if isinstance(group, Mapping | str):
        return True
    if is_frame(group) or sparse.issparse(group) or not hasattr(group, "__iter__"):
        return False
    filled = (item for item in group if not (isinstance(item, list | tuple) and not item))
    return any(_is_mixed(first) or _is_words(first) for first in islice(filled, 1))


def _is_mixed(row: Any) -> bool:
    """Whether it is a point with numbers and categories."""
    is_row = isinstance(row, list | tuple | np.ndarray)
    return is_row and all(
        any(isinstance(v, kind) for v in row) for kind in (float | np.floating, str)
    )


def _words(name: str, group: Any) -> dict[str, Any]:
    """A group is raw text, a bag (a list of tokens, or a mapping to counts), or a list of bags."""

    def counted(bag: Any) -> dict[str, float]:
        if not isinstance(bag, Mapping) and set(map(type, bag := Counter(bag))) <= {str}:
            return dict(bag)
        counts: dict[str, float] = {}
        for token, count in bag.items():
            if type(token) is not str:
                if not isinstance(token, str | Integral) and not float.is_integer(token):
                    raise TypeError
                token = _name(token)
            counts[token] = counts.get(token, 0) + float(count)
        return counts

    if isinstance(group, str):
        return {"text": group}
    with suppress(TypeError, ValueError):
        group = group if isinstance(group, Mapping) else list(group)
        if group and isinstance(group, list) and _is_mixed(group[0]):
            return {"points": [[getattr(v, "item", lambda v=v: v)() for v in row] for row in group]}
        if isinstance(group, Mapping) or not group or isinstance(group[0], str):
            return {"tokens": counted(group)}
        if not any(isinstance(bag, str) for bag in group):
            return {"tokens": [counted(bag) for bag in group]}
    raise InvalidInput(
        f"Group {quote(name)} mixes tokens or counts with other values. Give a list of strings, "
        "a mapping from strings to counts, or a list of either."
    )


def _counts(matrix: Any, ids: list[str] | None = None) -> TokenGroups:
    if matrix.ndim != 2 or not matrix.shape[0]:
        raise InvalidInput("A count matrix must have one row a group, and one column a token.")
    ids = ids or [str(row) for row in range(matrix.shape[0])]
    return TokenGroups(ids, np.arange(len(ids) + 1), sparse.csr_array(matrix, dtype=float))


def _numbers(items: dict[str, Any]) -> Groups:
    """Each group's points, its vector of counts, or its sparse rows of counts."""
    ids, values = list(items), list(items.values())
    if all(map(sparse.issparse, values)):
        parts = [sparse.csr_array(v.reshape(-1, v.shape[-1]), dtype=float) for v in values]
        if len({part.shape[1] for part in parts}) > 1:
            raise InvalidInput("The groups' count matrices differ in their number of columns.")
        offsets = np.cumsum([0, *(part.shape[0] for part in parts)])
        several = bool(offsets[-1] > len(ids))
        return TokenGroups(ids, offsets, sparse.csr_array(sparse.vstack(parts)), None, several)
    if _are_numbered_counts(values):
        raise InvalidInput(
            "Each group lists pairs of whole numbers. If they are (token, count), pass "
            "`dict(pairs)` for each group; if they are points, pass `numpy.array(pairs)`."
        )
    arrays = [_array(value, f"Group {quote(name)}") for name, value in items.items()]
    if all(array.ndim == 1 for array in arrays):
        table = np.concatenate(arrays)
        if len({len(a) for a in arrays}) == 1 and ((table >= 0) & (table == np.floor(table))).all():
            return _counts(table.reshape(len(arrays), -1), ids)
        raise InvalidInput(
            "Each group is one flat list of numbers, which is read as token counts, but these are "
            "not counts of equal length. If each is a point, name its group in `group_ids`. For "
            "points of one feature, give each the shape (n, 1). For a single group, pass a list "
            "of one."
        )
    for name, array in zip(ids, arrays, strict=True):
        if array.ndim != 2 or not array.size or array.shape[1:] != arrays[0].shape[1:]:
            raise InvalidInput(
                f"Group {quote(name)} has the shape {array.shape}. Each group must be a non-empty "
                "array of shape (points, features), all with the same features."
            )
    return PointGroups(ids, np.cumsum([0, *map(len, arrays)]), np.concatenate(arrays))


def _are_numbered_counts(groups: list[Any]) -> bool:
    """Gensim's corpus: tuples of a token's number, once in a group, and a count from 1 up."""
    groups = groups[:100]
    if not all(isinstance(g, list) and g and isinstance(g[0], tuple) for g in groups):
        return False
    pairs = list(chain.from_iterable(groups))
    if len(pairs) < 30 or not all(_is_pair(p, Integral) and p[1] % 1 == 0 for p in pairs):
        return False
    tokens = [sorted(dict(group)) for group in groups]
    is_series = all(own[-1] - own[0] == len(own) - 1 for own in tokens)
    is_counted = min(count for _, count in pairs) == 1
    return sum(map(len, tokens)) == len(pairs) and is_counted and not is_series


def _array(values: Any, subject: str) -> NDArray[np.floating]:
    """Masked values become NaN, and single precision stays so."""
    with suppress(TypeError, ValueError):
        if not (np.iscomplexobj(values) or is_frame(values)):
            kind = np.float32 if getattr(values, "dtype", None) == np.float32 else float
            if np.ma.isMaskedArray(values):
                return np.ma.filled(values.astype(kind), np.nan)
            return np.asarray(values, kind)
    raise InvalidInput(
        f"{subject} is neither an array of numbers nor a bag of tokens. Give points rows of "
        "equal length, and every group the same form."
    )
