"""Quotes in delimited text: where a block may be cut, and quotes that break the CSV rules."""

import csv
import io
import re
from functools import lru_cache
from typing import Any, NamedTuple

from mct_engine.read.errors import quote

_QUOTED = rb'"[^"]*+(?:""[^"]*+)*+"'
csv.field_size_limit(2**30)  # rows have a limit of their own


class BadRow(Exception):
    """A fault in a block, whose first row number is not known until the blocks before are."""

    def __init__(self, at: int, fault: str) -> None:
        self.at, self.fault = at, fault


class _Patterns(NamedTuple):
    # Text in which each quote either wraps a whole field or stands inside an unquoted one.
    standard: re.Pattern[bytes]
    whole_rows: re.Pattern[bytes]
    field_led_by_quote: re.Pattern[bytes]


@lru_cache
def _patterns(separator: str) -> _Patterns:
    edge = re.escape(separator.encode()) + rb"\r\n"
    start, end = rb"(?<![^%s])" % edge, rb"(?![^%s])" % edge
    inner = rb'(?<=[^%s ])"|(?<=[^%s ] )"' % (edge, edge)
    pad = b"" if separator == " " else b" *+"
    padded = rb"(?P<quoted>%s)%s%s" % (_QUOTED, pad, end)
    return _Patterns(
        re.compile(rb'(?:[^"]*+(?:%s|%s))*+[^"]*+' % (start + _QUOTED + end, inner)),
        re.compile(rb'(?:(?:[^"\r\n]++|%s|%s)*+(?:\r\n?|\n))*+' % (inner, _QUOTED)),
        re.compile(rb'%s%s(?:%s|"[^%s]*+)' % (start, pad, padded, edge)),
    )


def split_rows(text: str, separator: str) -> Any:
    """A `csv.reader` of the text."""
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def rows_end(text: bytes, separator: str) -> int:
    """Where the last complete row ends. A final CR may be half of a CRLF, so it waits."""
    end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
    if text.find(b'"', 0, end) < 0 or _patterns(separator).standard.fullmatch(text, 0, end):
        return end
    found = _patterns(separator).whole_rows.match(text, 0, end)
    whole = found.end() if found else 0
    # With tabs, a quote that stays open this long is part of the text.
    return end if separator == "\t" and end - whole > 2**20 else whole


def standard_quotes(block: bytes, separator: str) -> bytes:
    """Rewrite quotes that follow padding, or that are part of the text, as CSV has them."""
    if b'"' not in block or _patterns(separator).standard.fullmatch(block):
        return block

    def rewrite(field: re.Match[bytes]) -> bytes:
        if field["quoted"]:
            return field["quoted"]
        if field[0].count(b'"') % 2 and separator != "\t":
            before = block[: field.start()].decode() + "x"
            raise BadRow(
                sum(1 for _ in split_rows(before, separator)) - 1,
                f"opens a quote that does not close, at {quote(field[0].decode())}. "
                'Close it, or write a quote that is part of the text as "" inside quotes.',
            )
        return b'"' + field[0].replace(b'"', b'""') + b'"'

    return _patterns(separator).field_led_by_quote.sub(rewrite, block)
