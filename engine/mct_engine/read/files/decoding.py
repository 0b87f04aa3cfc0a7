"""Text in any encoding, as blocks of UTF-8."""

import codecs
import re
from collections.abc import Iterator

from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.files.signatures import SUPPORTED
from mct_engine.read.files.sources import Source
from mct_engine.read.state import ReadState

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])
_NOT_CHARACTER_SETS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"}
_COMMON_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"]
_COMMON_CODE_PAGES += ["gb18030", "big5", "cp932", "cp949", "cp874", "mac_roman"]
# Other code pages, read as Windows-1252, give long runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0«»“”„‘’…–—€°]{4}|[À-ÿ]{3}(?<![a-zA-Z]...)(?![a-zA-Z])"
    r"|[a-zA-Z][£¥¹³¿¯±¶¼¾ˆ‰‡†ƒ][a-zA-Z]|[a-z][ŽŸŠ]|[¡-©¬¯¶¸¹¼-¾ƒˆ‰‡†][À-ÿ][^\x00-\x7f]"
    r"|[À-ÿ][¡-¨¬¯¶¸¹¼-¾ƒˆ‰‡†]"
)


def utf8_blocks(source: Source, state: ReadState, size: int) -> Iterator[bytes]:
    """The text in blocks of about `size` bytes, cut anywhere between characters.

    Plain ASCII leaves the encoding open, so it is chosen at the first block that has more.
    """
    with source.open() as stream:
        block = stream.read(size)
        encoding, block = _announced(block, state)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        state.read_as["encoding"] = _shown(encoding or "utf-8")
        offset = 0
        while block:
            if decoder is None and not block.isascii():
                block += stream.readline(2**16)  # see the whole of the last word
                encoding = _guessed(block, state)
                decoder = codecs.getincrementaldecoder(encoding)()
                state.read_as["encoding"] = _shown(encoding)
            following = stream.read(size)
            try:
                text = decoder.decode(block, not following).encode() if decoder else block
            except UnicodeError as error:
                raise _undecodable(source, offset, error, encoding or "") from None
            yield text
            offset += len(block)
            block = following


def _announced(head: bytes, state: ReadState) -> tuple[str | None, bytes]:
    """The encoding that a mark, the user or the pattern of zeros gives, and the bytes after."""
    asked = _known(state.options.encoding) if state.options.encoding else None
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            head = head[len(mark) :]
            return encoding, head.removeprefix(mark)
    if asked and asked != "utf-16":
        return asked, head
    start = head[:512]
    if len(start.translate(None, _CONTROL)) >= 0.98 * len(start) - 1:
        return asked, head
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return ("utf-16-le" if odd > even else "utf-16-be"), head
    if len(start.translate(None, _CONTROL[1:])) == len(start) and start[0] and b"\n" in start:
        return asked, head  # text whose fixed-width fields are padded with zeros
    raise ReadError(f"The file is binary data, starting {quote(head[:8])}. {SUPPORTED}")


def _known(name: str) -> str:
    try:
        if b"1234".decode(name, "ignore") is not None:
            canonical = codecs.lookup(name).name
        if canonical not in _NOT_CHARACTER_SETS:
            return canonical
    except (LookupError, ValueError):
        pass
    raise ReadError(
        f"The `encoding` {quote(name)} is unknown. Use a name such as utf-8, cp1252 or cp932.",
        option="encoding",
    )


def _shown(encoding: str) -> str:
    return re.sub(r"^cp(?=125\d)", "windows-", encoding.removesuffix("-le").removesuffix("-be"))


def _guessed(block: bytes, state: ReadState) -> str:
    try:
        codecs.utf_8_decode(block, "strict", False)
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    if state.code_page:
        return _known(state.code_page)
    lines = b"\n".join([line for line in block.splitlines() if not line.isascii()][:500])[: 2**16]
    as_utf8 = lines.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", as_utf8)) >= 2 * broken:
        return "utf-8"  # with stray bytes, which decoding then points out
    western = lines.decode("cp1252", "replace")
    word = re.findall(r"[^\s,;|\"]{0,20}[^\x00-\x7f][^\s,;|\"]{0,20}|$", western)[0]
    if "\ufffd" not in western and len(_NOT_WESTERN.findall(western)) <= broken // 50:
        # These letters are also what Czech and Turkish ones turn into.
        tell = state.warn if re.search("[øìùòýþð]", western) else state.note
        tell(
            f"The file is not UTF-8 and was read as Windows-1252, as in {quote(word)}. "
            "If that is garbled, set `encoding`."
        )
        return "cp1252"

    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(lines, cp_isolation=_COMMON_CODE_PAGES)][:5]
    raise ReadError(
        f"The file is not UTF-8, and as Windows-1252 it would read {quote(word)}. Save it as "
        f"UTF-8, or set `encoding`{f', perhaps to one of {listing(likely)}' if likely else ''}.",
        option="encoding",
        candidates=likely,
    )


def _undecodable(source: Source, offset: int, error: UnicodeError, encoding: str) -> ReadError:
    left, line = offset + getattr(error, "start", 0), 1
    with source.open() as stream:
        while left > 0 and (piece := stream.read(min(left, 2**20))):
            line += piece.count(b"\n")
            left -= len(piece)
    return ReadError(
        f"Line {line} has bytes that are not {_shown(encoding)} text. "
        "Save the whole file as UTF-8, or name its encoding in `encoding`.",
        option="encoding",
    )
