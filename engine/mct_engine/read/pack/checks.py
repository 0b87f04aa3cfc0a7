"""Last looks at what was read: faults that only show in the groups as a whole."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mct_engine.groups import Groups, PointGroups
from mct_engine.read.columns import names
from mct_engine.read.columns.doubts import doubts_about
from mct_engine.read.columns.names import Header
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.state import ReadState, Recipe

# How a spreadsheet shows a long id that it took for a number.
_ROUNDED = re.compile(r"\d\.\d+E\+[1-9]\d")
_JOINED = re.compile(r"[\s,;|]")


def check_groups_read(groups: Groups, state: ReadState) -> None:
    _check_ids(groups.ids, state)
    _check_instruments(state)
    if state.fitted:
        _check_against(state.fitted, state)
        return
    _warn_of_swapped_axes(groups, state)
    if isinstance(groups, PointGroups) and len(groups.points) > 1:
        _warn_of_flat_features(groups, state)
        for doubt in doubts_about(groups):
            state.warn(doubt)
        if len(groups) == len(groups.points):
            state.warn(
                "Every group is a single point. Check `group_column`; for a table of counts "
                "with one row a group, set `wide_counts`."
            )
    elif not isinstance(groups, PointGroups) and groups.counts.nnz == len(groups) > 1:
        joined = next(filter(_JOINED.search, groups.vocabulary or ()), None)
        if joined:
            state.warn(
                f"Every group is a single token, such as {quote(joined)}. To split each cell "
                "into words, name its column in `text_column`."
            )


def _check_instruments(state: ReadState) -> None:
    """FCS and AnnData files are transformed, so their values are not those of other formats."""
    fitted, options = state.fitted, state.options
    for field, files, own in (
        ("fcs", "FCS", ("compensate", "cofactor")),
        ("anndata", "AnnData", ("layer",)),
    ):
        is_such = field in state.recipe
        if unused := [f"`{o}`" for o in own if not is_such and getattr(options, o) is not None]:
            state.warn(f"Only {files} files have a use for {' and '.join(unused)}.")
        if fitted and getattr(fitted, field) and not is_such:
            state.warn(
                f"The fit was made from {files} files. These values are taken as they are, so they "
                "must be transformed as the fit's were."
            )
    if fitted and "fcs" in state.recipe and not fitted.fcs:
        state.warn(
            "The fit was not made from FCS files. Check that `cofactor` and `compensate` give "
            "values like its own."
        )


def _check_ids(ids: Sequence[str], state: ReadState) -> None:
    for name in [name for name in ids if "E+" in name and _ROUNDED.fullmatch(name)][:1]:
        doubt = (
            f"The group id {quote(name)} looks like a long number that a spreadsheet rounded, "
            "which can merge groups. Format the column as text and enter the ids again."
        )
        if state.read_as["format"] == "excel":
            raise ReadError(doubt)
        state.warn(doubt)
    if alike := alike_but_for_case(ids):
        state.warn(
            f"The ids {listing(alike)} differ only in case, and are separate groups. "
            "If they are one, spell them alike."
        )
    known = set(ids)
    if alike := [name for name in ids if name != _bare(name) in known][:1]:
        state.warn(
            f"The ids {listing([*alike, _bare(alike[0])])} are separate groups. "
            "If they are one, spell them alike."
        )
    composed = Counter(unicodedata.normalize("NFC", name) for name in ids if not name.isascii())
    if alike := [name for name, count in composed.items() if count > 1]:
        state.warn(
            f"The ids {listing(alike)} each stand for two groups, as their accents are stored "
            "in two ways. Retype them if they are one group."
        )


def _bare(name: str) -> str:
    return name.replace(" ", "").removesuffix(".0")


def alike_but_for_case(spellings: Sequence[str]) -> list[str]:
    if (whole := "".join(spellings)).lower() == whole:
        return []
    folded = Counter(map(str.lower, spellings))
    return [s for s in spellings if folded[s.lower()] > 1] if len(folded) < len(spellings) else []


def _warn_of_swapped_axes(groups: Groups, state: ReadState) -> None:
    """Tables of genes or taxa often have a column, and not a row, for each sample."""
    header = [name for name, role in state.read_as["columns"].items() if role == "feature"]
    if len(header) < 3 or groups.offsets[-1] != len(groups):
        return
    ids = state.recipe.get("columns", {}).get("group", "")
    samples = sum(map(_names_a_sample, header[:100])) / len(header[:100])
    if names.fold(ids) in names.VARIABLES or (
        samples > 0.8 and not names.is_member(ids) and not _names_a_sample(groups.ids[0])
    ):
        state.warn(
            f"The rows ({listing(groups.ids, 3)}) are the groups, and the columns "
            f"({listing(header, 3)}) describe them. If the columns should be the groups, the axes "
            "are swapped: transpose the table."
        )


def _names_a_sample(name: str) -> bool:
    found = re.match(r"([^\W\d_]+)[\s_.-]?\d", name)
    return bool(found and (names.is_member(found[1]) or found[1] in ("S", "GSM", "SRR", "ERR")))


def _check_against(fitted: Recipe, state: ReadState) -> None:
    if fitted.kind and fitted.kind != state.recipe["kind"]:
        raise ReadError(
            f"The model was fitted on {fitted.kind}, but the data holds {state.recipe['kind']}. "
            f"Send groups of {fitted.kind}."
        )
    roles = state.read_as["columns"].values()
    has_own_counts = state.read_as["format"].startswith("json") or state.recipe.get("wide_counts")
    for role in ("weight",) if has_own_counts else ("weight", "count"):
        if role in fitted.columns and role not in roles and "text" not in roles:
            name = quote(fitted.columns[role])
            state.warn(f"The fitted data had the {role} column {name}; here each row has 1.")


def check_named_columns(state: ReadState) -> None:
    """Labels and context may be in either table, so neither table alone can miss them."""
    known = list({**state.read_as["columns"], **(state.read_as.get("groups_columns") or {})})
    header, options = Header(known), state.options
    for option in ("context_columns", "annotation_columns"):
        for name in header.split(getattr(options, option)):
            header.require(name, option)
    for option in ("label_column", "batch_column"):
        if name := getattr(options, option):
            header.require(name, option)


def _warn_of_flat_features(groups: PointGroups, state: ReadState) -> None:
    points, starts, features = groups.points, groups.offsets[:-1], groups.features or ()
    constant, per_group = [], []
    # A feature that differs between the ends of some group is neither, and most are such.
    first, last = points[starts[:1000]], points[groups.offsets[1:1001] - 1]
    ends_agree = ~((first < last) | (first > last)).any(axis=0)
    for at in np.flatnonzero(ends_agree).tolist():
        low, high = (f.reduceat(points[:, at], starts) for f in (np.fmin, np.fmax))
        if np.nanmin(low) == np.nanmax(high):
            constant.append(features[at])
        elif len(points) >= 3 * len(starts) and not (low < high).any():
            per_group.append(features[at])
    if constant:
        state.warn(f"Constant in every row, so of no use in clustering: {listing(constant, 30)}.")
    if per_group and len(per_group) + len(constant) < len(features) + len(groups.categories):
        state.warn(
            f"Used as features, though they never vary within a group: {listing(per_group)}. "
            "Name a label in `label_column`, and a group's traits in `context_columns` or "
            "`annotation_columns`."
        )
