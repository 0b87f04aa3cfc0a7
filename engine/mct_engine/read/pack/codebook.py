"""Numbers for names: group ids, tokens and labels, in order of first appearance."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.table import Batch, as_array, as_text

Codes = NDArray[np.int32]
BLANK = -1
_OTHER_SPELLING = re.compile(r"true|false|-?(0|[1-9]\d*)\.0", re.IGNORECASE)
_NULL_IS_A_VALUE = pc.DictionaryEncodeOptions("encode")


class Codebook:
    """With `compose`, names that look the same are: accents stored apart, no-break spaces.

    With `values`, so are the spellings of one value: TRUE and true, 101.0 and 101. Without `trim`,
    names stay as Python spells them. `blanks` are in lower case.
    """

    def __init__(
        self,
        *,
        compose: bool = False,
        trim: bool = True,
        values: bool = False,
        blanks: frozenset[str] = frozenset(),
    ) -> None:
        self._blanks = blanks
        self._values = values
        self.names: list[str] = []
        self._compose = compose
        self._trim = trim
        # Padded spellings are keys too, so that each is tidied only once.
        self._codes: dict[str | None, int] = {None: BLANK} | ({"": BLANK} if trim else {})
        self._lookup: tuple[pa.Array, Codes] | None = None

    def __len__(self) -> int:
        return len(self.names)

    def get(self, name: str) -> int | None:
        return self._codes.get(self._tidy(name))

    def encode_column(self, batch: Batch, at: int) -> Codes:
        if runs := batch.runs(at):
            return self.encode_names(runs[0]).repeat(runs[1])
        return self.encode(batch.columns[at])

    def encode(self, column: pa.Array) -> Codes:
        is_packed = pa.types.is_dictionary(column.type) and not column.null_count
        if is_packed and len(column.dictionary) == 1:  # a file's name, in each of its rows
            return self.encode(column.dictionary).repeat(len(column))
        if not self._trim and (pa.types.is_floating(column.type) or column.type == pa.bool_()):
            column = pa.array([v if v is None else str(v) for v in column.to_pylist()], pa.string())
        if pa.types.is_integer(column.type) and len(column) > 1000 and not column.null_count:
            values = as_array(column)
            starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
            if 4 * len(starts) < len(values):  # only the first of a run needs looking up
                return self.encode(column.take(starts)).repeat(np.diff(starts, append=len(values)))
        # Only the distinct numbers need spelling.
        is_number = pa.types.is_integer(column.type) or column.type in (pa.float64(), pa.bool_())
        text = column if is_number else as_text(column)
        if self._lookup is not None and not is_number:
            spellings, codes = self._lookup
            found = pc.index_in(text, spellings)
            if not found.null_count:
                return codes.take(as_array(found))
        distinct = pc.call_function("dictionary_encode", [text], _NULL_IS_A_VALUE)
        before = len(self._codes)
        codes = self.encode_names(as_text(distinct.dictionary).to_pylist())
        # Scattered rows bring most names in every batch. Once all are known, Arrow looks them up.
        self._lookup = None
        if len(self._codes) == before and len(codes) > max(1000, before // 4) and not is_number:
            self._lookup = pa.array(list(self._codes)), np.fromiter(self._codes.values(), np.int32)
        return codes.take(as_array(distinct.indices))

    def encode_names(self, names: Iterable[str]) -> Codes:
        known = self._codes
        return np.array([known[n] if n in known else self._add(n) for n in names], np.int32)

    def _add(self, spelling: str) -> int:
        name = self._tidy(spelling)
        is_blank = self._blanks and name.lower() in self._blanks
        code = self._codes.setdefault(name, BLANK if is_blank else len(self.names))
        if code == len(self.names):
            self.names.append(name)
        self._codes[spelling] = code
        return code

    def _tidy(self, spelling: str) -> str:
        name = spelling.rstrip("\0").strip() if self._trim else spelling
        if self._values:
            return one_spelling(name)
        return _composed(name) if self._compose else name


def one_spelling(value: str) -> str:
    if _OTHER_SPELLING.fullmatch(value):
        return value.lower().removesuffix(".0")
    return _composed(value)


def _composed(name: str) -> str:
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("\xa0", " ")
