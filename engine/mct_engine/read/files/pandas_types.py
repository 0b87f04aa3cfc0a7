"""Periods and intervals, which pandas stores in Parquet as bare numbers, spelled as in its CSV."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

_UNITS = {"Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "min": "m", "s": "s"}
_DAYS = ["THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED"]  # from 1 January 1970


def speller(field: pa.Field) -> Callable[[pa.Array], pa.Array]:
    """What turns the stored values of this column into those that its owner sees."""
    metadata = field.metadata or {}
    kind, details = (metadata.get(b"ARROW:extension:" + key, b"") for key in (b"name", b"metadata"))
    if isinstance(field.type, pa.ExtensionType):  # pandas is loaded, and has registered its types
        kind, details = field.type.extension_name.encode(), field.type.__arrow_ext_serialize__()
    spell = {b"pandas.period": _period, b"pandas.interval": _interval}.get(kind)
    if spell is None:
        return lambda column: column

    def spelled(column: pa.Array) -> pa.Array:
        try:
            settings, cells = json.loads(details), column.to_pylist()
            keys = [
                cell if cell is None or kind == b"pandas.period" else (*cell.values(),)
                for cell in cells
            ]
            texts = {key: spell(key, settings) for key in set(keys) - {None}}
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
            return column  # not what its metadata says
        return pa.array(map(texts.get, keys), pa.string())

    return spelled


def _period(ordinal: int, settings: dict[str, Any]) -> str:
    frequency, _, anchor = settings["freq"].partition("-")
    if frequency == "Q":
        return f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}"
    if frequency == "W":
        last = np.datetime64(7 * ordinal - 7 + (_DAYS.index(anchor) - 3) % 7 + 3, "D")
        return f"{last - 6}/{last}"
    if frequency not in _UNITS:
        return f"{ordinal} {frequency}"
    text = str(np.array(ordinal, f"datetime64[{_UNITS[frequency]}]")).replace("T", " ")
    return f"{text}:00" if frequency == "h" else text


def _interval(ends: Any, settings: dict[str, Any]) -> str:
    left = "[" if settings["closed"] in ("left", "both") else "("
    right = "]" if settings["closed"] in ("right", "both") else ")"
    return f"{left}{ends[0]}, {ends[1]}{right}"


def categoricals(schema: pa.Schema) -> set[int]:
    """Parquet has no type for categories of numbers, so pandas notes them beside the data."""
    try:
        listed = (schema.pandas_metadata or {}).get("columns", [])
        noted = {column["name"] for column in listed if column["pandas_type"] == "categorical"}
    except (ValueError, TypeError, KeyError, AttributeError):
        noted = set()
    return {at for at, f in enumerate(schema) if f.name in noted or pa.types.is_dictionary(f.type)}
