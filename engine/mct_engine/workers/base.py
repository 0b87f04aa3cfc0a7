"""The map-and-sum interface between the solver and the blocks of groups."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

Blocks = Any  # A handle that only the `Workers` that made it can use.


class Workers(ABC):
    """Functions must be pure: a lost result is computed again."""

    @abstractmethod
    def close(self) -> None:
        """Drops unfinished work, and all blocks."""

    @abstractmethod
    def load(self, loaders: Sequence[Callable[[], list[Any]]]) -> Blocks:
        """Runs each loader where its blocks will stay."""

    @abstractmethod
    def map(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Blocks:
        """New blocks, which stay where the old ones are."""

    @abstractmethod
    def gather(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> list[Any]:
        """One result for each block, in order, brought to the caller."""

    @abstractmethod
    def call(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        """Runs `function(threads, reporter, all the blocks, *arguments)` once, in one place."""

    def run(self, function: Callable[[], Any]) -> Any:
        """Runs it once, where a loader would run."""
        return self.gather(operator.call, self.load([partial(list, (function,))]))[0]

    def sum(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        """The results added up in the blocks' order, so that threads cannot change rounding."""
        return reduce(operator.add, self.gather(function, blocks, *arguments))
