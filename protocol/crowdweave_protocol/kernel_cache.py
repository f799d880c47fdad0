"""A compiled kernel, kept on disk with Numba's own cache and what that lacks.

Numba notices a change to a kernel's own file, but not one to a kernel that it calls or a constant that it imports. So
each kernel is cached under a name that holds a digest of all those. Numba also takes no lock, so two processes that
save different signatures at once could each be given the other's code. So saving is locked here.
"""

import hashlib
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import IO, Any

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, typeof_impl

from crowdweave_protocol.sharing import PATIENCE, try_lock

CACHE_FAULTS = (OSError, EOFError, UnpicklingError)  # no kernel raises these, so it has not run yet


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _constant(value: object) -> object:
    """What a kernel would compile in of a global, which may come from a file that has no kernels."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tobytes() if value.dtype.kind in "biuf" else None
    if isinstance(value, tuple):
        return [_constant(item) for item in value]
    if isinstance(value, type):
        return getattr(value, "_fields", None)
    return value if isinstance(value, int | float) else None


@cache
def _sources(module: str) -> str:
    """A digest of a module's text and constants, and of every module whose kernels it has imported."""
    found = {module: _digest(Path(sys.modules[module].__file__ or "").read_bytes())}
    constants = {}
    for name, value in list(vars(sys.modules[module]).items()):
        if type(value).__module__.startswith(("numba.", __name__)) and hasattr(value, "__wrapped__"):
            if (origin := value.__wrapped__.__module__) != module:
                found[origin] = _sources(origin)
        elif name.lstrip("_")[:1].isupper():
            constants[name] = _constant(value)
    return _digest(found, constants)


def _version_of(function: Callable[..., Any], settings: tuple[str, ...]) -> str | None:
    """None for a function that is more than the text of a module's file, such as a closure or one from a notebook."""
    with suppress(AttributeError, KeyError, OSError):
        if function.__closure__ is None and function.__globals__ is vars(sys.modules[function.__module__]):
            return _digest(*map(_sources, (function.__module__, __name__, *settings)))
    return None


def _copy(function: Callable[..., Any]) -> FunctionType:
    """Numba tells functions apart by identity, and names their files after them."""
    return FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)


class CachedKernel:
    """A compiled function. Whatever goes wrong with its cache, it is compiled afresh and runs.

    Python calls it through `dispatcher`. Other kernels get a copy that is cached as part of them, and that has no code
    to unpack Python's arguments. `settings` names the modules that decide how it is compiled.
    """

    __wrapped__: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], settings: tuple[str, ...]) -> None:
        update_wrapper(self, function)
        self._made_from = function, options, settings
        self._options = options | {"nogil": True, "no_cfunc_wrapper": True}
        self._version, self._source = _version_of(function, settings), Path(function.__code__.co_filename)
        self._locks: dict[int, IO[bytes]] = {}  # by thread

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._made_from

    @cached_property
    def _cached_as(self) -> str:
        """Numba starts a touched file's index anew over the old data files, so that gets a new name too."""
        variant = _digest(numba.__version__, sys.version_info[:2], self._options)
        return f"{self.__wrapped__.__qualname__}-{variant}-{_digest(self._version, self._source.stat().st_mtime_ns)}"

    @cached_property
    def dispatcher(self) -> Any:
        function = self.__wrapped__
        if self._version is not None:
            with suppress(OSError, RuntimeError):  # Numba finds no folder to write to
                named = _copy(function)
                named.__qualname__, named.__dict__["before_saving"] = self._cached_as, self._lock
                return numba.njit(named, cache=True, **self._options)
        return numba.njit(function, **self._options)

    @cached_property
    def for_kernels(self) -> Any:
        return numba.njit(_copy(self.__wrapped__), no_cpython_wrapper=True, **self._options)

    @property
    def folder(self) -> str | None:
        path: str | None = self.dispatcher.stats.cache_path
        return path

    def _files(self, name: str) -> list[Path]:
        """Data files come before their index, which is the order in which they can safely be removed."""
        return sorted(Path(self.folder or "").glob(f"{self._source.stem}.{name}*"))

    def is_filled(self) -> bool:
        return self.folder is not None and any(file.suffix == ".nbi" for file in self._files(self._cached_as))

    def _lock(self) -> None:
        """The files of earlier versions are removed meanwhile."""
        path, deadline = (
            Path(self.folder or "", f"{self._source.stem}.{self._cached_as}.lock"),
            time.monotonic() + PATIENCE,
        )
        self._locks[threading.get_ident()] = file = path.open("ab")
        while not try_lock(file.fileno()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"another process holds {path}")
            time.sleep(0.01)
        for old in self._files(self._cached_as.rpartition("-")[0]):
            if self._cached_as not in old.name:
                with suppress(OSError):
                    old.unlink()

    def _unlock(self) -> None:
        if file := self._locks.pop(threading.get_ident(), None):
            file.close()

    def _call_again(self, fault: Exception, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        """After a fault in saving, the code is there already. After one in loading, the files are made anew."""
        if self.folder and not isinstance(fault, TimeoutError):
            for file in self._files(self._cached_as + "-"):
                with suppress(OSError):
                    file.unlink()
        self._unlock()
        try:
            return self.dispatcher(*arguments, **named)
        except CACHE_FAULTS:
            self.dispatcher = numba.njit(self.__wrapped__, **self._options)
            return self.dispatcher(*arguments, **named)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        try:
            return self.dispatcher(*arguments, **named)
        except CACHE_FAULTS as fault:
            return self._call_again(fault, arguments, named)
        finally:
            if self._locks:
                self._unlock()


class CachedHelper(CachedKernel):
    """Kernels reach it as an overload. Else it would be compiled anew for each constant that it is called with."""

    for_kernels = None

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], settings: tuple[str, ...]) -> None:
        super().__init__(function, options, settings)
        overload(self, jit_options=options, strict=False)(lambda *_, **__: function)


class _LockBeforeSaving(event.Listener):  # type: ignore[misc]
    """Numba saves a function right after it has compiled it."""

    def on_start(self, _: Any) -> None:
        pass

    def on_end(self, compiled: Any) -> None:
        if lock := getattr(compiled.data["dispatcher"].py_func, "before_saving", None):
            lock()


event.register("numba:compile", _LockBeforeSaving())
typeof_impl.register(CachedKernel)(lambda kernel, _: kernel.for_kernels and numba.typeof(kernel.for_kernels))
