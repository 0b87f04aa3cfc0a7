"""Receiving files: as the raw body or as multipart, in memory if small and else on disk."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from os.path import commonpath
from pathlib import Path
from typing import IO, Any, TypeVar

from anyio import CancelScope, CapacityLimiter, to_thread
from fastapi import Request

from mct_app.api.multipart import Multipart, boundary_of
from mct_app.api.scratch import Scratch
from mct_app.api.state import State, state_of
from mct_app.datasets.reading import Source
from mct_app.errors import Invalid, Stalled, TooLarge
from mct_engine.read import ReadOptions
from mct_engine.read.errors import over_limit, quote

T = TypeVar("T")

# Past this a file goes to disk, and is read in a child process.
SMALL_BYTES = 4 * 2**20
_BATCH_BYTES = 2 * 2**20
_SILENT_SECONDS = 300
MOST_FILES = 10_000
# gzip, zip (and Excel), bzip2, xz, zstd and Parquet hold many times their size.
_COMPRESSED = (b"\x1f\x8b", b"PK", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PAR1")
_EXPANSION = 16


class _Part:
    def __init__(self, place: Callable[[], Path], room: int, *, digest: bool) -> None:
        self.size = 0
        self._room = room
        self.digest = hashlib.sha256() if digest else None
        self._place = place
        self._buffer = bytearray()
        self._file: IO[bytes] | None = None

    def write(self, data: bytes | memoryview) -> None:
        if self.digest:
            self.digest.update(data)
        self.size += len(data)
        if self._file is None and self.size > self._room:
            self._file = self._place().open("wb")
            self._file.write(self._buffer)
            self._buffer.clear()
        if self._file:
            self._file.write(data)
        else:
            self._buffer += data

    @property
    def expanded_size(self) -> int:
        return self.size * (_EXPANSION if self._buffer.startswith(_COMPRESSED) else 1)

    def content(self) -> Path | bytes:
        self.close()
        return Path(self._file.name) if self._file else bytes(self._buffer)

    def close(self) -> None:
        if self._file:
            self._file.close()


class Upload:
    """The files of one request, and its table of groups."""

    def __init__(self, state: State, *, digest: bool) -> None:
        self._state = state
        self._digest = digest
        self._files: dict[str, _Part] = {}
        self._table: _Part | None = None
        self._parts: list[_Part] = []
        self._room = SMALL_BYTES
        self._scratch: Scratch | None = None

    @property
    def name(self) -> str | None:
        """The file's name, or for several their folder's."""
        if len(self._files) == 1:
            return next(iter(self._files)) or None
        return commonpath([name.lstrip("/") for name in self._files]) or f"{len(self._files)} files"

    @property
    def small_body(self) -> bytes:
        """The content of a lone file that is in memory; else empty."""
        first, *others = self._files.values()
        return content if not others and isinstance(content := first.content(), bytes) else b""

    def source(self, options: ReadOptions) -> Source:
        files = {name: part.content() for name, part in self._files.items()}
        # A form whose second file was not chosen sends it empty.
        groups_table = (self._table and self._table.content()) or None
        return Source(files.get("", files), groups_table, options, self._state.settings.read_limits)

    def digests(self) -> list[str]:
        parts = [*self._files.values(), self._table]
        names = list(self._files) if len(self._files) > 1 else []
        return [part.digest.hexdigest() for part in parts if part and part.digest] + names

    @property
    def is_large(self) -> bool:
        return sum(part.expanded_size for part in self._parts) > SMALL_BYTES

    @property
    def limiter(self) -> CapacityLimiter:
        """The threads in which to call `read_here_or_in_child`."""
        return self._state.large_reads if self.is_large else self._state.small_reads

    def read_here_or_in_child(self, function: Callable[..., T], *args: Any) -> T:
        if self.is_large:
            return self._state.readers.run(function, *args)
        return function(*args)

    async def read_with(self, function: Callable[..., T], *args: Any) -> T:
        """`function(*args)`, off the event loop."""
        read = self.read_here_or_in_child
        return await to_thread.run_sync(lambda: read(function, *args), limiter=self.limiter)

    async def receive(self, request: Request) -> None:
        boundary = boundary_of(request.headers.get("content-type", ""))
        multipart = Multipart(boundary, self._begin_part) if boundary else None
        write = multipart.write if multipart else self._begin_part("file", None)

        def write_all(chunks: list[bytes]) -> None:
            for chunk in chunks:
                write(chunk)

        writing: asyncio.Task[None] | None = None
        try:
            async for batch, is_whole in _batches(request, self._state):
                if is_whole:
                    write_all(batch)
                    continue
                # One batch is written while the next arrives.
                if writing:
                    await writing
                writing = asyncio.create_task(to_thread.run_sync(write_all, batch))
        finally:
            if writing:
                await writing
        if multipart:
            multipart.finish()

    async def discard(self) -> None:
        scratch, self._scratch = self._scratch, None
        if scratch:
            with CancelScope(shield=True):
                await to_thread.run_sync(self._remove_files, scratch)

    def _begin_part(self, name: str, file_name: str | None) -> Callable[[Any], None]:
        if self._parts:
            self._parts[-1].close()
            self._room = max(0, self._room - self._parts[-1].size)
        # A number, since a user's name must not choose a path.
        number = str(len(self._parts))
        part = _Part(lambda: self._folder() / number, self._room, digest=self._digest)
        self._parts.append(part)
        if name == "file":
            self._add_file(file_name or "", part)
        elif self._table is None:
            self._table = part
        else:
            raise Invalid("The multipart part 'groups' came twice. Send one table of groups.")
        return part.write

    def _add_file(self, name: str, part: _Part) -> None:
        if name in self._files or "" in self._files or (self._files and not name):
            raise Invalid(
                f"The multipart part 'file' came twice, with no name of its own ({quote(name)}). "
                "Give each file of a study a different name."
            )
        if len(self._files) == MOST_FILES:
            raise TooLarge(f"An upload holds at most {MOST_FILES:,} files. Send them as one zip.")
        self._files[name] = part

    def _folder(self) -> Path:
        if self._scratch is None:
            self._scratch = Scratch(self._state.scratch_parent)
            self._state.readers.warm()
        return self._scratch.path

    def _remove_files(self, scratch: Scratch) -> None:
        for part in self._parts:
            # On a full disk, closing fails once more.
            with suppress(OSError):
                part.close()
        scratch.remove()


async def _batches(request: Request, state: State) -> AsyncIterator[tuple[list[bytes], bool]]:
    """The body, a few megabytes at a time, and whether that is all of it."""
    limits = state.settings.read_limits
    declared = int(request.headers.get("content-length", 0))
    chunks = request.stream()
    batch: list[bytes] = []
    received = handed_on = 0
    while max(declared, received) <= limits.max_upload_bytes:
        try:
            async with asyncio.timeout(_SILENT_SECONDS):
                chunk = await anext(chunks, None)
        except TimeoutError:
            raise Stalled(
                f"The upload stalled for {_SILENT_SECONDS} seconds. Send the file again."
            ) from None
        if chunk is None:
            yield batch, handed_on == 0
            return
        if received - handed_on >= _BATCH_BYTES:
            yield batch, False
            batch, handed_on = [], received
        batch.append(chunk)
        received += len(chunk)
    raise over_limit("The upload is larger", limits, "max_upload_bytes")


@asynccontextmanager
async def received(request: Request, *, digest: bool = False) -> AsyncIterator[Upload]:
    """The request's upload. Its files are gone afterwards, however the request ends."""
    upload = Upload(state_of(request), digest=digest)
    try:
        await upload.receive(request)
        yield upload
    finally:
        await upload.discard()
