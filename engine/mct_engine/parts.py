"""The data set in parts: cutting it to size, and surveying it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mct_engine.arrays import Ints
from mct_engine.errors import InvalidInput
from mct_engine.groups import Context, Groups, Kind
from mct_engine.read.memory import as_groups
from mct_engine.read.shards import ShardedGroups
from mct_engine.workers.base import Blocks, Workers

T = TypeVar("T")


@dataclass(frozen=True)
class Part:
    groups: Groups
    n_local: Ints | None = None  # Each group's own K, where the caller gave one.


def cut(groups: Groups, n_local: Ints | None = None) -> list[Part]:
    """Runs of whole groups, small enough to work on at once. Points are not copied."""
    load, most = groups.loads()
    if load[-1] <= 1 and len(groups) <= most:
        return [Part(groups, n_local)] if len(groups) else []
    load = np.append(0, np.cumsum(np.maximum(np.diff(load), 1 / most)))
    ends = np.unique(np.searchsorted(load, np.linspace(0, load[-1], int(np.ceil(load[-1])) + 1)))
    return [
        Part(groups.slice(a, b), None if n_local is None else n_local[a:b])
        for a, b in pairwise(ends.tolist())
    ]


def loaders_of(
    data: Groups | ShardedGroups, n_local: int | str | list[int]
) -> list[Callable[[], list[Part]]]:
    own_sizes = np.array(n_local, np.int64) if isinstance(n_local, list) else None
    if not isinstance(data, ShardedGroups):
        return [partial(list, (part,)) for part in cut(data, own_sizes)]
    if own_sizes is not None:
        raise InvalidInput("`n_local` for each group needs groups in memory. Give one number.")
    return [partial(_load, loader) for loader in data.loaders]


def _load(loader: Callable[[], Groups]) -> list[Part]:
    return cut(as_groups(groups)) if len(groups := loader()) else []


@dataclass(frozen=True)
class Passes:
    """Runs `function(groups, *arguments)` on every part, after `prepare` where there is one."""

    workers: Workers
    parts: Blocks
    n_groups: int
    prepare: Callable[[Any], Groups] | None = None

    def sum(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.workers.sum(_on_groups, self.parts, self.prepare, function, *arguments)

    def gather(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        return self.workers.gather(_on_groups, self.parts, self.prepare, function, *arguments)


def _on_groups(
    part: Part, prepare: Callable[[Any], Groups] | None, function: Callable[..., T], *arguments: Any
) -> T:
    return function(prepare(part.groups) if prepare else part.groups, *arguments)


@dataclass(frozen=True)
class Survey:
    """What the coordinator knows of the groups: a few values each, and none of their rows."""

    ids: list[str]
    context: Context
    kind: Kind
    layout: tuple[Any, ...]
    n_rows: int
    n_observations: int
    batches: list[str | None] | None


def _survey(part: Part) -> Survey:
    groups = part.groups
    batches = None if groups.batches is None else list(groups.batches)
    sizes = groups.shape[0], int(groups.offsets[-1])
    return Survey(list(groups.ids), groups.context, groups.kind, groups.layout, *sizes, batches)


def take_survey(workers: Workers, parts: Blocks) -> Survey:
    found: list[Survey] = workers.gather(_survey, parts)
    if not found:
        raise InvalidInput("There are no groups to fit.")
    first = found[0]
    if any(o.layout != first.layout or set(o.context) != set(first.context) for o in found):
        raise InvalidInput("The shards differ in their kind or columns. Give each the same ones.")
    _check_groups_are_whole(found)
    batches = [name for part in found for name in part.batches or [None] * len(part.ids)]
    return Survey(
        [name for part in found for name in part.ids],
        {name: np.concatenate([part.context[name] for part in found]) for name in first.context},
        first.kind,
        first.layout,
        sum(part.n_rows for part in found),
        sum(part.n_observations for part in found),
        batches if any(part.batches for part in found) else None,
    )


def _check_groups_are_whole(found: list[Survey]) -> None:
    earlier: set[str] = set()
    for part in found:
        if split := earlier.intersection(part.ids):
            raise InvalidInput(
                f"Group {min(split)!r} is in more than one file or shard. Keep all of a group's "
                "rows together, and give different groups different ids."
            )
        earlier.update(part.ids)
