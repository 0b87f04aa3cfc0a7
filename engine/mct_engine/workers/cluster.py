"""Blocks on a Dask cluster. Each shard is a future, so Dask computes a lost one again."""

import asyncio
import operator
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, wait
from functools import partial, reduce
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import numpy as np
from distributed import KilledWorker

from mct_engine.progress import Reporter
from mct_engine.workers import tasks
from mct_engine.workers.base import Blocks, Workers

_PATIENCE = 0.25  # Seconds between progress reports while the cluster works.
_STRAGGLERS = 1.0  # Seconds without a new worker, after which a starting cluster counts as whole.


class DaskWorkers(Workers):
    """One shard for each of the cluster's threads.

    An iteration's traffic then follows the cluster's size, not the data's. And no task queues
    behind another, so Dask has no cause to hand it, with its shard, to an idle worker.
    """

    def __init__(self, client: Any, reporter: Reporter) -> None:
        self._client, self._reporter = client, reporter
        self._futures: WeakSet[Any] = WeakSet()

    def close(self) -> None:
        """Frees the cluster now: an error's traceback can keep the futures alive for long."""
        for future in list(self._futures):
            future.release()

    def load(self, loaders: Sequence[Callable[[], list[Any]]]) -> Blocks:
        if not loaders:
            return []
        runs = np.array_split(np.arange(len(loaders)), min(len(loaders), self._await_threads()))
        # Submitted together, they each get an idle thread. Naming their workers would be no
        # better, and Dask then never runs them again once all workers have been replaced.
        return self._submit([partial(tasks.load, [loaders[i] for i in run]) for run in runs])

    def map(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Blocks:
        return self._submit([partial(tasks.each, function, arguments)] * len(blocks), blocks)

    def gather(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> list[Any]:
        shards = self._fetch(self.map(function, blocks, *arguments))
        return [result for shard in shards for result in shard]

    def sum(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        sums = self._submit([partial(tasks.add_up, function, arguments)] * len(blocks), blocks)
        return reduce(operator.add, [total for found in self._fetch(sums) for total in found])

    def call(self, function: Callable[..., Any], blocks: Blocks, *arguments: Any) -> Any:
        """The blocks go straight to one worker, whose progress is relayed."""
        work = [partial(tasks.call, function, arguments)]
        [future], relayed = self._submit(work, *([shard] for shard in blocks)), 0

        def relay(reports: list[tasks.Report]) -> None:
            nonlocal relayed
            for report in reports[relayed:]:
                report(self._reporter)
            relayed = max(relayed, len(reports))

        def poll() -> None:
            self._threads()
            ask = partial(self._client.run, tasks.reports_of, future.key, on_error="ignore")
            for reports in self._result(ask, self._reporter.pulse).values():
                relay(reports)

        [(result, reports)] = self._fetch([future], poll)
        relay(reports)
        return result

    def _submit(self, work: Sequence[Callable[..., Any]], *shards: Blocks) -> list[Any]:
        # A task group each time: Dask places a large group's tasks without regard to their data.
        group = f"mct-{uuid4().hex}"
        keys = [(group, number) for number in range(len(work))]
        with warnings.catch_warnings():
            # Groups in memory travel inside their task. Dask advises scattering them instead,
            # but what is scattered is lost for good with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            futures: list[Any] = self._client.map(operator.call, work, *shards, key=keys)
        self._futures.update(futures)
        return futures

    def _await_threads(self) -> int:
        threads = self._threads()
        if not threads:
            # Workers that are started together join one by one, and each should get a share.
            changed = time.monotonic()
            while not threads or time.monotonic() - changed < _STRAGGLERS:
                time.sleep(_PATIENCE)
                if (now := self._threads()) != threads:
                    threads, changed = now, time.monotonic()
        return threads

    def _threads(self) -> int:
        """Counts the cluster's threads. Also reports progress, or that there is no worker."""
        if self._client.status != "running":
            raise _disconnected()
        threads: int = sum(self._result(self._client.nthreads, self._reporter.pulse).values())
        if threads:
            self._reporter.pulse()
        else:
            self._reporter.waiting("Waiting for a Dask worker to join the cluster")
        return threads

    def _fetch(self, futures: list[Any], meanwhile: Callable[[], Any] | None = None) -> list[Any]:
        self._reporter.pulse()
        try:
            return self._result(partial(self._client.gather, futures), meanwhile or self._threads)
        except KilledWorker as error:
            raise MemoryError(
                f"{error.allowed_failures + 1} Dask workers died on the same shard, most likely "
                "for lack of memory. See their logs, and add workers or raise their memory limit."
            ) from error
        except CancelledError as error:
            raise _disconnected() from error

    def _result(self, request: Callable[[], Any], meanwhile: Callable[[], Any]) -> Any:
        """Runs a method of the client in its own loop, so that no wait is deaf to a cancel."""

        async def answer() -> Any:
            return await request()

        pending = asyncio.run_coroutine_threadsafe(answer(), self._client.loop.asyncio_loop)
        while not wait([pending], timeout=_PATIENCE).done:
            meanwhile()
        return pending.result()


def _disconnected() -> ConnectionError:
    return ConnectionError(
        "The Dask scheduler dropped the fit: it stopped or restarted, or the client was closed. "
        "Connect again, and repeat the fit."
    )
