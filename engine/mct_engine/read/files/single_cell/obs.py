"""The roles of the columns of `obs`. None reaches the fit unless an option names it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mct_engine.read.columns import names
from mct_engine.read.columns.names import Header
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState
from mct_engine.read.table import as_text, is_number_type, plain_column

Codes = NDArray[np.int64]
_SAMPLE_WORDS = frozenset(
    [
        "sample",
        "biosample",
        "patient",
        "donor",
        "subject",
        "individual",
        "participant",
        "specimen",
        "mouse",
        "animal",
    ]
)
_ID_WORDS = frozenset(["id", "ids", "name", "no", "nr", "number", "code", "uuid"])


def is_grouped_by_file(
    header: Sequence[str], columns: Sequence[pa.Array], files: NDArray[np.int32], state: ReadState
) -> bool:
    """Whether each file is a sample: there are several, or a new one, and nothing parts them."""
    fitted = state.fitted.columns.get("group") if state.fitted else None
    if state.options.group_column or (fitted and Header(header).find(fitted) is not None):
        return False
    samples = (_codes(columns[at]) for at, name in enumerate(header) if _names_samples(name))
    return bool(files[-1] or state.fitted) and all(_is_constant(codes, files) for codes in samples)


def roles(
    header: Sequence[str], columns: Sequence[pa.Array], taken: Mapping[int, Role], state: ReadState
) -> dict[int, Role]:
    free = {at: _codes(column) for at, column in enumerate(columns) if at not in taken}
    found: dict[int, Role] = dict.fromkeys(free, "ignored")
    group = next((at for at, role in taken.items() if role == "group"), None)
    if group is None:
        group = _sample_column(header, columns, free, state)
        found[group] = "group"
        del free[group]
    if group >= len(columns):
        raise ReadError(f"Choose `group_column` from {listing(header, 20)}.", option="group_column")
    if state.fitted:
        return found
    samples = _codes(columns[group])
    of_cells = [at for at, codes in free.items() if not _is_constant(codes, samples)]
    of_samples = [at for at in free if at not in of_cells and free[at].max() > 0]
    for at in of_samples:
        is_label = header[at].lower() == "label" and "label" not in taken.values()
        found[at] = "label" if is_label and "label" not in found.values() else "annotation"
    if annotations := [header[at] for at in of_samples if found[at] == "annotation"]:
        state.note(f"With one value a sample, these are annotations: {listing(annotations, 30)}.")
    if of_cells:
        state.note(
            f"These obs columns describe cells: {listing(header[at] for at in of_cells)}. "
            "They are left out; to use one, name it in `category_columns` or `columns`."
        )
    return found


def _sample_column(
    header: Sequence[str], columns: Sequence[pa.Array], free: Mapping[int, Codes], state: ReadState
) -> int:
    """Only a name can tell samples from cell types, so no other column is taken unasked."""
    possible = [
        at
        for at, codes in free.items()
        if 0 < codes.max() < len(codes) - 1 and not _has_fractions(columns[at])
    ]
    named = [at for at in possible if _names_samples(header[at])]
    # `group` is often the condition here.
    named = named or [at for at in possible if header[at].lower() == "group"]
    first = free[named[0]] if named else np.empty(0, np.int64)
    if named and all(
        _is_constant(free[at], first) and _is_constant(first, free[at]) for at in named
    ):
        state.note(f"{quote(header[named[0]])} names the samples. See `group_column`.")
        return named[0]
    others = sorted(set(possible) - set(named), key=lambda at: is_number_type(columns[at]))
    choices = ", ".join(
        f"{quote(header[at])} ({free[at].max() + 1} values)" for at in (named or others)[:15]
    )
    raise ReadError(
        f"Say in `group_column` which obs column names the samples: {choices}."
        if choices
        else "No obs column parts the cells into samples. Add one, and name it in `group_column`; "
        "or send one file a sample.",
        option="group_column",
        candidates=[header[at] for at in (named + others)[:100]],
    )


def _names_samples(name: str) -> bool:
    words = [word for word in names.words(name) if word not in _ID_WORDS]
    stem = words[0].removesuffix("id").removesuffix("s") if len(words) == 1 else ""
    return stem in _SAMPLE_WORDS or names.fold(name) == "origident"


def _has_fractions(column: pa.Array) -> bool:
    if not pa.types.is_floating(column.type):
        return False
    values = column.drop_null().to_numpy()
    return bool((values != np.rint(values)).any())


def _codes(column: pa.Array) -> Codes:
    """The values numbered from 0, with -1 for a blank."""
    if pa.types.is_dictionary(column.type):
        column = column.indices
    elif not (pa.types.is_integer(column.type) or column.type in (pa.float32(), pa.float64())):
        column = as_text(plain_column(column))
    return column.dictionary_encode().indices.fill_null(-1).to_numpy().astype(np.int64)


def _is_constant(codes: Codes, within: NDArray[np.integer]) -> bool:
    known = (codes >= 0) & (within >= 0)
    value = np.zeros(within.max() + 1, np.int64)
    value[within[known]] = codes[known]
    return bool((value[within[known]] == codes[known]).all())
