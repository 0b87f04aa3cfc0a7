"""The files behind compression, archives and folders, as bytes that can be read again."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from isal import isal_zlib

from mct_engine.read.errors import ReadError, check_expanded, damaged, listing, over_limit, quote
from mct_engine.read.files.compression import DECOMPRESSORS, Decompressed
from mct_engine.read.files.signatures import SUPPORTED, format_of
from mct_engine.read.state import ReadState

# A file, a folder, or several files by name.
Upload = Path | bytes | Mapping[str, Path | bytes]

_KEPT_IN_MEMORY = 8 * 2**20
_MOST_LAYERS = 3
_DAMAGE_IN_STREAM: tuple[Any, ...] = (
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    isal_zlib.error,
    lzma.LZMAError,
)
_DAMAGE: tuple[Any, ...] = (*_DAMAGE_IN_STREAM, OSError, ValueError, RuntimeError, OverflowError)
_PLAIN_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# What systems and programs leave beside the user's files.
_LITTER = re.compile(
    r"(^|/)(__MACOSX/|\._|~\$|(\.ds_store|thumbs\.db|desktop\.ini|_(common_)?metadata)$)",
    re.IGNORECASE,
)
_HIDDEN_FOLDER = re.compile(r"(^|.*?/)(\.[^./][^/]*|_temporary)/")


@dataclass(frozen=True)
class Source:
    """Bytes that can be read again and again, without being held in memory."""

    open: Callable[[], Any]  # a context manager that gives a binary stream
    size: int
    name: str | None = None  # its path inside an archive
    can_seek: bool = True
    path: Path | None = None  # where it is a file on disk
    title: str | None = None  # what a file that came alone was called

    @classmethod
    def of(cls, given: Path | bytes, name: str | None = None) -> "Source":
        if isinstance(given, bytes):
            return cls(partial(io.BytesIO, given), len(given), name)
        if not given.is_file():  # a pipe can be read only once
            return cls.of(given.read_bytes(), name)
        return cls(partial(given.open, "rb"), given.stat().st_size, name, path=given)

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def open_at(self, start: int) -> Iterator[IO[bytes]]:
        with self.open() as stream:
            if self.can_seek:
                stream.seek(start)
            for done in () if self.can_seek else range(0, start, 2**20):
                stream.read(min(2**20, start - done))
            yield stream

    def seekable(self) -> IO[bytes]:
        return self.open() if self.can_seek else io.BytesIO(self.read())


@dataclass(frozen=True)
class File:
    """A source with nothing left to unpack. `format` is as `format_of` gives it."""

    source: Source
    format: str


class Unpacker:
    """Finds the files in an upload. Every layer is measured before anything parses it."""

    def __init__(self, state: ReadState, cleanup: ExitStack) -> None:
        self._state = state
        self._cleanup = cleanup
        self._expanded = 0

    def files(self, given: Upload) -> list[File]:
        sources = self._sources(given)
        if sum(source.size for source in sources) > self._state.limits.max_upload_bytes:
            subject = "The file is" if len(sources) == 1 else "The files are"
            raise over_limit(f"{subject} larger", self._state.limits, "max_upload_bytes")
        if files := [file for source in sources for file in self._unpack(source, 0)]:
            return files
        raise ReadError(
            f"The {'zip file' if sources else 'folder'} holds no data file. {SUPPORTED}"
        )

    def _sources(self, given: Upload) -> list[Source]:
        if isinstance(given, bytes):
            return [Source.of(given)]
        if isinstance(given, Path) and given.is_dir():
            inside = sorted(path for path in given.rglob("*") if path.is_file())
            given = {path.relative_to(given).as_posix(): path for path in inside}
        elif isinstance(given, Path):
            # A file that a server spooled has a name that means nothing.
            return [replace(Source.of(given), title=given.name if given.suffix else None)]
        elif len(given) == 1:
            return [replace(Source.of(file), title=name) for name, file in given.items()]
        return [Source.of(given[name], name) for name in self._without_litter(given)]

    def _without_litter(self, paths: Iterable[str]) -> list[str]:
        paths = [path for path in paths if not _LITTER.search(path)]
        shown = [path for path in paths if not _HIDDEN_FOLDER.match(path)]
        if shown and len(shown) < len(paths):
            folders = dict.fromkeys(found[0] for found in map(_HIDDEN_FOLDER.match, paths) if found)
            self._state.note(f"Skipped the hidden folders {listing(folders)}.")
        return shown or paths

    def _unpack(self, source: Source, layer: int) -> Iterator[File]:
        kind = format_of(source.read(512))
        if kind != "zip" and kind not in DECOMPRESSORS:
            yield File(source, kind)
        elif layer >= _MOST_LAYERS:
            raise ReadError(
                f"{subject_of(source)} is packed more than {_MOST_LAYERS} times. Unpack it first."
            )
        elif kind == "zip":
            yield from self._unzip(source, layer)
        else:
            self._state.read_as.setdefault("compression", kind)
            opener = partial(_decompressed, source, kind)
            inner = replace(self._measure(opener, source.name, kind), title=source.title)
            yield from self._unpack(inner, layer + 1)

    def _unzip(self, source: Source, layer: int) -> Iterator[File]:
        stream = self._cleanup.enter_context(source.seekable())
        try:
            archive = zipfile.ZipFile(stream)
        except _DAMAGE as error:
            raise damaged("zip or Excel file", error) from None
        listed = [member for member in archive.infolist() if member.filename[-1:] not in "/\\"]
        check_expanded(self._expanded + sum(m.file_size for m in listed), self._state.limits)
        paths = [_member_path(member) for member in listed]
        if kind := _document_kind({path.lower().lstrip("/") for path in paths}):
            for member in listed if kind == "excel" else ():  # the declared sizes may lie
                self._measure(partial(archive.open, member), None, "Excel")
            yield File(source, kind)
            return
        self._state.read_as.setdefault("compression", "zip")
        kept = set(self._without_litter(paths))
        for member, path in zip(listed, paths, strict=True):
            if path in kept:
                yield from self._unpack(self._member(archive, member, path), layer + 1)

    def _member(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: str) -> Source:
        if member.flag_bits & 1:
            raise ReadError(f"{quote(path)} has a password. Zip it again without one.")
        if member.compress_type not in (*_PLAIN_METHODS, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
            method = zipfile.compressor_names.get(member.compress_type, "an unusual method")  # type: ignore[attr-defined]
            raise ReadError(
                f"{quote(path)} is compressed with {method}, which MCT does not read. Zip it again "
                "with the usual Deflate, as `zip -r` and 7-Zip do."
            )
        opener = partial(_unzipped, archive, member)
        if member.compress_type in _PLAIN_METHODS and member.file_size > _KEPT_IN_MEMORY:
            # These never expand past their declared size, which saves a pass to measure them.
            self._expanded += member.file_size
            check_expanded(self._expanded, self._state.limits)
            return Source(opener, member.file_size, path, can_seek=False)
        return self._measure(opener, path, "zip")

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
        except _DAMAGE as error:
            raise damaged(f"{kind} file", error) from None
        self._expanded += size
        if self._expanded <= _KEPT_IN_MEMORY:
            return Source.of(b"".join(kept), name)
        return Source(opener, size, name, can_seek=False)


def subject_of(source: Source) -> str:
    return f"The file {quote(source.name)} in the archive" if source.name else "The file"


def _document_kind(paths: set[str]) -> str | None:
    """What a zip with these parts is, unless it is an archive of files."""
    if any(re.fullmatch(r"xl/workbook\d*\.(xml|bin)", path) for path in paths):
        return "excel"
    if "mimetype" in paths and paths & {"content.xml", "encrypted-package"}:
        return "excel"
    return "an Office document other than a workbook" if "[content_types].xml" in paths else None


@contextmanager
def _unzipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator["_Checked"]:
    unchecked = copy(member)
    del unchecked.CRC
    try:
        opened = archive.open(unchecked)
    except _DAMAGE as error:
        raise damaged("zip file", error) from None
    try:
        with opened as stream:
            yield _Checked(stream, member)
    except _DAMAGE_IN_STREAM as error:
        raise damaged("zip file", error) from None


class _Checked:
    """A zip's member, whose checksum ISA-L works out several times faster than zipfile would."""

    def __init__(self, stream: IO[bytes], member: zipfile.ZipInfo) -> None:
        self._stream, self._member = stream, member
        self._checksum, self._left = 0, member.file_size

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        return self._counted(data, is_last=size < 0 or len(data) < size)

    def readline(self, size: int) -> bytes:
        return self._counted(self._stream.readline(size), is_last=False)

    def _counted(self, data: bytes, *, is_last: bool) -> bytes:
        self._checksum, self._left = isal_zlib.crc32(data, self._checksum), self._left - len(data)
        if (is_last or not self._left) and self._checksum != self._member.CRC:
            raise zipfile.BadZipFile(f"bad checksum for {self._member.filename}")
        return data


@contextmanager
def _decompressed(source: Source, kind: str) -> Iterator[IO[bytes]]:
    with source.open() as packed, io.BufferedReader(Decompressed(packed, kind)) as stream:
        yield stream


def _member_path(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & 0x800:
        with suppress(UnicodeError):  # macOS and Info-ZIP write UTF-8 without the flag that says so
            name = name.encode("cp437").decode()
    return str(PurePosixPath(name.replace("\\", "/")))
