"""Timing and memory, shared by the benchmarks."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    result = work(*arguments, **options)
    return result, time.perf_counter() - started


def quickest(work: Callable[[], Any], repeats: int) -> float:
    return min(timed(work)[1] for _ in range(repeats))


def peak_bytes(pid: int | str = "self") -> int:
    """The most memory that a process has ever held, by the Linux kernel's own count."""
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", status)[1])
