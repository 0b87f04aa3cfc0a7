"""Receiving a file: as the raw body or as multipart, in memory if small and else on disk."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from anyio import CancelScope, CapacityLimiter, to_thread
from fastapi import Request

from mct_app.api.multipart import Multipart, boundary_of
from mct_app.api.scratch import Scratch
from mct_app.api.state import State, state_of
from mct_app.datasets.reading import Source
from mct_app.errors import Invalid, Stalled
from mct_engine.read import ReadOptions
from mct_engine.read.errors import over_limit

T = TypeVar("T")

# Past this a file goes to disk, and is read in a child process.
SMALL_BYTES = 4 * 2**20
_BATCH_BYTES = 2 * 2**20
_SILENT_SECONDS = 300
# gzip, zip (and Excel), bzip2, xz, zstd and Parquet hold many times their size.
_COMPRESSED = (b"\x1f\x8b", b"PK", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PAR1")
_EXPANSION = 16


class _Part:
    def __init__(self, place: Callable[[], Path], *, digest: bool) -> None:
        self.digest = hashlib.sha256() if digest else None
        self._place = place
        self._buffer = bytearray()
        self._file: IO[bytes] | None = None

    def write(self, data: bytes | memoryview) -> None:
        if self.digest:
            self.digest.update(data)
        if self._file is None and len(self._buffer) + len(data) > SMALL_BYTES:
            self._file = self._place().open("wb")
            self._file.write(self._buffer)
            self._buffer.clear()
        if self._file:
            self._file.write(data)
        else:
            self._buffer += data

    @property
    def is_large(self) -> bool:
        expansion = _EXPANSION if self._buffer.startswith(_COMPRESSED) else 1
        return self._file is not None or len(self._buffer) * expansion > SMALL_BYTES

    def content(self) -> Path | bytes:
        self.close()
        return Path(self._file.name) if self._file else bytes(self._buffer)

    def close(self) -> None:
        if self._file:
            self._file.close()


class Upload:
    """The parts `file` and `groups` of one request."""

    def __init__(self, state: State, *, digest: bool) -> None:
        self.file_name: str | None = None
        self._state = state
        self._digest = digest
        self._parts: dict[str, _Part] = {}
        self._scratch: Scratch | None = None

    def source(self, options: ReadOptions) -> Source:
        table = self._parts.get("groups")
        # A form whose second file was not chosen sends it empty.
        groups_table = (table and table.content()) or None
        limits = self._state.settings.read_limits
        return Source(self._parts["file"].content(), groups_table, options, limits)

    def digests(self) -> list[str]:
        return [p.digest.hexdigest() for _, p in sorted(self._parts.items()) if p.digest]

    @property
    def is_large(self) -> bool:
        return any(part.is_large for part in self._parts.values())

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
        if name in self._parts:
            raise Invalid(
                f"The multipart part {name!r} came twice. Send one file, or one zip of several."
            )
        if name == "file":
            self.file_name = file_name
        self._parts[name] = _Part(lambda: self._folder() / name, digest=self._digest)
        return self._parts[name].write

    def _folder(self) -> Path:
        if self._scratch is None:
            self._scratch = Scratch(self._state.scratch_parent)
            self._state.readers.warm()
        return self._scratch.path

    def _remove_files(self, scratch: Scratch) -> None:
        for part in self._parts.values():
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
