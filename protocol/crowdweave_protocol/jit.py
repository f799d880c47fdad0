"""The decorators of all kernels, and the Numba settings that they share.

A model's own environment may lack Numba. The kernels of the serve loop and of the plain kit then run as Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

try:
    import numba
except ModuleNotFoundError:
    numba = None
else:
    from crowdweave_protocol.compilers import Allocating, Borrowing
    from crowdweave_protocol.kernel_cache import CachedHelper, CachedKernel

Function = TypeVar("Function", bound=Callable[..., Any])


def cache_folder(function: Any) -> str | None:
    """Where a kernel's code is kept between runs, or None if it cannot be kept."""
    return cast(CachedKernel, function).folder


def is_cached(function: Any) -> bool:
    """Whether a kernel has been compiled from the present sources."""
    return cast(CachedKernel, function).is_filled()


def require_numba(part: str) -> None:
    """For the parts that would be of no use as plain Python."""
    if numba is None:
        raise ImportError(f'{part} needs Numba. In a clone of crowdweave, run: pip install "./protocol[numba]"')


def _compiled(function: Function, inlined: bool, fastmath: bool) -> Function:
    if numba is None or numba.config.DISABLE_JIT:
        return function
    options = {
        "error_model": "numpy",
        "fastmath": fastmath,
        "forceinline": inlined,
        "pipeline_class": Borrowing if inlined else Allocating,
    }
    kind = CachedHelper if inlined else CachedKernel
    return cast(Function, kind(function, options, (__name__, Allocating.__module__)))


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It may allocate arrays."""
    return _compiled(function, inlined=False, fastmath=False)


def helper(function: Function) -> Function:
    """Compile a function for inner loops. It may not allocate, which spares counting references to its arrays."""
    return _compiled(function, inlined=True, fastmath=False)


def vectorised(function: Function) -> Function:
    """Like `helper`, but sums may be reordered, so that the loop runs on vectors.

    It must be inlined. A call would reach one copy of it after compiling and another from the cache, and the two
    may round differently.
    """
    return _compiled(function, inlined=True, fastmath=True)
