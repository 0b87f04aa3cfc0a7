"""The role of each column of the main table, and the roles that are given rather than found."""

from collections.abc import Iterator

import numpy as np

from mct_engine.read.columns.names import Header
from mct_engine.read.columns.numerals import blanked, blanks_of
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState, Recipe
from mct_engine.read.table import Batch, as_mask, is_blank

# Why a column of text is no category.
ID_OF_GROUPS = "an id. If it is what names the groups, set `group_column`"
RARELY_SHARED = (
    "text whose values are rarely shared by groups. See `text_column` and `category_columns`"
)
_SINGLE: tuple[Role, ...] = (
    "group",
    "token",
    "text",
    "count",
    "weight",
    "observation",
    "label",
    "batch",
)
_LISTED: dict[Role, str] = {
    "ignored": "ignore_columns",
    "annotation": "annotation_columns",
    "context": "context_columns",
    "category": "category_columns",
    "feature": "columns",
}
_OF_GROUPS: tuple[Role, ...] = ("label", "batch", "context", "annotation")
_USABLE = {
    "points": ("weight", "feature", "category"),
    "tokens": ("token", "count", "observation"),
    "text": ("text", "observation"),
    "wide": ("feature",),
}


class Roles:
    """`single` maps a role to its column; `features` and `categories` map names to columns."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.header = Header(names)
        self.taken: dict[int, Role] = {}
        self.single: dict[str, int] = {}
        self._listed: dict[Role, dict[str, int]] = {
            role: {} for role in _LISTED if role != "ignored"
        }
        self.features, self.categories = self._listed["feature"], self._listed["category"]
        # The length of each column of vectors, which is that many features.
        self.vectors: dict[int, int] = {}
        # What follows each number of a column, as in 1.5 mg.
        self.units: dict[int, str] = {}
        # Categories that were not asked for, and that the whole table may yet refute.
        self.guessed: set[int] = set()
        # Columns whose role later rows may change: those with nothing yet, and a `weight`.
        self.watched: list[int] = []
        self._left_out: dict[str, list[str]] = {}
        self.shape = "points"  # a key of _USABLE

    def free(self) -> list[int]:
        return [at for at in range(len(self.names)) if at not in self.taken]

    @property
    def counters(self) -> list[int]:
        return [at for at, role in self.taken.items() if role == "row_number"]

    def of_groups(self) -> Iterator[tuple[Role, str, int]]:
        """The role, name and position of each column that has one value a group."""
        for role in _OF_GROUPS:
            if role in self.single:
                yield role, self.names[self.single[role]], self.single[role]
            yield from ((role, name, at) for name, at in self._listed.get(role, {}).items())

    def take(self, at: int, role: Role, name: str | None = None) -> None:
        name = name or self.names[at]
        if self.taken.setdefault(at, role) != role:
            raise ReadError(
                f"The column {quote(name)} cannot be both {self.taken[at]} and {role}. "
                "Name it in one option only."
            )
        if role in _SINGLE:
            if self.single.setdefault(role, at) != at:
                raise ReadError(f"Each file is a group here. Leave `{role}_column` out.")
        elif role in self._listed and self._listed[role].setdefault(name, at) != at:
            self.header.find(name)  # refuses the repeated name

    def take_vector(self, at: int, width: int, name: str | None = None) -> None:
        self.vectors[at] = width
        for number in range(width):
            self.take(at, "feature", f"{name or self.names[at]}[{number}]")

    def take_by_name(self, *roles: Role) -> None:
        """Give each role that is still open to the column that is called so."""
        for role in roles:
            at = None if role in self.single else self.header.find(role)
            if at is not None and at not in self.taken:
                self.take(at, role)

    def release(self, at: int) -> None:
        role = self.taken.pop(at, "ignored")
        self.single.pop(role, None)
        chosen = self._listed.get(role, {})
        for name in [name for name, other in chosen.items() if other == at]:
            del chosen[name]

    def leave_out(self, at: int, reason: str, feature: str | None = None) -> None:
        """Leave out a column, or one `feature` of its vectors. `report` tells of it."""
        if feature and at in self.vectors:
            del self.features[feature]
        else:
            self.release(at)
        self._left_out.setdefault(reason, []).append(feature or self.names[at])

    def report(self, state: ReadState) -> None:
        """Record the roles as they now stand, and refuse a table with nothing to cluster by."""
        self.show(state)
        for reason, columns in () if state.fitted else self._left_out.items():
            noun = "column" if len(columns) == 1 else "columns"
            state.warn(f"Left out the {noun} {listing(columns, 30)}: {reason}.")
        if self.shape in ("points", "wide") and not (self.features or self.categories):
            raise self.nothing_to_cluster()
        used = self.features | self.categories
        state.recipe.update(
            categories=list(self.categories),
            order=sorted(used, key=used.__getitem__) if self.categories else [],
            vectors={self.names[at]: width for at, width in self.vectors.items()},
            units={self.names[at]: unit for at, unit in self.units.items()},
        )

    def show(self, state: ReadState) -> None:
        shown = {name: self.taken.get(at, "ignored") for at, name in enumerate(self.names)}
        state.read_as["columns"] = state.read_as.get("columns", {}) | shown

    def nothing_to_cluster(self) -> ReadError:
        left = [
            at for at, name in enumerate(self.names) if self.taken.get(at) in (None, "category")
        ]
        return ReadError(
            f"The columns {listing(self.names)} hold no measurements and no known tokens. "
            "Name a column of tokens in `token_column`, one of raw text in `text_column`, "
            "or the features and categories in `columns`.",
            option="token_column",
            candidates=[self.names[at] for at in left[:100]],
        )

    def follow_options(self, state: ReadState, *, has_groups_table: bool) -> None:
        options, header = state.options, self.header
        for role in _SINGLE:
            name = getattr(options, f"{role}_column")
            optional = role in _OF_GROUPS and (has_groups_table or state.fitted)
            if name and not (optional and header.find(name) is None):
                self.take(header.require(name, f"{role}_column"), role)
        for role, option in _LISTED.items():
            if state.fitted and role not in ("ignored", "annotation"):
                continue
            optional = role not in ("feature", "category") and (has_groups_table or state.fitted)
            for name in header.split(getattr(options, option)):
                at = header.find(name) if optional else header.require(name, option)
                if at is not None and (role, self.taken.get(at)) != ("feature", "category"):
                    self.take(at, role)
        ignored = [self.names[at] for at, role in self.taken.items() if role == "ignored"]
        state.recipe["ignored"] = ignored

    def follow_recipe(self, fitted: Recipe) -> None:
        features = fitted.features or []
        if not fitted.named and any(self.header.find(name) is None for name in features):
            features = []  # made-up names such as x1 count only if all are there
        for name, width in fitted.vectors.items():
            if (at := self.header.find(name)) is not None and at not in self.taken:
                self.take_vector(at, width, name)
        wanted: list[tuple[str, Role]] = [
            (n, "feature") for n in features if n not in self.features
        ]
        wanted += [(name, "category") for name in fitted.categories]
        wanted += [(name, "context") for name in fitted.context or ()]
        wanted += [(fitted.columns[role], role) for role in _SINGLE if role in fitted.columns]
        wanted += [(name, "ignored") for name in fitted.ignored]
        exact = set(self.names)
        for name, role in sorted(wanted, key=lambda pair: pair[0] not in exact):
            at = self.header.find(name)
            if at is not None and at not in self.taken and role not in self.single:
                self.take(at, role, name)
                if name in fitted.units:
                    self.units[at] = fitted.units[name]

    def check_shape(self, state: ReadState) -> None:
        """Refuse roles that this shape of table has no use for; a prediction ignores them."""
        usable = {"group", "ignored", *_OF_GROUPS, *_USABLE[self.shape]}
        fitted = state.fitted
        if fitted and fitted.columns and "observation" not in fitted.columns:
            usable.discard("observation")
        for at, role in list(self.taken.items()):
            if role in usable:
                continue
            if not fitted:
                option = _LISTED.get(role, f"{role}_column")
                table = "wide counts" if self.shape == "wide" else self.shape
                remedy = ", or name the tokens in `token_column`" if table == "points" else ""
                raise ReadError(
                    f"`{option}` does not apply to a table of {table}. Leave it out{remedy}.",
                    option=option,
                )
            self.release(at)
            self.take(at, "ignored")

    def lacks_weights(self, batch: Batch, at: int, state: ReadState) -> bool:
        """Whether a row with values has none in this column."""
        lacking = np.flatnonzero(
            as_mask(blanked(batch.columns[at], blanks_of(state)).is_null(nan_is_null=True))
        )
        others = [other for other in range(len(self.names))[:20] if other != at]
        filled = sum(~is_blank(batch.columns[other].take(lacking)) for other in others)
        return bool(np.any(filled > (batch.file is not None)))
