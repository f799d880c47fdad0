"""Settings for a process that is crowdweave's own, and not a user's Python."""

import ctypes
import gc
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for mallopt
MEGABYTE = 1 << 20


def tune_process() -> None:
    """Every step makes and drops arrays of the same sizes. Memory that is given back would be faulted in again.

    Importing makes objects that last, so the garbage collector's frequent rounds would find nothing.
    """
    gc.set_threshold(500_000)
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_MMAP_THRESHOLD, 16 * MEGABYTE)
            ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 64 * MEGABYTE)
