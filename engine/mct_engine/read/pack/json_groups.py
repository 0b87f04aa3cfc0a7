"""The API's own JSON: a list of groups, each with its points, tokens or text."""

import math
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from mct_engine.groups import Groups, TokenGroups
from mct_engine.read.columns import names
from mct_engine.read.columns.names import Header
from mct_engine.read.errors import ReadError, check_columns, check_groups, listing, quote
from mct_engine.read.files.json_table import SHAPES, common_keys
from mct_engine.read.files.json_text import Repeating, as_name
from mct_engine.read.pack import words
from mct_engine.read.pack.attributes import Attributes, asked_for
from mct_engine.read.pack.codebook import Codebook, one_spelling
from mct_engine.read.pack.json_points import is_number, read_json_points
from mct_engine.read.pack.tokens import finish_tokens, pack_tokens
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState

_CONTENTS = ("points", "tokens", "text")
_KEYS = frozenset(["id", "group", "weights", "label", "context", *_CONTENTS])


def read_json_groups(document: dict[str, Any], state: ReadState) -> tuple[Groups, Attributes]:
    entries = document["groups"]
    if isinstance(document, Repeating):
        raise ReadError(f"The JSON has the key {quote(document.repeated)} twice. Remove one.")
    if not isinstance(entries, list) or not entries:
        raise ReadError(f"'groups' is {quote(entries)}, not a list of one or more groups. {SHAPES}")
    check_groups(len(entries), state.limits)
    ids = _ids(entries)
    content = next((key for key in _CONTENTS if entries[0].get(key) is not None), "points")
    for name, entry in zip(ids, entries, strict=True):
        has = [key for key in _CONTENTS[:2] if entry.get(key) is not None]
        if entry.get(content) is None or len(has) > 1:
            raise ReadError(
                f"Group {quote(name)} has {' and '.join(has) or 'no points or tokens'}. "
                "Give every group 'points', or every group 'tokens'."
            )
    unknown = set(chain.from_iterable(entries)) - _KEYS - {"features", state.options.label_column}
    listed = list(unknown)
    unknown -= {listed[at] for at in asked_for(Header(listed), state)}
    unknown |= document.keys() - {"groups", "name", "features"}
    if content != "points" and any("weights" in entry for entry in entries):
        unknown.add("weights")
    if unknown and not state.fitted:
        state.warn(f"Left out the keys {listing(sorted(unknown))}, which have no meaning here.")
    groups: Groups
    if content == "points":
        groups, kept = read_json_points(ids, entries, document.get("features"), state)
    else:
        packed = _texts(ids, entries) if content == "text" else _tokens(ids, entries, state)
        groups, kept = finish_tokens(packed, state, is_text=content == "text")
        role = "text" if content == "text" else "token"
        state.read_as["columns"] = {"id": "group", content: role}
        state.recipe["columns"] = {role: role}
        if packed.multi_token:
            state.recipe["columns"]["observation"] = "observation"
    if len(kept) < len(entries):
        entries = [entries[at] for at in kept]
    return groups, _attributes(list(groups.ids), entries, state)


def _ids(entries: list[Any]) -> list[str]:
    ids: dict[str, int] = {}
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict):
            raise ReadError(f"Group number {number} is {quote(entry)}, not an object. {SHAPES}")
        name = as_name(entry.get("id", entry.get("group")))
        if not name or name.isspace():
            raise ReadError(f"Group number {number} has no 'id'. Give each group one, as text.")
        if ids.setdefault(name, number) != number:
            raise ReadError(
                f"The group id {quote(name)} is a duplicate: groups {ids[name]} and {number} have "
                "it. Join them, or rename one."
            )
        for holder in (entry, entry.get("context")):
            if isinstance(holder, Repeating):
                key = quote(holder.repeated)
                raise ReadError(f"Group {quote(name)} has the key {key} twice. Remove one.")
    return list(ids)


def _texts(ids: list[str], entries: list[Any]) -> TokenGroups:
    for name, entry in zip(ids, entries, strict=True):
        if not isinstance(entry["text"], str):
            raise ReadError(f"Group {quote(name)}: 'text' is no string. Put it in quotes.")
    book = Codebook()
    found = words.count_words(pa.array([entry["text"] for entry in entries], pa.string()), book)
    return pack_tokens(ids, found.row, found.col, found.data, None, book.names)


def _tokens(ids: list[str], entries: list[Any], state: ReadState) -> TokenGroups:
    """`tokens` is a list, an object of counts, or a list of either with one an observation."""
    tokens: list[str] = []
    counts: list[Any] = []
    owners, sizes, nested = [], [], set()
    for at, (name, entry) in enumerate(zip(ids, entries, strict=True)):
        given = entry["tokens"]
        is_nested = isinstance(given, list) and bool(given) and isinstance(given[0], list | dict)
        nested |= {is_nested} if given else set()
        if len(nested) > 1:
            raise ReadError(
                f"Group {quote(name)} nests its tokens unlike the groups before. "
                "Give every group a list of observations, or none."
            )
        for observation in given if is_nested else [given]:
            own, amounts = _observation(observation, name)
            tokens += own
            counts += amounts
            owners.append(at)
            sizes.append(len(own))
    book = Codebook(compose=not state.verbatim, trim=False)
    codes, owner = book.encode_names(tokens), np.repeat(np.array(owners, np.int32), sizes)
    if (blank := book.get("")) is not None and state.read_as["format"] != "lists":
        group = ids[owner[(codes == blank).argmax()]]
        raise ReadError(f"Group {quote(group)} has a blank token. Remove it.")
    observations = np.repeat(np.arange(len(sizes)), sizes) if True in nested else None
    return pack_tokens(ids, owner, codes, np.array(counts, float), observations, book.names)


def _observation(given: Any, group: str) -> tuple[list[Any], list[Any]]:
    if isinstance(given, list):
        tokens = [token if type(token) is str else as_name(token) for token in given]
        if None in tokens:
            wrong = quote(given[tokens.index(None)])
            raise ReadError(f"Group {quote(group)}: {wrong} is no token. Write tokens as strings.")
        return tokens, [1] * len(tokens)
    if not isinstance(given, dict):
        raise ReadError(
            f"Group {quote(group)}: 'tokens' holds {quote(given)}. Give a list of tokens or an "
            "object of counts; raw text goes under 'text'."
        )
    if type(given) is dict and set(map(type, given.values())) <= {int, float}:
        with suppress(OverflowError):
            if min(given.values(), default=0) >= 0 and math.isfinite(sum(given.values())):
                return list(given), list(given.values())
    pairs = given.pairs if isinstance(given, Repeating) else given.items()
    for token, count in pairs:
        if not (type(count) is int and 0 <= count < 2**63) and not (
            is_number(count) and count >= 0
        ):
            raise ReadError(
                f"Group {quote(group)}, token {quote(token)}: the count {quote(count)} is negative "
                "or not a finite number. Correct it."
            )
    return [token for token, _ in pairs], [count for _, count in pairs]


def _attributes(ids: list[str], entries: list[Any], state: ReadState) -> Attributes:
    attributes, options = Attributes(), state.options
    contexts = [entry.get("context") or {} for entry in entries]
    for name, context in zip(ids, contexts, strict=True):
        if not isinstance(context, dict):
            raise ReadError(
                f"Group {quote(name)}: 'context' must be an object of names and values."
            )
    label = options.label_column or "label"
    # Labels, the batch and annotations may stand beside `context`, or in it.
    beside = [key for key in dict.fromkeys(chain.from_iterable(entries)) if key not in _KEYS]
    keys = common_keys(contexts, state)
    check_columns(len(keys), state.limits)
    header = Header(keys)
    wanted: dict[str, tuple[Role, str]] = {}
    if state.fitted:
        found = {name: header.find(name) for name in state.fitted.context or ()}
        wanted = {keys[at]: ("context", name) for name, at in found.items() if at is not None}
    else:
        asked, ignored = (
            {*header.split(options.context_columns)},
            {*header.split(options.ignore_columns)},
        )
        for key in keys:
            if key not in ignored and (key in asked if asked else "label" not in names.words(key)):
                wanted[key] = "context", key
        wanted[label] = "label", label
    every = list(dict.fromkeys(keys + beside))
    wanted |= {every[at]: (role, every[at]) for at, role in asked_for(Header(every), state).items()}
    for key, (role, name) in wanted.items():
        outer = entries if role != "context" else contexts
        given = [e.get(key, c.get(key)) for e, c in zip(outer, contexts, strict=True)]
        if role == "label" and all(value is None for value in given):
            continue
        values = [_value(value, group, key, state) for value, group in zip(given, ids, strict=True)]
        attributes.add(role, name, values, state)
        if not any(type(value) is not bool and isinstance(value, int | float) for value in given):
            attributes.categorical.add(name)
        state.read_as["columns"].setdefault(key, role)
    return attributes


def _value(value: Any, group: str, key: str, state: ReadState) -> str | None:
    if isinstance(value, list | dict):
        raise ReadError(f"Group {quote(group)}: {quote(key)} must be one number or string.")
    if isinstance(value, float):
        value = None if math.isnan(value) else repr(float(value)).removesuffix(".0")
    text = (as_name(value) or "").strip()
    if state.version > 1 and not state.verbatim:
        text = one_spelling(text)
    return text if text and text.lower() not in state.missing else None
