"""A multipart body as it streams in. Starlette's own parser would spool each file once more."""

from collections.abc import Callable
from typing import Any

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from mct_app.errors import Invalid
from mct_engine.read.errors import quote

_HOW = "Send the file as the part `file` (curl -F file=@data.csv), or as the raw body."
_MOST_HEADER_BYTES = 2**14

# Called with a part's name and file name; returns what takes its bytes.
BeginPart = Callable[[str, str | None], Callable[[Any], None]]


def boundary_of(content_type: str) -> bytes | None:
    """None unless the body is multipart. Any other content type says nothing about the file."""
    if not content_type.lower().startswith("multipart/form-data"):
        return None
    if boundary := parse_options_header(content_type)[1].get(b"boundary"):
        return boundary
    raise Invalid(f"The Content-Type is multipart, but names no boundary. {_HOW}")


class Multipart:
    def __init__(self, boundary: bytes, begin_part: BeginPart) -> None:
        self._begin_part = begin_part
        self._headers = bytearray()
        self._take: Callable[[Any], None] = lambda data: None
        self._has_file = self._ended = False
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": lambda data, start, end: self._note(data[start:end]),
                    "on_header_value": lambda data, start, end: self._note(data[start:end]),
                    "on_header_end": lambda: self._note(b"\n"),
                    "on_headers_finished": self._start_part,
                    "on_part_data": lambda data, start, end: self._take(
                        memoryview(data)[start:end]
                    ),
                    "on_end": self._end,
                },
            )
        except FormParserError as error:
            raise _malformed(str(error)) from None

    def write(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError as error:
            raise _malformed(str(error)) from None

    def finish(self) -> None:
        if not self._ended:
            # The parts so far could be a valid file with its last rows missing.
            raise _malformed("it stops before its closing boundary")
        if not self._has_file:
            raise Invalid(f"The multipart body has no part named 'file'. {_HOW}")

    def _note(self, text: bytes) -> None:
        self._headers += text
        if len(self._headers) > _MOST_HEADER_BYTES:
            raise _malformed("a part's headers are too long")

    def _start_part(self) -> None:
        wanted = b"content-disposition"
        lines = [line for line in self._headers.split(b"\n") if line.lower().startswith(wanted)]
        self._headers.clear()
        options = parse_options_header(bytes(lines[0][len(wanted) :]))[1] if lines else {}
        name, file_name = (
            options.get(key, b"").decode(errors="replace") for key in (b"name", b"filename")
        )
        if name not in ("file", "groups"):
            raise Invalid(
                f"The multipart part {quote(name)} is unknown. The parts are `file` and, "
                "optionally, `groups`; options go in the URL's query."
            )
        self._has_file |= name == "file"
        self._take = self._begin_part(name, file_name or None)

    def _end(self) -> None:
        self._ended = True


def _malformed(reason: str) -> Invalid:
    return Invalid(f"The multipart body is malformed: {reason}. {_HOW}")
