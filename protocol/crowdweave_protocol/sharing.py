"""Files that other processes use too."""

import sys
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

PATIENCE = 5.0  # s


def patiently(action: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
    """Replace, rename or remove something. Windows refuses that while a reader, such as a virus scanner, has it open.

    A folder that Windows shares does so on any system.
    """
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return action(*args, **kwargs)
        except PermissionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.01)


def try_lock(descriptor: int) -> bool:
    """Lock an open file unless another process has. The system lifts the lock when this one ends, however it does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
