"""Blocks on a Dask cluster. Each shard is a future, so Dask computes a lost one again."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from distributed import wait

from mct_engine.progress import Reporter
from mct_engine.runtime import serial_blas
from mct_engine.workers.base import Blocks, Workers

_PATIENCE = 0.25  # Seconds between progress reports while the cluster works.
_SHARDS_A_THREAD = 2


class DaskWorkers(Workers):
    def __init__(self, client: Any, reporter: Reporter) -> None:
        self._client, self._reporter = client, reporter

    def load(self, loaders: Sequence[Callable[[], list[Any]]]) -> Blocks:
        while not (threads := self._threads()):
            try:
                self._client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                continue
        # Shards follow the cluster, not the data, and so does an iteration's traffic.
        shards = np.array_split(
            np.arange(len(loaders)), min(len(loaders), _SHARDS_A_THREAD * threads)
        )
        return [self._submit(partial(_load, [loaders[i] for i in shard])) for shard in shards]

    def map(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Blocks:
        return [self._submit(partial(_each, function, arguments), shard) for shard in blocks]

    def gather(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> list[Any]:
        shards = self._fetch(self.map(function, blocks, *arguments))
        return [result for shard in shards for result in shard]

    def sum(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        sums = [self._submit(partial(_add_up, function, arguments), shard) for shard in blocks]
        return reduce(operator.add, self._fetch(sums))

    def _submit(self, task: Callable[..., Any], *shard: Any) -> Any:
        return self._client.submit(task, *shard, pure=False)

    def _threads(self) -> int:
        threads = int(sum(self._client.nthreads().values()))
        if threads:
            self._reporter.pulse()
        else:
            self._reporter.waiting("Waiting for a Dask worker to join the cluster")
        return threads

    def _fetch(self, futures: list[Any]) -> list[Any]:
        self._reporter.pulse()
        while True:
            try:
                wait(futures, timeout=_PATIENCE)
                return list(self._client.gather(futures))
            except TimeoutError:
                if any(future.status == "error" for future in futures):
                    return list(self._client.gather(futures))
            self._threads()


def _load(loaders: Sequence[Callable[[], list[Any]]]) -> list[Any]:
    return [block for loader in loaders for block in loader()]


def _each(function: Callable[..., Any], arguments: tuple[Any, ...], shard: list[Any]) -> list[Any]:
    with serial_blas():
        return [function(block, *arguments) for block in shard]


def _add_up(function: Callable[..., Any], arguments: tuple[Any, ...], shard: list[Any]) -> Any:
    with serial_blas():
        return reduce(operator.add, (function(block, *arguments) for block in shard))
