"""What column names say about their columns, whatever their case and punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from mct_engine.read.errors import ReadError, listing, quote


def _set(names: str) -> frozenset[str]:
    return frozenset(names.split())


_GROUPS = _set(
    "group groups grp gruppe groupe grupo gruppo patient sample subject participant person "
    "individual donor specimen user customer client session document doc article image photo file "
    "filename bag recording utterance"
)
WORDS = _set("word words term lemma")
TOKENS = WORDS | _set("token tokens tag item ingredient otu taxon")
TOKEN_IDS = frozenset(f"{name}id" for name in TOKENS)
COUNTS = _set("count counts cnt n tf freq frequency occurrences abundance quantity qty")
TEXTS = _set("text content body message review abstract")
LABELS = _set(
    "label labels class classes target truth groundtruth trueclass truecluster ytrue cluster "
    "category diagnosis outcome"
)
ATTRIBUTES = LABELS | _set(
    "note notes comment comments remark remarks description sex gender status unit units flag"
)
COUNTERS = _set(
    "index idx level0 row rows rowid rowno rownr rownum rownumber rowname rownames no nr #"
)
# Summary rows are known by their values. These words only lower the evidence needed.
_SUMMARIES = _set(
    "total totals grandtotal subtotal sum all gesamt summe totaal totale 合計 合计 итого "
    "mean average avg mittelwert durchschnitt moyenne promedio "
    "median min max minimum maximum sd std stdev stddev count"
)
_ANSWERS = _set("target truth groundtruth trueclass truecluster ytrue cluster")
_CODES = _set("code zip zipcode postcode postalcode plz fips sku")
_SERIALS = _set("invoice invoicenum ordernum ticket receipt account serial phone ean upc isbn")
_CLOCKS = _set("time timestamp ts epoch year yr day created frame step seq sequence tick")
VARIABLES = TOKENS | _set(
    "gene genes geneid asv otuid species feature features variable marker protein"
)
_DATES = _set("date datum fecha dob birthdate")
_ROLES = _set("token count weight label text observation")
# What pandas, R, readr and Spark call a column that was saved without a name.
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__|_c0|\(column \d+\)")


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(word for word in re.split(r"[\s_.:#-]+", spaced.casefold()) if word)


def words(name: str) -> tuple[str, ...]:
    """`PatientID`, `patient_id` and `Patient id` all give ("patient", "id")."""
    return _words(name[:200])


def fold(name: str) -> str:
    return "".join(words(name)) or name


def is_unnamed(name: str) -> bool:
    return _UNNAMED.fullmatch(name) is not None


def is_identifier(name: str) -> bool:
    return words(name)[-1:] in (("id",), ("uuid",)) or words(name)[:1] == ("id",)


def is_date(name: str) -> bool:
    return not _DATES.isdisjoint(words(name)) or fold(name) == "when"


def is_label(name: str) -> bool:
    return fold(name) in LABELS or "label" in words(name)


def is_group(name: str) -> bool:
    return is_member(name) or is_identifier(name)


def _stem(name: str) -> str:
    return re.sub(r"(id|name|no|nr|number|code|key)$", "", fold(name))


def is_member(name: str) -> bool:
    """Whether the name says outright what a group is, as `patient_id` does."""
    return _stem(name) in _GROUPS


def is_answer(name: str) -> bool:
    """Whether it holds what a fit should find, even if it varies within groups."""
    return fold(name) in _ANSWERS or "label" in words(name)


def is_code(name: str) -> bool:
    return not _CODES.isdisjoint(words(name)[-1:]) and "of" not in words(name)


def is_serial(name: str) -> bool:
    """`Order No` is, but `No of orders` and `copy number` are amounts."""
    return words(name)[-1:] in (("no",), ("nr",)) or _stem(name) in _SERIALS


def is_clock(name: str, is_likely: bool) -> bool:
    """A `time` may be a duration, unless its values make a clock likely."""
    return fold(name) in ("timestamp", "year", "yr") or (is_likely and fold(name) in _CLOCKS)


def is_summary(name: str) -> bool:
    return fold(name) in _SUMMARIES


def is_known(name: str) -> bool:
    """Whether a cell with this text is probably a column's name."""
    return fold(name) in _ROLES or (is_group(name) and not re.search(r"\d", name))


def clean_header(cells: Sequence[str]) -> list[str]:
    """Names without padding. A column that has none is called by its position."""
    trimmed = (unicodedata.normalize("NFC", cell.strip().strip("\ufeff\0")) for cell in cells)
    return [name or f"(column {at})" for at, name in enumerate(trimmed, 1)]


class Header:
    """Finds columns by name: exactly if it can, else whatever the case and punctuation."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        for at, name in enumerate(names):
            self._exact.setdefault(name, []).append(at)

    def find(self, name: str) -> int | None:
        found = self._exact.get(name)
        if found is None:
            if not self._folded:
                for at, other in enumerate(self.names):
                    self._folded.setdefault(_loosely(other), []).append(at)
            found = self._folded.get(_loosely(name))
        if found and len(found) > 1:
            raise ReadError(
                f"Columns {found[0] + 1} and {found[1] + 1} are both called {quote(name)}. "
                "Rename or remove one of them."
            )
        return found[0] if found else None

    def require(self, name: str, option: str) -> int:
        found = self.find(name)
        if found is None:
            raise ReadError(
                f"There is no column {quote(name)}, which `{option}` names. "
                f"Choose from {listing(self.names, 20)}.",
                option=option,
                candidates=self.names[:100],
            )
        return found

    def split(self, given: Sequence[str] | None) -> list[str]:
        """The names in a list option, whose entries may be comma-separated."""
        names: list[str] = []
        for entry in given or ():
            whole = "," not in entry or self.find(entry) is not None
            names += [entry] if whole else [part.strip() for part in entry.split(",")]
        return list(dict.fromkeys(name for name in names if name))


def _loosely(name: str) -> str:
    """Unlike `fold`, this keeps `CD4-` from `CD4` and `1.5` from `15`."""
    if name.isascii() and name.isalnum():
        return name.lower()
    plain = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"(?<=[^\W\d])[\s_.-]+(?=\w)|(?<=\w)[\s_.-]+(?=[^\W\d])", "", plain)
