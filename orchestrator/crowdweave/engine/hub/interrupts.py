"""Ctrl-C, put off until the ledger is in order."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from crowdweave.errors import Interrupted


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Note Ctrl-C and its kin, and give a function that raises if one came. So a step is never left half done."""
    caught: list[int] = []

    def heed() -> None:
        if caught:
            raise Interrupted("Interrupted.")

    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN]
    earlier = [signal.signal(number, lambda number, _: caught.append(number)) for number in numbers]
    try:
        yield heed
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)
