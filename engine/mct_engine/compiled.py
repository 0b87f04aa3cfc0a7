"""How kernels are compiled: once, cached on disk, and free of the interpreter lock.

Kernels are serial and run under a thread pool. Numba's own parallel layer can abort the
process when two threads enter it, which concurrent predictions would do.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
# Sum into a local: a sum into an array's cell is reordered or not by where the arrays happen to
# lie in memory, and so differs from call to call.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
# A process that has been compiling one kernel for this long is probably paused.
_PATIENCE_SECONDS = 60


def kernel(function: Function) -> Function:
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package nor the home directory can be written.
        compiled = numba.njit(cache=_use_temporary_cache(), **_OPTIONS)(function)
    if compiled is not function:  # As it is under NUMBA_DISABLE_JIT.
        name, folder = f"{function.__module__}.{function.__name__}.lock", compiled.stats.cache_path
        lock = Path(folder, name) if folder else None
        compiled.compile = partial(_load_or_compile, compiled.compile, lock)
    return cast(Function, compiled)


class NotCached(Exception):
    """A kernel would have had to be compiled."""


_cached_only = ContextVar("cached_only", default=False)


@contextmanager
def cached_kernels_only() -> Iterator[None]:
    """Raises `NotCached` where this thread would begin to compile."""
    token = _cached_only.set(True)
    try:
        yield
    finally:
        _cached_only.reset(token)


class _RefuseToCompile(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise NotCached

    def on_end(self, _: event.Event) -> None:
        pass


def _load_or_compile(compile: Callable[[Any], Any], lock: Path | None, signature: Any) -> Any:
    """Processes that need one kernel at once take turns, so the second finds it in the cache.

    That also keeps two signatures from being saved under one file name.
    """
    with global_compiler_lock:
        try:
            with event.install_listener("numba:compile", _RefuseToCompile()):
                return compile(signature)
        except NotCached:
            if _cached_only.get():
                raise
        with _in_turn(lock):
            return compile(signature)


@contextmanager
def _in_turn(lock: Path | None) -> Iterator[None]:
    with ExitStack() as stack:
        if lock and sys.platform != "win32":
            import fcntl

            deadline = time.monotonic() + _PATIENCE_SECONDS
            with suppress(OSError):  # Without a lock, the work is only done twice.
                file = stack.enter_context(lock.open("a"))
                while time.monotonic() < deadline:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.02)
        yield


kernels_avoided = ContextVar("kernels_avoided", default=False)


@contextmanager
def avoiding_kernels(avoid: bool) -> Iterator[None]:
    """A process's first kernel costs it 60 MB. A Dask coordinator only updates the clusters,
    which NumPy does fast enough."""
    token = kernels_avoided.set(avoid)
    try:
        yield
    finally:
        kernels_avoided.reset(token)


def _use_temporary_cache() -> bool:
    if not hasattr(os, "getuid"):
        return False
    try:
        folder = Path(tempfile.gettempdir()) / f"mct-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return False
    # The cache holds code, so nobody else may be able to write it.
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        return False
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    return True
