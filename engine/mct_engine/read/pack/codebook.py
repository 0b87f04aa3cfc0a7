"""Numbers for names: group ids, tokens and labels, in order of first appearance."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_engine.read.table import as_array, as_text

Codes = NDArray[np.int32]
BLANK = -1
_NULL_IS_A_VALUE = pc.DictionaryEncodeOptions("encode")


class Codebook:
    """With `compose`, names that look the same are: accents stored apart, no-break spaces."""

    def __init__(self, *, compose: bool = False, trim: bool = True) -> None:
        self.names: list[str] = []
        self._compose = compose
        self._trim = trim
        # Padded spellings are keys too, so that each is tidied only once.
        self._codes: dict[str | None, int] = {None: BLANK, "": BLANK}
        self._lookup: tuple[pa.Array, Codes] | None = None

    def __len__(self) -> int:
        return len(self.names)

    def get(self, name: str) -> int | None:
        return self._codes.get(self._tidy(name))

    def encode(self, column: pa.Array) -> Codes:
        if pa.types.is_floating(column.type):  # pandas has NaN for a missing id
            column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        text = as_text(column)
        if self._lookup is not None:
            spellings, codes = self._lookup
            found = pc.index_in(text, spellings)
            if not found.null_count:
                return codes.take(as_array(found))
        distinct = pc.call_function("dictionary_encode", [text], _NULL_IS_A_VALUE)
        before = len(self._codes)
        codes = self.encode_names(distinct.dictionary.to_pylist())
        # Scattered rows bring most names in every batch. Once all are known, Arrow looks them up.
        self._lookup = None
        if len(self._codes) == before and len(codes) > max(1000, before // 4):
            self._lookup = pa.array(list(self._codes)), np.fromiter(self._codes.values(), np.int32)
        return codes.take(as_array(distinct.indices))

    def encode_names(self, names: Iterable[str]) -> Codes:
        known = self._codes
        return np.array([known[n] if n in known else self._add(n) for n in names], np.int32)

    def _add(self, spelling: str) -> int:
        name = self._tidy(spelling)
        code = self._codes.setdefault(name, len(self.names))
        if code == len(self.names):
            self.names.append(name)
        self._codes[spelling] = code
        return code

    def _tidy(self, spelling: str) -> str:
        name = spelling.rstrip("\0").strip() if self._trim else spelling
        if self._compose and not name.isascii():
            return unicodedata.normalize("NFC", name).replace("\xa0", " ")
        return name
