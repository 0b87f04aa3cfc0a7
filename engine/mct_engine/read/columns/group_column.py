"""Which column names the groups, when none is called `group`."""

from collections.abc import Sequence
from itertools import groupby

from mct_engine.read.columns import names
from mct_engine.read.columns.profiles import Profiles
from mct_engine.read.errors import ReadError, listing, quote
from mct_engine.read.state import ReadState


def choose_group_column(
    profiles: Profiles, free: Sequence[int], state: ReadState, *, shape: str
) -> int | None:
    """The only free column that can name the groups.

    In text, wide and groups tables a row may be a whole group: ids need not repeat, and None
    means that there are none.
    """
    wide = shape == "wide"
    named, plausible, possible = [], [], []
    for at in free:
        column = profiles[at]
        # Among counts, `user` or `image` is a word like any other unless it comes first.
        is_count = wide and at != free[0] and column.content == "numbers"
        if names.is_group(column.name) and column.values and not (column.is_fractional or is_count):
            named.append(at)
        elif (column.content == "text" or column.unit) and names.fold(
            column.name
        ) not in names.ATTRIBUTES:
            possible.append(at)
            if not (column.is_date or column.is_prose or column.unit) and column.n_distinct > 1:
                plausible.append(at)
    if shape not in ("points", "tokens"):
        unique = [at for at in plausible if not profiles[at].repeats]
        candidates = named or unique or plausible or (possible if wide else [])
        if not candidates:
            candidates = [at for at in free[:1] if names.is_unnamed(profiles[at].name)]
        if not candidates:
            state.note("No column names the groups, so each row is one, called by its row number.")
            return None
    else:
        repeating = [at for at in sorted(named + plausible) if profiles[at].repeats]
        candidates = repeating or named or [at for at in possible if profiles[at].repeats]
        candidates = candidates or [at for at in possible if not profiles[at].is_prose]
        # Beside `customer_id`, columns such as `shop` are categories or traits.
        ids = [at for at in candidates if at in named]
        if len(candidates) > len(ids) == 1 and names.is_member(profiles[ids[0]].name):
            column = profiles[ids[0]]
            if column.n_distinct > 3 or len(column.column) > 1000:
                state.note(f"{quote(column.name)} names the groups. See `group_column`.")
                return ids[0]
        if not candidates and free[:1] == [0] and _is_run_of_numbers(profiles, free):
            state.warn(f"Took {quote(profiles[0].name)} for the group ids. See `group_column`.")
            return 0
        if not candidates and state.fitted and state.only_file:
            state.recipe["group_by_file"] = True
            return None
    if len(candidates) == 1:
        name = quote(profiles[candidates[0]].name)
        state.note(f"{name} is the only column that can name the groups. See `group_column`.")
        return candidates[0]
    if candidates:
        found = [profiles[at].name for at in candidates]
        raise ReadError(
            f"No column is called 'group', and any of {listing(found)} could name the groups. "
            "Say which in `group_column`.",
            option="group_column",
            candidates=found[:100],
        )
    found = [profiles[at].name for at in free[:100] if not profiles[at].is_fractional]
    raise ReadError(
        f"No column names the groups: the file has {listing(profiles.names)}. Add a column "
        "called 'group', or say which one it is in `group_column`.",
        option="group_column",
        candidates=found,
    )


def _is_run_of_numbers(profiles: Profiles, free: Sequence[int]) -> bool:
    """Whether the first column goes 1, 1, 2, 2 while all the others are measurements."""
    first = profiles[0]
    runs = sum(1 for _ in groupby(first.values))
    if not (first.is_whole and 1 < runs == first.n_distinct <= len(first.values) / 2):
        return False
    return names.fold(first.name) != "x" and all(profiles[at].is_fractional for at in free[1:])
