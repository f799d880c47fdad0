"""Settings for the processes that crowdweave starts. A user's own Python gets none of them."""

import atexit
import ctypes
import gc
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for mallopt
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's number for prctl
MEGABYTE = 1 << 20


def tune_process() -> None:
    """Every step makes and drops arrays of the same sizes. Memory that is given back would be faulted in again.

    Importing makes objects that last, so the garbage collector's frequent rounds would find nothing.
    Nor would its last ones, which take a third of a second.
    """
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, 4 * MEGABYTE)
            ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 64 * MEGABYTE)


def dying_with_its_parent() -> Callable[[], object] | None:
    """A `preexec_fn`. On Linux the kernel then ends a child whose parent was killed, even one that spins."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))


def give_memory_back() -> None:
    """After work that is done once, such as setting up. Else the heap keeps what that has freed."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
