"""Doubts about the columns that were taken for features: each may be something else."""

from mct_engine.read.columns import names
from mct_engine.read.columns.profiles import Profile, Profiles
from mct_engine.read.columns.roles import Roles
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.state import ReadState

_BODY_WORDS = (("height",), ("bmi",), ("age",), ("length",))


def warn_of_doubtful_feature(at: int, column: Profile, group: Profile, state: ReadState) -> None:
    name = quote(column.name)
    if names.is_unnamed(column.name):
        state.warn(f"Column {at + 1} has no name, but it is used as a feature.")
    elif names.fold(column.name) == "weights":
        state.warn(f"{name} is a feature. To weigh the points, use `weight_column`.")
    elif names.fold(column.name) in ("count", "counts"):
        state.warn(
            f"{name} is a feature, and each row a point. If it counts tokens, name their column "
            "in `token_column`; if it weighs the points, name it in `weight_column`."
        )
    elif (names.is_group(column.name) and column.is_whole) or column.is_zero_padded:
        state.warn(f"{name} is a feature. If it is an id, see `group_column` and `ignore_columns`.")
    elif len(column.values) >= (20 if at else 3) and column.counts_rows and group.n_distinct > 1:
        state.warn(
            f"The feature {name} counts up by one from row to row. "
            "If it is a row number, list it in `ignore_columns`."
        )


def check_features(roles: Roles, profiles: Profiles, state: ReadState) -> None:
    if not roles.features or _counts_something(roles, profiles, state):
        raise ReadError(
            f"The columns {listing(roles.names)} hold no measurements and no known tokens. "
            "Name a column of tokens in `token_column`, one of raw text in `text_column`, "
            "or the numeric features in `columns`.",
            option="token_column",
            candidates=[roles.names[at] for at in roles.free()[:100]],
        )
    if "weight" in roles.single and not state.options.weight_column:
        bodily = any(names.words(name)[:1] in _BODY_WORDS for name in roles.features)
        (state.warn if bodily else state.note)(
            f"{quote(roles.names[roles.single['weight']])} weighs each point. "
            "If it is a measurement, list it with the other features in `columns`."
        )
    if roles.shape == "wide" and "group" not in roles.single and not state.options.columns:
        first = profiles[min(roles.features.values())]
        if len(first.values) > 2 and not first.repeats:
            state.warn(
                f"{quote(first.name)} is counted as a token, though it differs in every row. "
                "If it holds the ids, name it in `group_column`."
            )


def _counts_something(roles: Roles, profiles: Profiles, state: ReadState) -> bool:
    """Whether the only feature is a count, beside a column that could be what it counts."""
    if len(roles.features) > 1 or state.options.columns or roles.shape == "wide":
        return False
    ((name, at),) = roles.features.items()
    is_count = names.fold(name) in ("count", "counts") or (
        names.fold(name) in names.COUNTS and profiles[at].is_whole
    )
    left_out = (profiles[at] for at in roles.free())
    return is_count and any(
        column.values and not (column.is_date or names.is_date(column.name)) for column in left_out
    )
