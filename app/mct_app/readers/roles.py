"""Gives each column of the main table its role: from options, the recipe, names and contents."""

from collections.abc import Collection

from mct_app.readers import names
from mct_app.readers.errors import ReadError, listing, quote
from mct_app.readers.group_column import choose_group_column
from mct_app.readers.names import Header
from mct_app.readers.profiles import Profiles
from mct_app.readers.results import Role
from mct_app.readers.state import ReadState
from mct_app.readers.table import Table

_SINGLE: tuple[Role, ...] = ("group", "token", "text", "count", "weight", "observation", "label")
_BODY_WORDS = (("height",), ("bmi",), ("age",), ("length",))


class Roles:
    """`single` maps a role to its column; `features` and `context` map names to columns."""

    def __init__(self, table: Table, state: ReadState, *, has_groups_table: bool) -> None:
        self._table = table
        self._state = state
        self._has_groups_table = has_groups_table
        self._header = Header(table.names)
        self._profiles = Profiles(table)
        self._taken: dict[int, Role] = {}
        self.single: dict[str, int] = {}
        self.features: dict[str, int] = {}
        self.context: dict[str, int] = {}
        # Columns with nothing in the first rows, which may yet hold numbers further down.
        self.empty: list[int] = []
        self.shape = "points"  # or tokens, text, wide

    def assign(self, numeric: Collection[int] = ()) -> None:
        """Decide every role. The `numeric` columns are known to hold numbers."""
        try:
            self._from_options()
            self._from_recipe()
            self._by_name("group", "label")
            self.shape = self._shape()
            if self.shape == "tokens":
                self._by_name("count", "observation")
            elif self.shape == "points":
                self._by_name("weight")
            self._check_fit()
            if "group" not in self.single:
                self._find_group()
            self._remaining(numeric)
        finally:  # a preview shows how far it got
            self._state.read_as["columns"] = {
                name: self._taken.get(at, "ignored") for at, name in enumerate(self._table.names)
            }
        used = {role: self._table.names[at] for role, at in self.single.items() if role != "label"}
        self._state.recipe.update(columns=used, wide_counts=self.shape == "wide")

    def _free(self) -> list[int]:
        return [at for at in range(len(self._table.names)) if at not in self._taken]

    def _take(self, at: int, role: Role, name: str | None = None) -> None:
        name = name or self._table.names[at]
        if self._taken.setdefault(at, role) != role:
            raise ReadError(
                f"The column {quote(name)} cannot be both {self._taken[at]} and {role}. "
                "Name it in one option only."
            )
        if role in _SINGLE:
            self.single[role] = at
        elif role in ("feature", "context"):
            chosen = self.features if role == "feature" else self.context
            if chosen.setdefault(name, at) != at:
                self._header.find(name)  # refuses the repeated name

    def _from_options(self) -> None:
        options, header, fitted = self._state.options, self._header, self._state.fitted
        if self._table.file_column is not None:
            self._take(self._table.file_column, "group")
        for role in _SINGLE:
            name = getattr(options, f"{role}_column")
            elsewhere = role == "label" and (self._has_groups_table or fitted)
            if name and not (elsewhere and header.find(name) is None):
                self._take(header.require(name, f"{role}_column"), role)
        lists: dict[str, Role] = {"ignore_columns": "ignored"}
        if not fitted:
            lists |= {"columns": "feature", "context_columns": "context"}
        for option, role in lists.items():
            for name in header.split(getattr(options, option)):
                if role == "feature" or not self._has_groups_table or header.find(name) is not None:
                    self._take(header.require(name, option), role)
        self._state.recipe["ignored"] = [
            self._table.names[at] for at, role in self._taken.items() if role == "ignored"
        ]

    def _from_recipe(self) -> None:
        fitted = self._state.fitted
        if fitted is None:
            return
        wanted: list[tuple[str, Role]] = [(name, "feature") for name in fitted.features or ()]
        wanted += [(name, "context") for name in fitted.context or ()]
        wanted += [(fitted.columns[role], role) for role in _SINGLE if role in fitted.columns]
        wanted += [(name, "ignored") for name in fitted.ignored]
        exact = set(self._table.names)
        for name, role in sorted(wanted, key=lambda pair: pair[0] not in exact):
            at = self._header.find(name)
            if at is not None and at not in self._taken and role not in self.single:
                self._take(at, role, name)

    def _by_name(self, *roles: Role) -> None:
        for role in roles:
            at = None if role in self.single else self._header.find(role)
            if at is not None and at not in self._taken:
                self._take(at, role)

    def _shape(self) -> str:
        options, fitted = self._state.options, self._state.fitted
        if options.wide_counts:
            return "wide"
        if "text" in self.single or "token" in self.single:
            return "text" if "text" in self.single else "tokens"
        if self.features or options.weight_column or (fitted and fitted.kind == "points"):
            return "points"
        if fitted and fitted.wide_counts and self._header.find("token") is None:
            return "wide"
        self._by_name("token")
        if "token" in self.single:
            return "tokens"
        # Other names count only where the table has no measurements.
        folded = {at: names.fold(self._table.names[at]) for at in self._free()}
        shapes: tuple[tuple[str, Role, frozenset[str]], ...] = (
            ("tokens", "token", names.TOKENS),
            ("text", "text", names.TEXTS),
        )
        for shape, role, known in shapes:
            found = [at for at, name in folded.items() if name in known]
            others = (at for at in folded if at not in found and folded[at] not in names.COUNTS)
            if len(found) == 1 and (fitted or not any(map(self._is_measurement, others))):
                self._take(found[0], role)
                self._state.note(f"{quote(self._table.names[found[0]])} is the {role} column.")
                return shape
        return "points"

    def _is_measurement(self, at: int) -> bool:
        name = self._table.names[at]
        if names.is_group(name) or names.is_label(name) or names.fold(name) == "observation":
            return False
        return self._profiles[at].content == "numbers" and not self._profiles.is_row_number(at)

    def _check_fit(self) -> None:
        """Refuse roles that this shape of table has no use for."""
        usable = {
            "points": ("weight", "feature"),
            "tokens": ("token", "count", "observation"),
            "text": ("text", "observation"),
            "wide": ("feature",),
        }[self.shape]
        fitted = self._state.fitted
        for at, role in self._taken.items():
            if role in ("group", "label", "context", "ignored", *usable):
                if role != "observation" or not fitted or "observation" in fitted.columns:
                    continue
                if self._state.options.observation_column or not fitted.columns:
                    continue
            elif not fitted:
                option = "columns" if role == "feature" else f"{role}_column"
                needs = " Name the tokens in `token_column`." if self.shape == "points" else ""
                raise ReadError(
                    f"`{option}` does not apply to a table of {self.shape.replace('wide', 'counts')}"
                    f". Leave it out.{needs}",
                    option=option,
                )
            self._taken[at] = "ignored"
            self.single.pop(role, None)

    def _find_group(self) -> None:
        fitted, free = self._state.fitted, self._free()
        if fitted and fitted.group_by_file:
            self._state.note("The file has no group column, so it is one group.")
            self._state.recipe["group_by_file"] = True
            return
        row_is_group = self.shape in ("text", "wide")
        at = choose_group_column(self._profiles, free, self._state, row_is_group=row_is_group)
        if at is not None:
            self._take(at, "group")

    def _remaining(self, numeric: Collection[int]) -> None:
        state, fitted = self._state, self._state.fitted
        if fitted and fitted.features and self.shape == "points":
            self._match_fitted_features(fitted.features, fitted.named)
            return
        takes_features = self.shape in ("points", "wide") and not self.features
        left: dict[str, list[str]] = {}
        for at in self._free():
            name = self._table.names[at]
            if self._profiles.is_row_number(at):
                self._take(at, "row_number")
            elif self._is_count(at):
                self._take(at, "count")
                state.note(f"{quote(name)} is the count column.")
            elif takes_features:
                reason = None if at in numeric else self._why_no_feature(at)
                if reason is None:
                    self._take(at, "feature")
                elif reason:
                    left.setdefault(reason, []).append(name)
            elif not self.features and self._profiles[at].content != "nothing":
                left.setdefault(_UNUSED[self.shape], []).append(name)
        for reason, columns in () if fitted else left.items():
            noun = "column" if len(columns) == 1 else "columns"
            state.warn(f"Left out the {noun} {listing(columns, 30)}: {reason}.")
        if self.shape in ("points", "wide"):
            self._check_features(left.get(_TEXT, []))

    def _is_count(self, at: int) -> bool:
        if self.shape != "tokens" or "count" in self.single:
            return False
        column = self._profiles[at]
        return names.fold(column.name) in names.COUNTS and column.content == "numbers"

    def _why_no_feature(self, at: int) -> str | None:
        """None for a feature; else the reason to leave the column out, if it needs one."""
        column = self._profiles[at]
        if column.content == "nothing":
            self.empty.append(at)
            return "" if names.is_unnamed(column.name) else "no values"
        if column.content == "text":
            return _TEXT
        if names.fold(column.name) == "label":
            return _LABEL
        if self.shape == "wide":  # any word may be a token
            return None
        group = self._profiles[self.single["group"]] if "group" in self.single else column
        if names.is_label(column.name) and column.is_whole and column.is_constant_within(group):
            return _LABEL
        marks_rows = names.is_identifier(column.name) or names.fold(column.name) == "observation"
        if (marks_rows and column.is_whole) or "date" in names.words(column.name):
            return "ids and dates are not measurements. To use one, list it in `columns`"
        if len(column.values) >= 20 and column.counts_rows and group.n_distinct > 1:
            self._state.warn(
                f"The feature {quote(column.name)} counts up by one from row to row. "
                "If it is a row number, list it in `ignore_columns`."
            )
        return None

    def _check_features(self, text_columns: list[str]) -> None:
        options = self._state.options
        only_counts = [names.fold(name) for name in self.features] in (["count"], ["counts"])
        if not self.features or (only_counts and text_columns and not options.columns):
            free = [self._table.names[at] for at in self._free()]
            found = "only counts" if self.features else "no column of numbers"
            raise ReadError(
                f"Beside the groups, the file has {found}"
                f"{f' and {listing(free)}' if self.features else f' (it has {listing(self._table.names)})'}"
                ". Name a column of tokens in `token_column`, of raw text in `text_column`, "
                "or the numeric features in `columns`.",
                option="token_column",
                candidates=free[:100],
            )
        if "weight" in self.single and not options.weight_column:
            bodily = any(names.words(name)[:1] in _BODY_WORDS for name in self.features)
            (self._state.warn if bodily else self._state.note)(
                f"{quote(self._table.names[self.single['weight']])} weighs each point. "
                "If it is a measurement, list it with the other features in `columns`."
            )

    def _match_fitted_features(self, fitted: list[str], named: bool) -> None:
        if not named and not self.features:
            numeric = [at for at in self._free() if self._is_measurement(at)]
            if len(numeric) == len(fitted):
                self._state.note("The fitted features have no names, so they match by position.")
                for name, at in zip(fitted, numeric, strict=True):
                    self._take(at, "feature", name)
        if missing := [name for name in fitted if name not in self.features]:
            raise lacks_features(missing, self._table.names)
        self.features = {name: self.features[name] for name in fitted}


def lacks_features(missing: list[str], present: list[str]) -> ReadError:
    return ReadError(
        f"The fit needs the feature{'s' * (len(missing) > 1)} {listing(missing)}, but the file "
        f"has only {listing(present, 20)}. Add or rename what is missing."
    )


_TEXT = "text or dates, not numbers. See `context_columns` and `label_column`"
_LABEL = "probably labels. To score the fit against one, name it in `label_column`"
_UNUSED = {
    "tokens": "no use in a table of tokens. See `count_column` and `context_columns`",
    "text": "no use beside a text column. See `label_column` and `context_columns`",
}
