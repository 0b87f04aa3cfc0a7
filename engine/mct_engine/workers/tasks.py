"""What runs on a Dask worker."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

from distributed import Reschedule, get_worker

from mct_engine.progress import Reporter
from mct_engine.workers.cpus import serial_blas
from mct_engine.workers.threads import ThreadWorkers

Report = Callable[[Reporter], None]


class _TaskReporter(Reporter):
    """Keeps a task's reports for the coordinator, which repeats them to the fit's own reporter."""

    def __init__(self) -> None:
        super().__init__(None, None)
        worker = get_worker()
        self.task = worker.state.tasks[worker.get_current_task()]
        self.reports: list[Report] = []

    def begin(self, stage: str, until: float, message: str) -> None:
        self.reports.append(operator.methodcaller("begin", stage, until, message))
        self.pulse()

    def advance(self, done: float, objective: float | None = None) -> None:
        self.reports.append(operator.methodcaller("advance", done, objective))
        self.pulse()

    def pulse(self) -> None:
        """Dask cannot interrupt a task, so that of a stopped fit gives up here."""
        if self.task.state == "cancelled":
            raise Reschedule  # Not an error, in case Dask has come to want the task again.


_running: WeakValueDictionary[Any, _TaskReporter] = WeakValueDictionary()


def call(
    function: Callable[..., Any], arguments: tuple[Any, ...], *shards: list[Any]
) -> tuple[Any, list[Report]]:
    reporter, blocks = _TaskReporter(), [block for shard in shards for block in shard]
    _running[reporter.task.key] = reporter
    with serial_blas(), closing(ThreadWorkers(get_worker().state.nthreads, reporter)) as threads:
        return function(threads, reporter, blocks, *arguments), reporter.reports


def reports_of(key: Any) -> list[Report]:
    reporter = _running.get(key)
    return list(reporter.reports) if reporter else []


def _while_wanted(items: Iterable[Any]) -> Iterator[Any]:
    reporter = _TaskReporter()
    for item in items:
        reporter.pulse()
        yield item


def load(loaders: Sequence[Callable[[], list[Any]]]) -> list[Any]:
    return [block for loader in _while_wanted(loaders) for block in loader()]


def each(function: Callable[..., Any], arguments: tuple[Any, ...], shard: list[Any]) -> list[Any]:
    with serial_blas():
        return [function(block, *arguments) for block in _while_wanted(shard)]


def add_up(function: Callable[..., Any], arguments: tuple[Any, ...], shard: list[Any]) -> Any:
    """The shard's sum in a list, which is empty if its loaders found no groups."""
    with serial_blas():
        results = (function(block, *arguments) for block in _while_wanted(shard))
        return [reduce(operator.add, results)] if shard else []
