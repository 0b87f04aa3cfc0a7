"""gzip, bzip2 and xz, each of which may be several streams in a row."""

import bz2
import io
import lzma
from collections.abc import Callable
from functools import partial
from typing import IO, Any

from isal import igzip_lib

DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}
# Small, since what follows the end of a stream is copied, and streams can be very many.
_PACKED_BYTES = 2**15
# xz allows zeros between streams, and a transfer may add a line break at the end.
_PADDING = b"\0\r\n"


class Decompressed(io.RawIOBase):
    """Python's own bz2 and lzma files end in silence at padding, and at a damaged later stream."""

    def __init__(self, packed: IO[bytes], kind: str) -> None:
        self._packed, self._new = packed, DECOMPRESSORS[kind]
        self._stream = self._new()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            data = b""
            if self._stream.eof:
                data = self._stream.unused_data.lstrip(_PADDING)
                while not data:
                    if not (data := self._packed.read(_PACKED_BYTES)):
                        return 0
                    data = data.lstrip(_PADDING)
                self._stream = self._new()
            elif self._stream.needs_input and not (data := self._packed.read(_PACKED_BYTES)):
                raise EOFError("it ends before its end marker")
            if piece := self._stream.decompress(data, min(len(buffer), 2**18)):
                buffer[: len(piece)] = piece
                return len(piece)
