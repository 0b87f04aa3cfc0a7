"""Which of an archive's files are the data, which is the groups table, and which are skipped."""

import posixpath
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

from mct_engine.read.columns import names
from mct_engine.read.columns.names import Header
from mct_engine.read.columns.profiles import Profiles
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.files.archive import are_documents
from mct_engine.read.files.formats import STUDIES, check_readable, open_file
from mct_engine.read.files.paths import faults_in_file, file_stem, files_listed, group_names
from mct_engine.read.files.signatures import SUPPORTED, is_readable
from mct_engine.read.files.sources import File
from mct_engine.read.state import ReadState
from mct_engine.read.table import Table, trimmed

_TABLES = frozenset(
    ["csv", "tsv", "tab", "xls", "xlsx", "xlsm", "xlsb", "ods", "parquet", "pq", "jsonl", "ndjson"]
)
_TEXTS = ("txt", "md")
_STUDY_OF = {"fcs": "fcs", "lmd": "fcs", "h5ad": "h5ad"}
_PAPERWORK = re.compile(r"[._].*|(?i:read_?me|licen[cs]e)(\..*)?|(SOURCE|CITATION)(\..*)?")
_BACKUP = re.compile(r"(~|\.(bak|orig|old|tmp))$", re.IGNORECASE)
_MAYBE_PAPERWORK = ("source", "citation")
_JSON_GROUPS = re.compile(rb'"(groups|points|tokens)"')
_SHEETS = ("groups", "labels")
# Opening a file to judge it can take a process, so an archive gets only so many such looks.
_MOST_LOOKS = 30


def sort_members(
    files: list[File], state: ReadState, has_groups_table: bool
) -> tuple[list[File], File | None]:
    """The data files, and the groups table if there is one. What is skipped is named."""
    if len(files) == 1 and not _is_paperwork(files[0]):
        return files, None
    paths = set(map(_name, files))
    if copies := {path for path in paths if path != _BACKUP.sub("", path) in paths}:
        state.warn(f"Skipped {listing(sorted(copies), 30)}: backups of other files.")
        files = [file for file in files if _name(file) not in copies]
    data, sheet = _Members(files, state).sort()
    if sheet and has_groups_table:
        state.note(f"Skipped {quote(_name(sheet))}, since another groups table was given.")
        return data, None
    state.found_sample_sheet = sheet is not None and _stem(sheet) not in _SHEETS
    return data, sheet


class _Members:
    """A file is judged by what it holds. Its name only decides whether it gets a second look."""

    def __init__(self, files: list[File], state: ReadState) -> None:
        self._files, self._state = files, state
        self._tables: dict[File, Table | None] = {}
        self._columns: list[str] = []

    def sort(self) -> tuple[list[File], File | None]:
        usual = self._usual_files()
        self._first, kind = usual[0], _kind(usual[0])
        is_text = kind not in STUDIES and are_documents(usual, self._state)
        if not is_text and len(usual) < len(self._files) and (table := self._table(usual[0])):
            self._columns = [name for name in table.names if not names.is_unnamed(name)][:100]
        sure = set(usual)
        others = [file for file in self._files if file not in sure and not self._is_alike(file)]
        sheet = self._groups_table(others, usual)
        skipped = [
            file for file in others if file != sheet and not self._belongs(file, kind, is_text)
        ]
        if papers := [_name(file) for file in skipped if _is_paperwork(file) and not is_text]:
            self._state.note(f"Skipped {listing(papers, 30)}: no data.")
        if rest := [_name(file) for file in skipped if is_text or not _is_paperwork(file)]:
            self._state.warn(
                f"Skipped {listing(rest, 30)}: not data like {quote(_name(usual[0]))}."
            )
        left_out = {sheet, *skipped}
        data = [file for file in self._files if file not in left_out]
        for file in data:
            check_readable(file)
            if kind in STUDIES and file.format != kind:
                with faults_in_file(file.source):
                    what = "not in the format that its name says" if file.source.size else "empty"
                    raise ReadError(f"It is {what}. Copy it again, or remove it.")
        return data, sheet

    def _usual_files(self) -> list[File]:
        """Files that are surely data: of the likeliest kind, plainly named, and of one header."""
        files = [file for file in self._files if not _is_paperwork(file)]
        files = files or [file for file in self._files[:_MOST_LOOKS] if self._holds_data(file)]
        if not files:
            skipped = listing(map(_name, self._files))
            raise ReadError(f"The archive holds no data file, only {skipped}. {SUPPORTED}")
        kinds: dict[str, list[File]] = {}
        for file in [f for f in files if _stem(f) not in _SHEETS + _MAYBE_PAPERWORK] or files:
            kinds.setdefault(_kind(file), []).append(file)
        likely = sorted(kinds, key=lambda k: (k not in (*STUDIES, *_TABLES), -len(kinds[k])))
        rivals = [kinds[kind] for kind in likely[:_MOST_LOOKS]]
        files = max(rivals, key=self._merit) if len(rivals) > 1 else rivals[0]
        if len(files) < 2 or _kind(files[0]) in STUDIES or files[0].format != "text":
            return files
        lines = [file.source.read(200).partition(b"\n")[0] for file in files]
        header, count = Counter(lines).most_common(1)[0]
        if count == 1 and len(files) == 2 and _kind(files[0]) in _TABLES:
            return [max(files, key=lambda file: self._merit([file]))]
        if count <= len(files) / 2 or len(files) - count > _MOST_LOOKS:
            return files
        return [file for file, line in zip(files, lines, strict=True) if line == header]

    def _merit(self, files: list[File]) -> tuple[float, bool, bool, int]:
        """A few tables outweigh more texts, and a few instruments' files more tables."""
        first, kind = files[0], _kind(files[0])
        if kind in STUDIES:
            weight = 25.0 if _extension(first) in _STUDY_OF or kind == "fcs" else 0.5
        elif kind in _TEXTS and are_documents(files, self._state):
            weight = 1
        elif is_readable(first.format) and self._holds_data(first):
            weight = 5 if kind in _TABLES else 4
        else:
            weight = 2 if kind in _TABLES else 0
        if kind in _TABLES and len(files) == 1 and self._lists(first, self._files):
            weight = 0.5
        table = self._tables.get(first)
        has_groups = bool(table and (self._state.options.group_column or "group") in table.names)
        size = sum(file.source.size for file in files)
        return weight * len(files), has_groups, first.format != "excel", size

    def _table(self, file: File) -> Table | None:
        if file not in self._tables:
            self._tables[file], state = None, self._state
            if file.format not in STUDIES:
                with suppress(ReadError):
                    opened = open_file(file, ReadState(state.options, state.limits, state.fitted))
                    if isinstance(opened, Table) and len(opened.sample):
                        self._tables[file] = opened
        return self._tables[file]

    def _holds_data(self, file: File) -> bool:
        table = self._table(file)
        if table is None:  # JSON groups are no table
            return _kind(file) == "json" and bool(_JSON_GROUPS.search(file.source.read(2**12)))
        if len(table.sample) < 2 and _kind(file) not in _TABLES:  # settings
            return False
        return any(map(names.is_known, table.names)) or any(_layout(table))

    def _shared_columns(self, file: File) -> int:
        table = self._table(file) if self._columns else None
        header = Header(table.names if table else [])
        with suppress(ReadError):
            return sum(header.find(name) is not None for name in self._columns)
        return len(self._columns)

    def _is_alike(self, file: File) -> bool:
        return 0 < len(self._columns) == self._shared_columns(file)

    def _belongs(self, file: File, kind: str, is_text: bool) -> bool:
        """Whether a file unlike the others is data all the same, to be read or refused."""
        if _is_paperwork(file):
            return False
        if is_text:
            return _kind(file) == kind or (
                _kind(file) in _TEXTS and _stem(file) not in _MAYBE_PAPERWORK
            )
        if kind in STUDIES:
            return _kind(file) == kind
        if _kind(file) != kind:
            return 2 * self._shared_columns(file) > len(self._columns)
        table = self._table(file)
        if table is None:
            return kind in _TABLES or not are_documents([file], self._state)
        if self._shared_columns(file):
            return True
        # With the data's layout, it may only lack the header, or have it in another language.
        usual = self._table(self._first)
        return any(_layout(table)) and (not usual or _layout(table) == _layout(usual))

    def _groups_table(self, others: list[File], data: list[File]) -> File | None:
        named = [file for file in others if _stem(file) in _SHEETS and file.format not in STUDIES]
        if len(named) == 1 and is_readable(named[0].format):
            return named[0]
        tables = [file for file in others if _kind(file) in (*_TABLES, "txt")]
        found = [file for file in tables[:_MOST_LOOKS] if self._lists(file, data)]
        return found[0] if len(found) == 1 else None

    def _lists(self, sheet: File, files: list[File]) -> bool:
        """Whether a column of the table names most of the files, each once."""
        files = [file for file in files if file != sheet]
        table = self._table(sheet)
        if table is None or not files or len(table.sample) > 1000 + 10 * len(files):
            return False
        with suppress(ReadError):  # two files for one group are refused when they are read
            groups = group_names(files)
            for name, column in islice(zip(table.names, table.sample.columns, strict=True), 50):
                if 2 * files_listed(groups, name, trimmed(column).to_pylist()) > len(groups):
                    return True
        return False


def _layout(table: Table) -> list[bool]:
    """Which columns hold numbers."""
    profiles = Profiles(table)
    return [profiles[at].content == "numbers" for at in range(len(table.names))]


def _name(file: File) -> str:
    return file.source.name or ""


def _stem(file: File) -> str:
    return file_stem(_name(file)).lower()


def _extension(file: File) -> str:
    unpacked = re.sub(r"\.(gz|bz2|xz)$", "", _name(file).lower())
    return posixpath.splitext(unpacked)[1][1:]


def _kind(file: File) -> str:
    return (
        file.format if file.format in STUDIES else _STUDY_OF.get(_extension(file), _extension(file))
    )


def _is_paperwork(file: File) -> bool:
    return file.format not in STUDIES and bool(
        _PAPERWORK.fullmatch(posixpath.basename(_name(file)))
    )
