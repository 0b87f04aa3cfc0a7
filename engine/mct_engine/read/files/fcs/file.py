"""One FCS file: what its keywords say, checked against its size, and its events.

flowio parses the keywords. NumPy unpacks the events, since flowio cannot read 24-bit integers,
masks others a byte at a time, and needs the whole file at once.
"""

import io
import math
import re
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mct_engine.read.errors import ReadError, damaged, listing, quote, require_extra
from mct_engine.read.files.sources import Source

_HEADER_BYTES = 58
_MOST_CHANNELS = 2000
_MOST_TEXT_BYTES = 2**24
_AGAIN = "Export or copy the file again."
_WIDTHS = {"I": range(8, 65, 8), "F": (32,), "D": (64,)}


@dataclass(frozen=True)
class Channel:
    name: str  # $PnN
    marker: str  # $PnS; empty where it says no more than the name
    kind: str  # I, F or D
    size: int  # in bytes
    range: float
    decades: float  # above zero for a logarithmic amplifier
    at_zero: float
    gain: float


class FcsFile:
    def __init__(self, source: Source) -> None:
        self.source = source
        try:
            offsets = _header_offsets(source)
            parsed = _parse(source, *offsets[:2])
            self.keywords: dict[str, str] = {k: v.strip() for k, v in parsed.text.items()}
            self._check_layout()
            self._order = _byte_order(self.keywords["byteord"])
            self.channels = [self._channel(parsed, n + 1) for n in range(parsed.channel_count)]
            self._event_bytes = sum(channel.size for channel in self.channels)
            self._start, self.n_events = self._find_events(offsets)
        except KeyError as error:
            keyword = quote(f"${error.args[0]}".upper())
            raise ReadError(f"The FCS file lacks the keyword {keyword}. {_AGAIN}") from None
        except (ValueError, IndexError, OverflowError, re.error) as error:
            raise damaged("FCS file", error) from None

    def _check_layout(self) -> None:
        if self.keywords.get("mode", "L").upper() != "L":
            raise ReadError("The FCS file holds histograms, not events. Export it in list mode.")
        if not 0 < int(self.keywords["par"]) <= _MOST_CHANNELS:
            raise ReadError(
                f"The FCS file claims {quote(self.keywords['par'])} channels ($PAR), and MCT reads "
                f"from 1 to {_MOST_CHANNELS}. {_AGAIN}"
            )

    def _channel(self, parsed: Any, number: int) -> Channel:
        name, told = self.keywords[f"p{number}n"] or f"P{number}", parsed.channels[number]
        kind = self.keywords.get(f"p{number}datatype", self.keywords["datatype"]).upper()
        bits = self.keywords[f"p{number}b"]
        if kind not in _WIDTHS or int(bits) not in _WIDTHS[kind]:
            raise ReadError(
                f"The channel {quote(name)} is stored as $DATATYPE {quote(kind)} in {quote(bits)} "
                "bits, which MCT does not read. Export the file as FCS 3.0 or 3.1, with floats."
            )
        (decades, at_zero), gain, top = told["pne"], told["png"] or 1.0, told["pnr"]
        needs_range = kind == "I" or decades > 0
        is_sound = all(0 <= value < 1e30 for value in (decades, at_zero, gain, 1 / gain))
        if not is_sound or (needs_range and not 0 < top < math.inf):
            raise ReadError(
                f"The channel {quote(name)} has an impossible scale: $P{number}E is {decades:g},"
                f"{at_zero:g}, $P{number}G {gain:g} and $P{number}R {top:g}. {_AGAIN}"
            )
        marker = told["pns"].strip()
        marker = "" if marker.casefold() == name.casefold() else marker
        return Channel(name, marker, kind, int(bits) // 8, top, decades, at_zero, gain)

    def _find_events(self, offsets: list[int]) -> tuple[int, int]:
        """Where the events start, and how many there are. Every statement of it must agree."""
        text_start, text_end, *in_header = offsets
        in_text = [int(self.keywords.get(key) or 0) for key in ("begindata", "enddata")]
        # The header has zeros where offsets need more than its eight digits.
        start, end = in_header if all(in_header) else in_text
        if all(in_text) and (in_text[0] != start or abs(in_text[1] - end) > 1):
            raise ReadError(
                f"The FCS file's offsets disagree: its header puts the events at bytes {start} to "
                f"{end}, and $BEGINDATA and $ENDDATA at {in_text[0]} to {in_text[1]}. {_AGAIN}"
            )
        count = int(self.keywords["tot"])
        if count == 0 and end - start < self._event_bytes:
            return 0, 0
        if start < _HEADER_BYTES or end < start or (start < text_end and end > text_start):
            raise ReadError(
                f"The FCS file's offsets are impossible: they put the events at bytes {start} to "
                f"{end}, and the keywords at {text_start} to {text_end}. {_AGAIN}"
            )
        needed = count * self._event_bytes
        # Many instruments give the end one byte too far.
        fits = 0 <= end + 1 - start - needed < max(2, self._event_bytes)
        if (start + needed if fits else end) > self.source.size:
            raise _cut_off("events", end, self.source)
        if not fits:
            raise ReadError(
                f"The FCS file claims {quote(count)} events ($TOT), but its data offsets leave "
                f"room for {(end + 1 - start) // self._event_bytes}. {_AGAIN}"
            )
        return start, count

    def unmixing(self) -> tuple[list[int], NDArray[np.float64]] | None:
        """The channels of the spillover matrix, and its inverse. None if there is none to apply."""
        keys = ("spillover", "spill")
        cells = next((self.keywords[k] for k in keys if self.keywords.get(k)), "0").split(",")
        try:
            size = int(cells[0])
            if size == 0:
                return None
            matrix = np.array([float(cell) for cell in cells[1 + size :] if cell.strip()])
            matrix = matrix.reshape(size, size)
        except (ValueError, OverflowError):
            raise _bad_spillover("is not a count, names and a square of numbers") from None
        listed = [name.strip() for name in cells[1 : 1 + size]]
        known = {str(at + 1): at for at in range(len(self.channels))}
        known |= {channel.marker: at for at, channel in enumerate(self.channels) if channel.marker}
        known |= {channel.name: at for at, channel in enumerate(self.channels)}
        if absent := [name for name in listed if name not in known]:
            # FlowJo exports compensated channels under new names, and keeps the matrix.
            renamed = {re.sub(r"^(FJ)?Comp-|^<|>$", "", c.name) for c in self.channels}
            if len(absent) == size and renamed.intersection(listed):
                return None
            raise _bad_spillover(f"names {listing(absent)}, which the file has no channel for")
        channels = [known[name] for name in listed]
        if len(set(channels)) < size or not np.isfinite(matrix).all():
            raise _bad_spillover("names a channel twice, or has a value that is not finite")
        if not np.linalg.cond(matrix) < 1e7:  # past this, no digit of a 32-bit float is left
            raise _bad_spillover("is singular, so it cannot be inverted")
        return channels, np.linalg.inv(matrix)

    def events(self, most_rows: int) -> Generator[NDArray[np.float32], None, None]:
        """Blocks of shape (events, channels), with logarithmic amplification undone."""
        with self.source.open_at(self._start) as stream:
            for done in range(0, self.n_events, most_rows):
                size = min(most_rows, self.n_events - done) * self._event_bytes
                if len(stored := stream.read(size)) < size:
                    raise ReadError(f"The FCS file is cut off after event {done}. {_AGAIN}")
                with np.errstate(over="ignore", invalid="ignore"):
                    values = self._unpacked(stored)
                yield values
            while not self.source.can_seek and stream.read(2**20):
                pass  # an archive's checksum is checked at the end

    def _unpacked(self, stored: bytes) -> NDArray[np.float32]:
        if all(channel.kind == "F" and not channel.decades for channel in self.channels):
            floats = np.frombuffer(stored, f"{self._order}f4").reshape(-1, len(self.channels))
            return floats.astype(np.float32, copy=False)
        rows = np.frombuffer(stored, np.uint8).reshape(-1, self._event_bytes)
        values, start = np.empty((len(self.channels), len(rows)), np.float32), 0
        for at, channel in enumerate(self.channels):
            column = _numbers(rows[:, start : start + channel.size], channel, self._order)
            if channel.decades:
                column = channel.at_zero * 10 ** (column * (channel.decades / channel.range))
            values[at], start = column, start + channel.size
        return values.T


def _numbers(cells: NDArray[np.uint8], channel: Channel, order: str) -> NDArray[Any]:
    """One channel's values from their bytes, of shape (events, size)."""
    if channel.kind != "I":
        return cells.view(f"{order}f{channel.size}")[:, 0]
    if channel.size not in (1, 2, 4, 8):
        padding = 8 - channel.size
        cells = np.pad(cells, [(0, 0), (0, padding) if order == "<" else (padding, 0)])
    # Instruments keep flags in the bits above the range.
    bits = min((math.ceil(channel.range) - 1).bit_length(), 8 * channel.size)
    return cells.view(f"{order}u{cells.shape[1]}")[:, 0] & (2**bits - 1)


def _header_offsets(source: Source) -> list[int]:
    """The first and last byte of the keywords, and of the events."""
    header = source.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise _cut_off("header's fields", _HEADER_BYTES, source)
    offsets = [int(header[at : at + 8].strip() or 0) for at in range(10, 42, 8)]
    if offsets[1] > source.size:
        raise _cut_off("keywords", offsets[1], source)
    if not _HEADER_BYTES <= offsets[0] < offsets[1] <= offsets[0] + _MOST_TEXT_BYTES:
        raise ReadError(
            f"The FCS file's offsets are impossible: they put the keywords at bytes {offsets[0]} "
            f"to {offsets[1]}. {_AGAIN}"
        )
    return offsets


def _parse(source: Source, start: int, end: int) -> Any:
    text = _segment(source, start, end)
    parsed = _flow_data(text)
    first, last = (int(parsed.text.get(key, "").strip() or 0) for key in ("beginstext", "endstext"))
    if end < first < last <= min(source.size, first + _MOST_TEXT_BYTES):
        more = _segment(source, first, last)  # the spillover matrix may be here
        if more[:1] == text[:1]:
            return _flow_data(text + more[1:])
    return parsed


def _segment(source: Source, start: int, end: int) -> bytes:
    """Keywords and values, from the first delimiter to the last."""
    with source.open_at(start) as stream:
        text = stream.read(end + 1 - start)
    return text[:1] + text[1:].rstrip(b" \0\r\n").removesuffix(text[:1]) + text[:1]


def _flow_data(text: bytes) -> Any:
    """What flowio makes of the keywords alone, so that it follows none of their offsets."""
    require_extra("flowio", "FCS files")
    import flowio

    mark = text[:1]
    # An empty value is against the standard, but common, and would shift all that follow.
    text = text.replace(mark + mark + b"$", mark + b" " + mark + b"$")
    text = re.sub(rb"(?i)(BEGIN|END)ANALYSIS", rb"\1 ANALYSIS", text)
    header = b"FCS2.0    " + b"%8d" * 6 % (_HEADER_BYTES, _HEADER_BYTES + len(text) - 1, 0, 0, 0, 0)
    return flowio.FlowData(io.BytesIO(header + text), only_text=True, nextdata_offset=0)


def _byte_order(keyword: str) -> str:
    places = [int(place) for place in keyword.split(",")]
    if places not in (sorted(places), sorted(places, reverse=True)):
        raise ReadError(f"MCT does not read the byte order {quote(keyword)}. Export as FCS 3.1.")
    return "<" if places == sorted(places) else ">"


def _cut_off(part: str, end: int, source: Source) -> ReadError:
    return ReadError(
        f"The FCS file is cut off, or its offsets are wrong: its {part} should end at byte "
        f"{quote(end)}, but it has only {source.size}. {_AGAIN}"
    )


def _bad_spillover(fault: str) -> ReadError:
    return ReadError(
        f"The FCS file's spillover matrix {fault}. Correct it in the instrument's software, or "
        "read the file as it is with `compensate=false`.",
        option="compensate",
        candidates=["false"],
    )
