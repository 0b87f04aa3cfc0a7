"""Bytes behind compression and archives, and the format that those bytes announce."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from isal import igzip, isal_zlib

from mct_engine.read.errors import ReadError, check_expanded, damaged, over_limit, quote
from mct_engine.read.state import ReadState

_KEPT_IN_MEMORY = 8 * 2**20
_MOST_LAYERS = 3
_DECOMPRESSORS: dict[str, Callable[..., Any]] = {
    "gzip": igzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_DAMAGE = (EOFError, OSError, ValueError, RuntimeError, OverflowError, zipfile.BadZipFile)
_DAMAGE_IN_STREAM: tuple[Any, ...] = (
    *_DAMAGE,
    zlib.error,
    isal_zlib.error,
    lzma.LZMAError,
)
_READABLE = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
    "parquet": rb"PAR1[\x00-\x08\x10-\x1f]",
    "excel": rb"\xd0\xcf\x11\xe0",
}
_UNREADABLE = {
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "a TIFF image": rb"II\*\x00|MM\x00\*",
    "a PDF document": rb"%PDF-",
    "a SQLite database": rb"SQLite format 3",
    "an HDF5 file": rb"\x89HDF",
    "a NumPy array file": rb"\x93NUMPY",
    "an Arrow (Feather) file": rb"ARROW1\x00",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"RD[XA][23]\n|X\n\x00\x00",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar[\x00 ]",
    "an HTML or XML document": rb"(?:\xef\xbb\xbf)?\s*<(?i:!doctype|html|\?xml|table)",
}
_FORMATS = {**_READABLE, **_UNREADABLE}
_SIGNATURE = re.compile(b"|".join(b"(%s)" % magic for magic in _FORMATS.values()), re.DOTALL)
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|~\$|(thumbs\.db|desktop\.ini)$"
    r"|(readme|licen[cs]e|source|citation)(\.(md|txt|rst|pdf|html|cff))?$)",
    re.IGNORECASE,
)
SUPPORTED = "Send CSV, TSV, Excel, Parquet, JSON or JSON Lines, plain or in a gzip or zip file."


@dataclass(frozen=True)
class Source:
    """Bytes that can be read again and again, without being held in memory."""

    open: Callable[[], Any]  # a context manager that gives a binary stream
    size: int
    name: str | None = None  # its path inside an archive
    can_seek: bool = True

    @classmethod
    def of(cls, given: Path | bytes, name: str | None = None) -> "Source":
        if isinstance(given, bytes):
            return cls(partial(io.BytesIO, given), len(given), name)
        if not given.is_file():  # a pipe can be read only once
            return cls.of(given.read_bytes(), name)
        return cls(partial(given.open, "rb"), given.stat().st_size, name)

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def seekable(self) -> IO[bytes]:
        return self.open() if self.can_seek else io.BytesIO(self.read())


@dataclass(frozen=True)
class File:
    """A source with nothing left to unpack. `format` is text, parquet or excel."""

    source: Source
    format: str


class Unpacker:
    """Finds the files in an upload. Every layer is measured before anything parses it."""

    def __init__(self, state: ReadState, cleanup: ExitStack) -> None:
        self._state = state
        self._cleanup = cleanup
        self._expanded = 0

    def files(self, given: Path | bytes) -> list[File]:
        source = Source.of(given)
        if source.size > self._state.limits.max_upload_bytes:
            raise over_limit("The file is larger", self._state.limits, "max_upload_bytes")
        return list(self._unpack(source, 0))

    def _unpack(self, source: Source, layer: int) -> Iterator[File]:
        found = _SIGNATURE.match(source.read(512))
        kind = list(_FORMATS)[(found.lastindex or 1) - 1] if found else "text"
        subject = f"The file {quote(source.name)} in the archive" if source.name else "The file"
        if kind in _UNREADABLE:
            raise ReadError(f"{subject} is {kind}, which MCT does not read. {SUPPORTED}")
        if kind in ("text", "parquet", "excel"):
            yield File(source, kind)
        elif layer >= _MOST_LAYERS:
            raise ReadError(f"{subject} is packed more than {_MOST_LAYERS} times. Unpack it first.")
        elif kind == "zip":
            yield from self._unzip(source, layer)
        else:
            self._state.read_as.setdefault("compression", kind)
            opener = partial(_decompressed, source, _DECOMPRESSORS[kind])
            yield from self._unpack(self._measure(opener, source.name, kind), layer + 1)

    def _unzip(self, source: Source, layer: int) -> Iterator[File]:
        stream = self._cleanup.enter_context(source.seekable())
        try:
            archive = zipfile.ZipFile(stream)
        except _DAMAGE as error:
            raise damaged("zip or Excel file", error) from None
        members = [member for member in archive.infolist() if member.filename[-1:] not in "/\\"]
        check_expanded(self._expanded + sum(m.file_size for m in members), self._state.limits)
        names = {member.filename for member in members}
        if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
            for member in members:  # the declared sizes may lie
                self._measure(partial(archive.open, member), None, "Excel")
            yield File(source, "excel")
            return
        if "[Content_Types].xml" in names:
            raise ReadError(f"The file is an Office document, but no workbook. {SUPPORTED}")
        self._state.read_as.setdefault("compression", "zip")
        members = [member for member in members if not _CLUTTER.search(member.filename)]
        if not members:
            raise ReadError(f"The zip file holds no data file. {SUPPORTED}")
        for member in members:
            name = str(PurePosixPath(_member_name(member).replace("\\", "/")))
            if member.flag_bits & 1:
                raise ReadError(f"{quote(name)} has a password. Zip it again without one.")
            inner = self._measure(partial(archive.open, member), name, "zip")
            yield from self._unpack(inner, layer + 1)

    def _measure(self, opener: Callable[[], Any], name: str | None, kind: str) -> Source:
        """Expand once and keep little, so that a bomb is refused in constant memory."""
        size, kept = 0, []
        try:
            with opener() as stream:
                while piece := stream.read(2**20):
                    size += len(piece)
                    check_expanded(self._expanded + size, self._state.limits)
                    if self._expanded + size <= _KEPT_IN_MEMORY:
                        kept.append(piece)
        except _DAMAGE_IN_STREAM as error:
            raise damaged(f"{kind} file", error) from None
        self._expanded += size
        if self._expanded <= _KEPT_IN_MEMORY:
            return Source.of(b"".join(kept), name)
        return Source(opener, size, name, can_seek=False)


@contextmanager
def _decompressed(source: Source, decompress: Callable[..., Any]) -> Iterator[IO[bytes]]:
    with source.open() as packed, decompress(packed, "rb") as stream:
        yield stream


def _member_name(member: zipfile.ZipInfo) -> str:
    """macOS and Info-ZIP write UTF-8 names without setting the flag that says so."""
    if member.flag_bits & 0x800:
        return member.filename
    try:
        return member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename
