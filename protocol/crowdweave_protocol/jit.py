"""The Numba settings that all kernels share, and their cache on disk.

A model's own environment may lack Numba. The kernels of the serve loop and of the plain kit then run as Python.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

try:
    import numba
except ModuleNotFoundError:
    numba = None

Function = TypeVar("Function", bound=Callable[..., Any])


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
    """A digest of a module's text and constants, and of every module whose kernels it has imported.

    Numba itself notices a change to a kernel's own file, but not one to a kernel that it calls.
    """
    found = {name: _digest(Path(sys.modules[name].__file__ or "").read_bytes()) for name in (module, __name__)}
    constants = {}
    for name, value in list(vars(sys.modules[module]).items()):
        if type(value).__module__.startswith(("numba.", __name__)) and hasattr(value, "__wrapped__"):
            if (origin := value.__wrapped__.__module__) != module:
                found[origin] = _sources(origin)
        elif name.lstrip("_")[:1].isupper():
            constants[name] = _constant(value)
    return _digest(found, constants)


class _Cache:
    """Numba's cache of one function. Whatever goes wrong with it, the function is compiled afresh and runs.

    Each version of the sources and each signature has files of its own. So processes that compile at once write the
    same thing to the same name, and need no lock.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], uncached: object) -> None:
        self._function, self._options, self._uncached = function, options, uncached
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}-"
        self._version = _sources(function.__module__)

    def _open(self, *variant: object) -> Any:
        from numba.core.caching import FunctionCache

        named = FunctionType(self._function.__code__, self._function.__globals__)  # Numba names the files after it
        named.__qualname__ = (
            f"{self._function.__qualname__}-{self._version}-{_digest(numba.__version__, self._options, *variant)}"
        )
        return FunctionCache(named)

    @property
    def cache_path(self) -> str | None:
        with suppress(Exception):
            return str(self._open().cache_path)
        return None

    def load_overload(self, signature: object, context: Any) -> object:
        with suppress(Exception):
            opened = self._open(signature, context.codegen().magic_tuple())
            with suppress(Exception):  # the usual way first imports all of the compiler, which takes far longer
                from numba.core.runtime import rtsys

                rtsys.initialize(context)
                return opened._load_overload(signature, context)
            return opened.load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        with suppress(Exception):
            opened = self._open(signature, compiled.codegen.magic_tuple())
            try:
                opened.save_overload(signature, compiled)
            except Exception:  # a damaged index
                opened.flush()
                opened.save_overload(signature, compiled)
            for file in Path(opened.cache_path).glob(f"{self._stem}*.nb[ic]"):
                if not file.name.startswith(self._stem + self._version):
                    file.unlink(missing_ok=True)

    def is_filled(self) -> bool:
        folder = self.cache_path
        return folder is not None and any(Path(folder).glob(f"{self._stem}{self._version}*"))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._uncached, name)


def cache_folder(function: Any) -> str | None:
    """Where a kernel's code is kept between runs, or None if it cannot be kept."""
    kept = getattr(function, "_cache", None)
    return kept.cache_path if isinstance(kept, _Cache) else None


def is_cached(function: Any) -> bool:
    """Whether a kernel has been compiled from the present sources."""
    kept = getattr(function, "_cache", None)
    return isinstance(kept, _Cache) and kept.is_filled()


def require_numba(part: str) -> None:
    """For the parts that would be of no use as plain Python."""
    if numba is None:
        raise ImportError(f'{part} needs Numba. In a clone of crowdweave, run: pip install "./protocol[numba]"')


def _compiled(function: Function, **options: Any) -> Function:
    if numba is None:
        return function
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options)
    if function.__closure__ is None:
        with suppress(AttributeError, KeyError, OSError):  # no source file, or a Numba that keeps its cache elsewhere
            dispatcher._cache = _Cache(function, options, dispatcher._cache)
    return cast(Function, dispatcher)


class _Helper:
    """Compiled for kernels to call, and no further. That takes about a quarter off a first run.

    Unpacking Python's arguments can be more code than the function itself, so that is compiled only if Python calls.
    And Numba would compile the function anew for each constant that it is called with, which inlining folds anyway.
    """

    def __init__(self, function: Callable[..., Any], fastmath: bool) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, {"_nrt": False, "forceinline": True, "fastmath": fastmath}
        inner: Any = _compiled(function, no_cpython_wrapper=True, **self._options)
        with suppress(AttributeError):
            typed = inner.get_call_template
            inner.get_call_template = lambda args, keys: typed(tuple(map(numba.types.unliteral, args)), keys)
        self._inner, self._numba_type_ = inner, numba.typeof(inner)

    @cached_property
    def _for_python(self) -> Callable[..., Any]:
        return _compiled(self._function, **self._options)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._for_python(*arguments, **named)


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It may allocate arrays."""
    return _compiled(function, _nrt=True, fastmath=False)


def helper(function: Function) -> Function:
    """Compile a function for inner loops. It may not allocate, which spares counting references to its arrays."""
    return function if numba is None else cast(Function, _Helper(function, fastmath=False))


def vectorised(function: Function) -> Function:
    """Like `helper`, but sums may be reordered, so that the loop runs on vectors.

    It must be inlined. A call would reach one copy of it after compiling and another from the cache, and the two
    may round differently.
    """
    return function if numba is None else cast(Function, _Helper(function, fastmath=True))
