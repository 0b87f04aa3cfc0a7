"""Finds the roles that no option gives, from the columns' names and contents."""

from collections.abc import Mapping
from contextlib import suppress

import pyarrow as pa

from mct_engine.read.columns import names
from mct_engine.read.columns.group_column import choose_group_column
from mct_engine.read.columns.numerals import blanks_of
from mct_engine.read.columns.profiles import Profile, Profiles
from mct_engine.read.columns.roles import RARELY_SHARED, Roles
from mct_engine.read.errors import ReadError, lacks_features, listing, quote
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState, Recipe
from mct_engine.read.table import NESTED, Table

_OTHER_NAMES: tuple[tuple[str, Role, frozenset[str]], ...] = (
    ("tokens", "token", names.TOKENS),
    ("text", "text", names.TEXTS),
    ("tokens", "token", names.TOKEN_IDS),
)
# Why a column is left out.
_TEXT = "text, not counts. See `context_columns`, `label_column` and `text_column`"
_LABEL = "probably labels. To score the fit against one, name it in `label_column`"
_ID = "ids and dates are not measurements. To use one, list it in `columns` or `category_columns`"
_LISTS = "objects, or lists that are not numbers of one length"
_UNUSED = {
    "tokens": "no use in a table of tokens. See `count_column` and `context_columns`",
    "text": "no use beside a text column. See `label_column` and `context_columns`",
}
_BODY = frozenset(["height", "bmi", "age", "length", "width", "mass", "girth", "waist"])


class RoleFinder:
    def __init__(self, table: Table, state: ReadState, late: Mapping[int, pa.Array]) -> None:
        """`late` holds later rows of the columns whose first rows mislead."""
        self._table = table
        self._state = state
        self._late = late
        self._profiles = Profiles(table, blanks_of(state), late)
        self._roles = Roles(table.names)

    def find(self, *, has_groups_table: bool) -> Roles:
        roles, state, table = self._roles, self._state, self._table
        try:
            if table.file_column is not None:
                roles.take(table.file_column, "group")
            roles.follow_options(state, has_groups_table=has_groups_table)
            if state.fitted:
                roles.follow_recipe(state.fitted)
            for at, role in table.own_roles(roles.taken).items():
                roles.take(at, role)
            self._find_shape()
            roles.check_shape(state)
            if "group" not in roles.single:
                self._find_group()
            self._find_rest()
        finally:  # a preview shows how far it got
            roles.show(state)
        used = {role: roles.names[at] for role, at in roles.single.items() if role != "label"}
        state.recipe.update(columns=used, wide_counts=roles.shape == "wide", named=table.has_names)
        return roles

    def _find_shape(self) -> None:
        roles, fitted = self._roles, self._state.fitted
        wide = self._state.options.wide_counts
        if fitted:
            wide = wide or (fitted.wide_counts and not self._lists_tokens())
        # Among the words of a wide table there may be `group`.
        if not wide or self._holds_text("group") or roles.header.find("group") in (0, 1):
            roles.take_by_name("group")
        roles.take_by_name("label")
        roles.shape = "wide" if wide else self._long_shape()
        if roles.shape == "tokens":
            roles.take_by_name("count", "observation")
        elif roles.shape == "points":
            self._find_weight()

    def _find_weight(self) -> None:
        """A column called `weight` weighs the points, unless it could not: then it is a feature."""
        roles, state = self._roles, self._state
        at = None if "weight" in roles.single else roles.header.find("weight")
        if at is None or at in roles.taken:
            return
        if state.version > 1:
            if self._profiles[at].content == "text" or self._profiles[at].unit:
                return
            if not state.options.drop_invalid_rows:
                if at in self._late or roles.lacks_weights(self._table.sample, at, state):
                    state.note(f"{quote(roles.names[at])} has blanks, so it weighs no points.")
                    return
                roles.watched.append(at)
        roles.take(at, "weight")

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
        if not (roles.features or roles.categories or "weight" in roles.single or expects_points):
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
        column = self._profiles[at]
        if column.content == "vectors":
            return self._roles.header.find("text") is None  # beside a text, they are its embedding
        return column.content == "numbers" and not (column.unit or self._profiles.is_row_number(at))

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
        is_known = bool(
            fitted and (fitted.features or fitted.categories) and roles.shape == "points"
        )
        takes_features = roles.shape in ("points", "wide") and not (roles.features or is_known)
        takes_features &= roles.shape == "wide" or not state.options.columns
        if roles.shape == "points" and state.options.columns and not is_known:
            listed = list(roles.features.values())
            roles.features.clear()
            for at in listed:
                del roles.taken[at]
                take_by_content(roles, at, self._profiles[at], at in self._table.categorical)
        for at in roles.free():
            name = roles.names[at]
            if (
                roles.shape != "wide" or at == 0 or at in self._table.index
            ) and self._profiles.is_row_number(at):
                roles.take(at, "row_number")
            elif self._is_count(at):
                roles.take(at, "count")
                state.note(f"{quote(name)} is the count column.")
            elif takes_features:
                self._offer(at)
            elif roles.shape in _UNUSED and self._profiles[at].content != "nothing":
                roles.leave_out(at, _UNUSED[roles.shape])
        if fitted and is_known:
            self._match_fitted_features(fitted)
        elif roles.shape in ("points", "wide"):
            self._check_features()

    def _is_count(self, at: int) -> bool:
        if self._roles.shape != "tokens" or "count" in self._roles.single:
            return False
        column = self._profiles[at]
        return names.fold(column.name) in names.COUNTS and column.content == "numbers"

    def _offer(self, at: int) -> None:
        """Take a column as a feature or a category, or say why it is neither."""
        roles, column = self._roles, self._profiles[at]
        name = column.name
        if column.content == "nothing":
            roles.watched.append(at)
            if not names.is_unnamed(name):
                roles.leave_out(at, "no values")
        elif reason := self._why_unfit(at, column):
            roles.leave_out(at, reason)
        elif roles.shape == "wide":  # any word may be a token
            roles.take(at, "feature")
        else:
            is_code = names.is_code(name) and column.is_whole and column.repeats
            take_by_content(roles, at, column, is_code or at in self._table.categorical)
            if roles.taken.get(at) == "category":
                roles.guessed.add(at)
            elif doubt := _doubt(at, column):
                self._state.warn(doubt)
            if is_code:
                self._state.warn(
                    f"{quote(name)} holds codes, not amounts. To make it a feature, list it with "
                    "the others in `columns`."
                )

    def _why_unfit(self, at: int, column: Profile) -> str | None:
        roles, name = self._roles, column.name
        if names.fold(name) == "label":
            return _LABEL
        if roles.shape == "wide":
            return None if column.content == "numbers" and not column.unit else _TEXT
        if column.content == "text" or at in self._table.categorical:
            if NESTED in column.cells[:200]:
                return _LISTS
            if column.is_date or names.is_date(name):
                return _ID
            if len(column.units) > 1 and column.n_distinct > 12:
                return f"numbers in several units ({listing(column.units, 4)}). Convert them to one"
            if names.is_unnamed(name) or (len(column.column) > 1000 and column.is_mostly_distinct):
                return RARELY_SHARED
            return _LABEL if names.is_answer(name) else None
        group = self._profiles[roles.single.get("group", at)]
        if names.is_label(name) and column.is_whole and column.is_constant_within(group):
            return _LABEL
        marks_rows = names.is_identifier(name) or names.fold(name) == "observation"
        return _ID if (marks_rows and column.is_whole) or names.is_date(name) else None

    def _check_features(self) -> None:
        roles, state, profiles = self._roles, self._state, self._profiles
        if self._counts_something():
            raise roles.nothing_to_cluster()
        is_guess = "weight" in roles.single and not state.options.weight_column
        if is_guess and not (roles.features or roles.categories):  # there is nothing to weigh
            roles.release(at := roles.single["weight"])
            roles.take(at, "feature")
            roles.watched = [other for other in roles.watched if other != at]
        elif is_guess:
            weights = profiles[roles.single["weight"]]
            is_bodily = any(not _BODY.isdisjoint(names.words(name)) for name in roles.names)
            # Counts and sampling weights start near one; what is weighed does not.
            is_heavy = weights.numbers is not None and weights.numbers.min(initial=2) >= 2
            is_doubtful = is_bodily or not roles.features or (is_heavy and weights.n_distinct > 5)
            (state.warn if is_doubtful else state.note)(
                f"{quote(weights.name)} weighs each point. "
                "If it is a measurement, list it with the other features in `columns`."
            )
        if (
            roles.shape == "wide"
            and roles.features
            and "group" not in roles.single
            and not state.options.columns
        ):
            first = profiles[min(roles.features.values())]
            if len(first.values) > 2 and not first.repeats:
                state.warn(
                    f"{quote(first.name)} is counted as a token, though it differs in every row. "
                    "If it holds the ids, name it in `group_column`."
                )

    def _counts_something(self) -> bool:
        """Whether the only feature is a count, beside one column that could be what it counts."""
        roles, options = self._roles, self._state.options
        if len(roles.features) != 1 or options.columns or options.category_columns:
            return False
        ((name, at),) = roles.features.items()
        is_count = names.fold(name) in ("count", "counts") or (
            names.fold(name) in names.COUNTS and self._profiles[at].is_whole
        )
        if not is_count or roles.shape == "wide" or len(roles.categories) > 1:
            return False
        others = (self._profiles[at] for at in (*roles.free(), *roles.categories.values()))
        return any(c.values and not (c.is_date or names.is_date(c.name)) for c in others)

    def _match_fitted_features(self, fitted: Recipe) -> None:
        roles, wanted = self._roles, fitted.features or []
        if not (fitted.named and self._table.has_names) and not roles.features:
            numeric = [at for at in roles.free() if self._is_measurement(at)]
            widths = [self._profiles[at].width for at in numeric]
            if sum(max(1, width) for width in widths) == len(wanted):
                if self._table.has_names and len(numeric) > 1:
                    self._state.warn(
                        "The fitted features have no names, so these columns match them by "
                        f"position: {listing(roles.names[at] for at in numeric)}. Check the order."
                    )
                for at, width in zip(numeric, widths, strict=True):
                    roles.vectors |= {at: width} if width else {}
                    for name in wanted[len(roles.features) :][: max(1, width)]:
                        roles.take(at, "feature", name)
        # The model itself warns of the absent columns that it can do without.
        optional = set(fitted.had_blanks)
        missing = [name for name in wanted if name not in roles.features and name not in optional]
        if missing or not (roles.features or roles.categories):
            raise lacks_features(missing or [*wanted, *fitted.categories], roles.names)
        # A column of vectors stays whole, though the fit may have left out some of it.
        order = {roles.features[name]: None for name in wanted if name in roles.features}
        rank = {at: number for number, at in enumerate(order)}
        for name in sorted(roles.features, key=lambda name: rank.get(roles.features[name], 0)):
            roles.features[name] = roles.features.pop(name)


def take_by_content(roles: Roles, at: int, column: Profile, is_category: bool = False) -> None:
    if is_category or column.content == "text":
        roles.take(at, "category")
    elif column.content == "vectors" and column.is_hollow:
        roles.leave_out(at, "lists in hardly any row. Remove the rows that have none")
    elif column.content == "vectors":
        roles.take_vector(at, column.width)
    else:
        roles.take(at, "feature")
        roles.units |= {at: column.unit} if column.unit else {}


def _doubt(at: int, column: Profile) -> str | None:
    """What a feature's name or spelling says against it."""
    name = quote(column.name)
    if names.is_unnamed(column.name):
        return f"Column {at + 1} has no name, but it is used as a feature."
    if names.fold(column.name) == "weights":
        return f"{name} is a feature. To weigh the points, use `weight_column`."
    if names.fold(column.name) in ("count", "counts"):
        return (
            f"{name} is a feature, and each row a point. If it counts tokens, name their column "
            "in `token_column`; if it weighs the points, name it in `weight_column`."
        )
    is_id = any(says(column.name) for says in (names.is_group, names.is_code, names.is_serial))
    if (is_id and column.is_whole) or column.is_zero_padded:
        return (
            f"{name} is a feature. If it is an id or a code, see `group_column`, "
            "`category_columns` and `ignore_columns`."
        )
    return None
