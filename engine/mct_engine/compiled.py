"""How kernels are compiled: once, cached on disk, and free of the interpreter lock.

Kernels are serial and run under a thread pool. Numba's own parallel layer can abort the
process when two threads enter it, which concurrent predictions would do.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
}


def kernel(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package nor the home directory can be written.
        return cast(Function, numba.njit(cache=_use_temporary_cache(), **_OPTIONS)(function))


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
