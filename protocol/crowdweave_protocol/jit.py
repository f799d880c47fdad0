"""The Numba settings that all kernels share."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.extending import _Intrinsic, is_jitted
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _sources(module: str) -> frozenset[tuple[str, float]]:
    """A module and all those whose kernels it has imported, each with the time of its last change."""
    found = {(name, Path(sys.modules[name].__file__ or "").stat().st_mtime) for name in (module, __name__)}
    for value in list(vars(sys.modules[module]).values()):
        if is_jitted(value) and value.py_func.__module__ != module:
            found |= _sources(value.py_func.__module__)
        elif isinstance(value, _Intrinsic) and value.__module__ != module:
            found |= _sources(value.__module__)
    return frozenset(found)


def _one_at_a_time(save: Callable[..., None], folder: str, *entry: object) -> None:
    """Plugins that compile at once would give two versions of a kernel the same cache file."""
    if sys.platform == "win32":
        return save(*entry)
    import fcntl

    with (Path(folder) / "numba.lock").open("a") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        return save(*entry)


class _Cache:
    """Numba's cache of one function. It is opened on first use, since a process loads few of those that it imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._stamp = function, sorted(_sources(function.__module__))

    @cached_property
    def _opened(self) -> Any:
        """Numba drops cached code when the kernel's own file changes, but not when a kernel that it calls does."""
        opened = FunctionCache(self._function)
        if (index := getattr(opened, "_cache_file", None)) is not None:
            index._source_stamp = (index._source_stamp, self._stamp)
            index.save = partial(_one_at_a_time, index.save, index._cache_path)
        return opened

    def load_overload(self, signature: object, context: object) -> object:
        """Numba would first import all of its compiler, which takes longer than loading every kernel."""
        rtsys.initialize(context)
        with suppress(OSError):
            return getattr(self._opened, "_load_overload", self._opened.load_overload)(signature, context)
        return None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It may allocate arrays."""
    return _compiled(function, _nrt=True, fastmath=False)


def helper(function: Function) -> Function:
    """Compile a function for inner loops. It may not allocate, which spares counting references to its arrays."""
    return _compiled(function, _nrt=False, forceinline=True, fastmath=False)


def vectorised(function: Function) -> Function:
    """Like `helper`, but sums may be reordered, so that the loop runs in SIMD lanes.

    It must be inlined. A call would reach one copy of it after compiling and another from the cache, and the two
    may round differently.
    """
    return _compiled(function, _nrt=False, forceinline=True, fastmath=True)
