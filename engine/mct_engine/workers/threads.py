"""Blocks in this process, worked on by a pool of threads."""

import operator
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import reduce
from typing import Any

from mct_engine.progress import Reporter
from mct_engine.workers.base import Blocks, Workers


class ThreadWorkers(Workers):
    def __init__(self, n_threads: int, reporter: Reporter) -> None:
        self._n_threads, self._reporter = n_threads, reporter
        self._pool = ThreadPoolExecutor(n_threads, thread_name_prefix="mct")

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def load(self, loaders: Sequence[Callable[[], list[Any]]]) -> Blocks:
        return [block for blocks in self.gather(operator.call, loaders) for block in blocks]

    def map(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Blocks:
        return self.gather(function, blocks, *arguments)

    def gather(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> list[Any]:
        return list(self._results(function, blocks, arguments, ahead=len(blocks)))

    def sum(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        # Statistics can be large, so only a few wait to be added.
        return reduce(operator.add, self._results(function, blocks, arguments, 2 * self._n_threads))

    def call(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        return function(self, self._reporter, blocks, *arguments)

    def _results(
        self, function: Callable[..., Any], blocks: Blocks, arguments: tuple[Any, ...], ahead: int
    ) -> Iterator[Any]:
        if self._n_threads == 1 or len(blocks) == 1:
            for block in blocks:
                self._reporter.pulse()
                yield function(block, *arguments)
            return
        running: deque[Future[Any]] = deque()
        for block in blocks:
            running.append(self._pool.submit(function, block, *arguments))
            if len(running) > ahead:
                yield self._result(running.popleft())
        while running:
            yield self._result(running.popleft())

    def _result(self, future: Future[Any]) -> Any:
        self._reporter.pulse()
        while not wait([future], timeout=0.2).done:
            self._reporter.pulse()
        return future.result()
