"""Numbers for names: group ids, tokens and labels, in order of first appearance."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mct_app.readers.table import as_text

Codes = NDArray[np.int32]
BLANK = -1
_NULL_IS_A_VALUE = pc.DictionaryEncodeOptions("encode")


class Codebook:
    """With `compose`, names that look the same are: accents stored apart, no-break spaces."""

    def __init__(self, *, compose: bool = False) -> None:
        self.names: list[str] = []
        self._compose = compose
        # Padded spellings are keys too, so that each is tidied only once.
        self._codes: dict[str | None, int] = {None: BLANK, "": BLANK}

    def __len__(self) -> int:
        return len(self.names)

    def get(self, name: str) -> int | None:
        return self._codes.get(self._tidy(name))

    def encode(self, column: pa.Array) -> Codes:
        if pa.types.is_floating(column.type):  # pandas has NaN for a missing id
            column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        distinct = pc.call_function("dictionary_encode", [as_text(column)], _NULL_IS_A_VALUE)
        codes = self.encode_names(distinct.dictionary.to_pylist())
        return codes.take(np.from_dlpack(distinct.indices))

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
        name = spelling.rstrip("\0").strip()
        if self._compose and not name.isascii():
            return unicodedata.normalize("NFC", name).replace("\xa0", " ")
        return name
