"""The role of each column of the main table, and the roles that are given rather than found."""

from mct_engine.read.columns.names import Header
from mct_engine.read.errors import ReadError, quote
from mct_engine.read.results import Role
from mct_engine.read.state import ReadState, Recipe

_SINGLE: tuple[Role, ...] = ("group", "token", "text", "count", "weight", "observation", "label")
_USABLE = {
    "points": ("weight", "feature"),
    "tokens": ("token", "count", "observation"),
    "text": ("text", "observation"),
    "wide": ("feature",),
}


class Roles:
    """`single` maps a role to its column; `features` and `context` map names to columns."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.header = Header(names)
        self.taken: dict[int, Role] = {}
        self.single: dict[str, int] = {}
        self.features: dict[str, int] = {}
        self.context: dict[str, int] = {}
        # Columns with nothing in the first rows, which may yet hold numbers further down.
        self.empty: list[int] = []
        self.shape = "points"  # a key of _USABLE

    def free(self) -> list[int]:
        return [at for at in range(len(self.names)) if at not in self.taken]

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
        elif role in ("feature", "context"):
            chosen = self.features if role == "feature" else self.context
            if chosen.setdefault(name, at) != at:
                self.header.find(name)  # refuses the repeated name

    def take_by_name(self, *roles: Role) -> None:
        """Give each role that is still open to the column that is called so."""
        for role in roles:
            at = None if role in self.single else self.header.find(role)
            if at is not None and at not in self.taken:
                self.take(at, role)

    def follow_options(self, state: ReadState, *, has_groups_table: bool) -> None:
        options, header = state.options, self.header
        for role in _SINGLE:
            name = getattr(options, f"{role}_column")
            optional = role == "label" and (has_groups_table or state.fitted)
            if name and not (optional and header.find(name) is None):
                self.take(header.require(name, f"{role}_column"), role)
        lists: dict[str, Role] = {"ignore_columns": "ignored"}
        if not state.fitted:
            lists |= {"columns": "feature", "context_columns": "context"}
        for option, role in lists.items():
            optional = role != "feature" and (has_groups_table or state.fitted)
            for name in header.split(getattr(options, option)):
                if not (optional and header.find(name) is None):
                    self.take(header.require(name, option), role)
        ignored = [self.names[at] for at, role in self.taken.items() if role == "ignored"]
        state.recipe["ignored"] = ignored

    def follow_recipe(self, fitted: Recipe) -> None:
        features = fitted.features or []
        if not fitted.named and any(self.header.find(name) is None for name in features):
            features = []  # made-up names such as x1 count only if all are there
        wanted: list[tuple[str, Role]] = [(name, "feature") for name in features]
        wanted += [(name, "context") for name in fitted.context or ()]
        wanted += [(fitted.columns[role], role) for role in _SINGLE if role in fitted.columns]
        wanted += [(name, "ignored") for name in fitted.ignored]
        exact = set(self.names)
        for name, role in sorted(wanted, key=lambda pair: pair[0] not in exact):
            at = self.header.find(name)
            if at is not None and at not in self.taken and role not in self.single:
                self.take(at, role, name)

    def check_shape(self, state: ReadState) -> None:
        """Refuse roles that this shape of table has no use for; a prediction ignores them."""
        usable = {"group", "label", "context", "ignored", *_USABLE[self.shape]}
        fitted = state.fitted
        if fitted and fitted.columns and "observation" not in fitted.columns:
            usable.discard("observation")
        for at, role in self.taken.items():
            if role in usable:
                continue
            if not fitted:
                option = "columns" if role == "feature" else f"{role}_column"
                table = "wide counts" if self.shape == "wide" else self.shape
                remedy = ", or name the tokens in `token_column`" if table == "points" else ""
                raise ReadError(
                    f"`{option}` does not apply to a table of {table}. Leave it out{remedy}.",
                    option=option,
                )
            self.taken[at] = "ignored"
            self.single.pop(role, None)
            self.features = {name: other for name, other in self.features.items() if other != at}
