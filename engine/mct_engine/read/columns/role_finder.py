"""Finds the roles that no option gives, from the columns' names and contents."""

from collections.abc import Collection
from contextlib import suppress

from mct_engine.read.columns import names
from mct_engine.read.columns.feature_checks import check_features, warn_of_doubtful_feature
from mct_engine.read.columns.group_column import choose_group_column
from mct_engine.read.columns.profiles import Profiles
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, lacks_features, listing, quote
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState
from mct_engine.read.table import Table

_OTHER_NAMES: tuple[tuple[str, Role, frozenset[str]], ...] = (
    ("tokens", "token", names.TOKENS),
    ("text", "text", names.TEXTS),
    ("tokens", "token", names.TOKEN_IDS),
)
# Why a column is left out.
_TEXT = "text or dates, not numbers. See `context_columns`, `label_column` and `text_column`"
_LABEL = "probably labels. To score the fit against one, name it in `label_column`"
_ID = "ids and dates are not measurements. To use one, list it in `columns`"
_GROUP = "an id. If it is what names the groups, set `group_column`"
_UNUSED = {
    "tokens": "no use in a table of tokens. See `count_column` and `context_columns`",
    "text": "no use beside a text column. See `label_column` and `context_columns`",
}


class RoleFinder:
    def __init__(self, table: Table, state: ReadState, numeric: Collection[int]) -> None:
        """The `numeric` columns are known to hold numbers, whatever their first rows show."""
        self._table = table
        self._state = state
        self._numeric = numeric
        self._profiles = Profiles(table)
        self._roles = Roles(table.names)

    def find(self, *, has_groups_table: bool) -> Roles:
        roles, state = self._roles, self._state
        try:
            if self._table.file_column is not None:
                roles.take(self._table.file_column, "group")
            roles.follow_options(state, has_groups_table=has_groups_table)
            self._find_shape()
            roles.check_shape(state)
            if "group" not in roles.single:
                self._find_group()
            self._find_rest()
        finally:  # a preview shows how far it got
            state.read_as["columns"] = {
                name: roles.taken.get(at, "ignored") for at, name in enumerate(roles.names)
            }
        used = {role: roles.names[at] for role, at in roles.single.items() if role != "label"}
        state.recipe.update(
            columns=used, wide_counts=roles.shape == "wide", named=self._table.has_names
        )
        return roles

    def _find_shape(self) -> None:
        roles, fitted = self._roles, self._state.fitted
        wide = self._state.options.wide_counts
        if fitted:
            roles.follow_recipe(fitted)
            wide = wide or (fitted.wide_counts and not self._lists_tokens())
        # Among the words of a wide table there may be `group`.
        if not wide or self._holds_text("group") or roles.header.find("group") in (0, 1):
            roles.take_by_name("group")
        roles.take_by_name("label")
        roles.shape = "wide" if wide else self._long_shape()
        if roles.shape == "tokens":
            roles.take_by_name("count", "observation")
        elif roles.shape == "points":
            roles.take_by_name("weight")

    def _holds_text(self, name: str) -> bool:
        at = self._roles.header.find(name)
        return at is not None and self._profiles[at].content == "text"

    def _lists_tokens(self) -> bool:
        """Whether the table has a column of tokens, and at most their counts beside it."""
        if "token" in self._roles.single or self._holds_text("token"):
            return True
        folded = {at: names.fold(self._roles.names[at]) for at in self._roles.free()}
        if any(self._is_measurement(at) for at in folded if folded[at] not in names.COUNTS):
            return False
        return any(name in names.TOKENS for name in folded.values())

    def _long_shape(self) -> str:
        roles, fitted = self._roles, self._state.fitted
        if "text" in roles.single:
            return "text"
        expects_points = fitted and fitted.kind == "points"
        if not (roles.features or "weight" in roles.single or expects_points):
            roles.take_by_name("token")
        elif "token" not in roles.single:
            return "points"
        if "token" in roles.single:
            return "tokens"
        # Other names count only where the table has no measurements.
        folded = {at: names.fold(roles.names[at]) for at in roles.free()}
        for shape, role, known in _OTHER_NAMES:
            found = [at for at, name in folded.items() if name in known]
            others = (at for at in folded if at not in found and folded[at] not in names.COUNTS)
            if len(found) != 1:
                continue
            # Beside words and their counts, numbers such as tf-idf are no measurements.
            counted = folded[found[0]] in names.WORDS and names.COUNTS & {*folded.values()}
            is_plain = (counted and self._profiles[found[0]].content == "text") or not any(
                map(self._is_measurement, others)
            )
            if fitted or is_plain or self._is_corpus(found[0]):
                roles.take(found[0], role)
                self._state.note(f"{quote(roles.names[found[0]])} is the {role} column.")
                return shape
        return "points"

    def _is_corpus(self, text: int) -> bool:
        """Whether each row is a document, so that the numbers beside it are no points."""
        roles = self._roles
        ids = [at for at, name in enumerate(roles.names) if names.is_group(name)]
        ids = [roles.single["group"]] if "group" in roles.single else ids
        return self._profiles[text].is_prose and not any(self._profiles[at].repeats for at in ids)

    def _is_measurement(self, at: int) -> bool:
        name = self._roles.names[at]
        if names.is_group(name) or names.is_label(name) or names.fold(name) == "observation":
            return False
        is_index = at in self._table.index or self._profiles.is_row_number(at)
        return self._profiles[at].content == "numbers" and not is_index

    def _find_group(self) -> None:
        roles, state = self._roles, self._state
        if state.fitted and state.fitted.group_by_file:
            state.note("The file has no group column, so it is one group.")
            state.recipe["group_by_file"] = True
            return
        try:
            at = choose_group_column(self._profiles, roles.free(), state, shape=roles.shape)
        except ReadError:
            with suppress(ReadError):  # a preview still shows the features
                self._find_rest()
            state.warnings.clear()
            raise
        if at is not None:
            roles.take(at, "group")

    def _find_rest(self) -> None:
        roles, state, fitted = self._roles, self._state, self._state.fitted
        if fitted and fitted.features and roles.shape == "points":
            self._match_fitted_features(fitted.features, fitted.named and self._table.has_names)
            return
        takes_features = roles.shape in ("points", "wide") and not roles.features
        left: dict[str, list[str]] = {}
        for at in roles.free():
            name = roles.names[at]
            if at in self._table.index or (
                (roles.shape != "wide" or at == 0) and self._profiles.is_row_number(at)
            ):
                roles.take(at, "row_number")
            elif self._is_count(at):
                roles.take(at, "count")
                state.note(f"{quote(name)} is the count column.")
            elif takes_features:
                reason = None if at in self._numeric else self._why_no_feature(at)
                if reason is None:
                    roles.take(at, "feature")
                elif reason:
                    left.setdefault(reason, []).append(name)
            elif not roles.features and self._profiles[at].content != "nothing":
                left.setdefault(_UNUSED[roles.shape], []).append(name)
        for reason, columns in () if fitted else left.items():
            noun = "column" if len(columns) == 1 else "columns"
            state.warn(f"Left out the {noun} {listing(columns, 30)}: {reason}.")
        if roles.shape in ("points", "wide"):
            check_features(roles, self._profiles, state)

    def _is_count(self, at: int) -> bool:
        if self._roles.shape != "tokens" or "count" in self._roles.single:
            return False
        column = self._profiles[at]
        return names.fold(column.name) in names.COUNTS and column.content == "numbers"

    def _why_no_feature(self, at: int) -> str | None:
        """None for a feature; else the reason to leave the column out, if it needs one."""
        roles, column = self._roles, self._profiles[at]
        if column.content == "nothing":
            roles.empty.append(at)
            return "" if names.is_unnamed(column.name) else "no values"
        if column.content == "text":
            return _GROUP if names.is_group(column.name) and column.repeats else _TEXT
        if names.fold(column.name) == "label":
            return _LABEL
        if roles.shape == "wide":  # any word may be a token
            return None
        group = self._profiles[roles.single.get("group", at)]
        if names.is_label(column.name) and column.is_whole and column.is_constant_within(group):
            return _LABEL
        marks_rows = names.is_identifier(column.name) or names.fold(column.name) == "observation"
        if (marks_rows and column.is_whole) or names.is_date(column.name):
            return _ID
        warn_of_doubtful_feature(at, column, group, self._state)
        return None

    def _match_fitted_features(self, fitted: list[str], named: bool) -> None:
        roles = self._roles
        if not named and not roles.features:
            numeric = [at for at in roles.free() if self._is_measurement(at)]
            if len(numeric) == len(fitted):
                if self._table.has_names:
                    self._state.warn(
                        "The fitted features have no names, so these columns match them by "
                        f"position: {listing(roles.names[at] for at in numeric)}. Check the order."
                    )
                for name, at in zip(fitted, numeric, strict=True):
                    roles.take(at, "feature", name)
        if missing := [name for name in fitted if name not in roles.features]:
            raise lacks_features(missing, roles.names)
        roles.features = {name: roles.features[name] for name in fitted}
