"""What the paths of an archive's files say: the names of groups, and the places of faults."""

import posixpath
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from urllib.parse import unquote

from mct_engine.read.columns import names
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.files.sources import File, Source

_EXTENSION = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|data|md|xls[xmb]?|ods|parquet|pq|jsonl?|ndjson|fcs|lmd|h5ad))?"
    r"(\.(gz|bz2|xz))?$",
    re.IGNORECASE,
)
_PARTITION = re.compile(r"(?:^|(?<=/))([^/=]+)=([^/]+)/")


@contextmanager
def faults_in(place: str) -> Iterator[None]:
    """Say in which file a refusal arose."""
    try:
        yield
    except ReadError as error:
        error.detail = f"{place}: {error.detail}"
        error.args = (error.detail,)
        raise


def faults_in_file(source: Source) -> AbstractContextManager[None]:
    return faults_in(f"File {quote(source.name)}") if source.name else nullcontext()


def group_names(files: list[File]) -> list[str]:
    """Each file's path, without its extension and the folders that all share."""
    paths = [file.source.name or file.source.title or "" for file in files]
    shared = posixpath.commonprefix([posixpath.dirname(path) + "/" for path in paths])
    start = shared.rfind("/") + 1 if shared != "/" or all(p[:1] == "/" for p in paths) else 0
    found: dict[str, str] = {}
    for path in paths:
        name = _EXTENSION.sub("", path[start:], count=1).strip() or path
        if name in found:
            raise ReadError(
                f"The files {quote(found[name])} and {quote(path)} would be the same group. "
                "Rename or remove one."
            )
        found[name] = path
    return list(found)


def partitions(files: list[File], wanted: str | None) -> tuple[str, list[str]] | None:
    """The group column that Spark or Arrow made into folders such as `group=a`, and its values."""
    folders = [dict(_PARTITION.findall(file.source.name or "")) for file in files]
    keys = [key for key in folders[0] if all(key in found for found in folders)]
    keys = [key for key in keys if key == wanted] or [key for key in keys if names.is_member(key)]
    return (keys[0], [unquote(found[keys[0]]) for found in folders]) if len(keys) == 1 else None


def file_stem(path: str) -> str:
    return _parts(path)[-1]


def match_paths(groups: Sequence[str], listed: Sequence[str]) -> list[int | None]:
    """For each group that is named by its file, which of the `listed` names is that file's.

    Either may have folders that the other lacks, and the listed name an extension. A name that
    could be either of two files is neither's. A spreadsheet may have made 7 of 007.
    """
    # macOS stores the accents of file names apart.
    groups, listed = ([unicodedata.normalize("NFC", n) for n in some] for some in (groups, listed))
    found: list[int | None] = [None] * len(groups)
    for fold in (str, _loosely):
        paths = [_parts(fold(name)) for name in listed]
        whole, ends = _index((path, at) for at, path in enumerate(paths)), _index(_ends(paths))
        own = [tuple(fold(group).split("/")) for group in groups]
        own_ends, taken = _index(_ends(own)), set(found)
        for number, path in enumerate(own):
            shorter = (path[at:] for at in range(len(path)) if own_ends[path[at:]] == number)
            at = next((whole[end] for end in (path, *shorter) if end in whole), None)
            at = ends.get(path) if at is None else at
            if found[number] is None and at not in taken:
                found[number] = at
        if None not in found:
            break
    return found


def files_listed(groups: Sequence[str], column: str, cells: Sequence[str]) -> int:
    """How many of the files a column names. 1, 2, 3 may be anything, unless its name says so."""
    is_named = names.is_group(column) or "file" in names.fold(column)
    if not is_named and all(cell.isdigit() and cell == _loosely(cell) for cell in cells):
        return 0
    return len(groups) - match_paths(groups, cells).count(None)


def _loosely(name: str) -> str:
    return re.sub(r"(?<![^/\\])0+(?=\d)", "", name.casefold())


def _parts(path: str) -> tuple[str, ...]:
    return tuple(re.split(r"[/\\]", _EXTENSION.sub("", path.strip(), count=1))[-20:])


def _ends(paths: Sequence[tuple[str, ...]]) -> Iterator[tuple[tuple[str, ...], int]]:
    return ((path[start:], at) for at, path in enumerate(paths) for start in range(len(path)))


def _index(pairs: Iterator[tuple[tuple[str, ...], int]]) -> dict[tuple[str, ...], int | None]:
    """Each key's number, or None if it has several."""
    found: dict[tuple[str, ...], int | None] = {}
    for key, at in pairs:
        found[key] = None if key in found else at
    return found
