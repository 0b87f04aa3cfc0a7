"""JSON text to values, with nothing lost: not a repeated key, nor the spelling of a number."""

import json
from typing import Any

import numpy as np
import orjson

from mct_engine.read.errors import ReadError, over_limit
from mct_engine.read.options import ReadLimits

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}":'))
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1


class Spelled(float):
    """A number that remembers how it was written, since `1e3` may be an id."""

    text: str

    def __new__(cls, text: str) -> "Spelled":
        number = super().__new__(cls, text)
        number.text = text
        return number


class Repeating(dict[str, Any]):
    """An object in which a key stands twice. `pairs` has every entry."""

    pairs: list[tuple[str, Any]]

    @property
    def repeated(self) -> str:
        seen: set[str] = set()
        return next(key for key, _ in self.pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]


class NeedsSpelling(Exception):
    """A number stands where a name does, so the text must be parsed again with `exact`."""


def parse_json(text: bytes, limits: ReadLimits, *, exact: bool = False, line: int = 1) -> Any:
    """The value of UTF-8 JSON text that starts on `line` of its file."""
    keys = check_nesting(text, limits)
    if not exact:
        try:
            value = orjson.loads(text)
            if _count_keys(value) == keys:
                return value
        except orjson.JSONDecodeError:
            pass  # NaN and 1e999 are better refused where their group is known
    try:
        value = json.loads(
            text.decode(), parse_float=Spelled, parse_constant=Spelled, object_pairs_hook=_object
        )
        if b"\\ud" in text or b"\\uD" in text:
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise ReadError(
            f"The JSON is not valid at line {error.lineno + line - 1}, column {error.colno}: "
            f"{error.msg.removesuffix(' at')}. Correct it there; JSON allows no comments or "
            "trailing commas."
        ) from None
    except UnicodeError:
        raise ReadError("The JSON has a \\u escape that is half a character. Remove it.") from None
    except (ValueError, RecursionError):
        raise ReadError("The JSON has a number too long or nests too deep. Shorten it.") from None
    return value


def as_name(value: Any) -> str | None:
    """A JSON scalar as it was typed; None for null, a list or an object."""
    if isinstance(value, str):
        return value
    if isinstance(value, Spelled):
        return value.text
    if isinstance(value, float):
        raise NeedsSpelling
    return json.dumps(value) if isinstance(value, int) else None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value = dict(pairs)
    if len(value) < len(pairs):
        value = Repeating(value)
        value.pairs = pairs
    return value


def check_nesting(text: bytes, limits: ReadLimits) -> int:
    """Refuse deep nesting before any parser recurses into it, and count the keys."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth, keys, in_string = 0, 0, 0
    for start in range(0, len(text), 2**20):
        pieces = text[start : start + 2**20].translate(None, _NOT_STRUCTURE).split(b'"')
        structure = b"".join(pieces[in_string::2])
        in_string = (in_string + len(pieces) - 1) % 2
        keys += structure.count(b":")
        if structure:
            depths = _DEPTH_STEP.take(np.frombuffer(structure, np.uint8)).cumsum()
            if depth + depths.max() > limits.max_nesting:
                raise over_limit("The JSON nests deeper", limits, "max_nesting")
            depth += int(depths[-1])
    return keys


def _count_keys(value: Any) -> int:
    """The keys that the quick parser kept. Too low a count only costs the exact parse."""
    if type(value) is dict:
        return len(value) + sum(_count_keys(v) for v in value.values() if type(v) in (dict, list))
    if type(value) is list and value and type(value[0]) is dict:
        return sum(map(_count_keys, value))
    return 0
