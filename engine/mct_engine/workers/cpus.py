"""The CPUs that a process may use, and its BLAS threads."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController


def available_cpus(cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    """The CPUs that this process may really use: its affinity, within its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([cpus or 1, *(math.ceil(quota) for quota in _quotas(cgroups))]))


def _quotas(cgroups: Path) -> Iterator[float]:
    """A quota on any ancestor of the process's control group binds too."""
    own = [Path()]
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        own += [Path(line.split(":", 2)[2].lstrip("/")) for line in lines]
    for group in {folder for path in own for folder in (path, *path.parents)}:
        with suppress(OSError, ValueError):
            quota, period = (cgroups / group / "cpu.max").read_text().split()
            yield int(quota) / int(period)
        with suppress(OSError, ValueError):
            old = cgroups / "cpu" / group
            if (allowed := int((old / "cpu.cfs_quota_us").read_text())) > 0:
                yield allowed / int((old / "cpu.cfs_period_us").read_text())


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


@contextmanager
def serial_blas() -> Iterator[None]:
    """One BLAS thread while any fit runs: our own threads work across groups instead."""
    global _blas_users, _blas_limit
    with _blas_lock:
        if not _blas_users:
            _blas_limit = _controller().limit(limits=1, user_api="blas")
            _yield_blas_control()
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.restore_original_limits()
                _yield_blas_control()


def _yield_blas_control() -> None:
    """From threadpoolctl 3.8, the thread that set OpenBLAS's limit is the only one that can,
    until it lets go. Other threads' limits are ignored in silence."""
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()
