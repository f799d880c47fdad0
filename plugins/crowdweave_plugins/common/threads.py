"""Sharing a kernel's work out among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


class ThreadPool:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(max(1, threads - 1))

    def share(self, work: Callable[..., None], count: int, least: int, *arguments: object) -> None:
        """Call `work(*arguments, begin, end)` over 0 to `count`. Fewer than `least` are not worth waking a thread."""
        if (shares := min(self.threads, count // least)) <= 1:
            return work(*arguments, 0, count)
        cuts = [count * share // shares for share in range(shares + 1)]
        others = [self._executor.submit(work, *arguments, cuts[share], cuts[share + 1]) for share in range(1, shares)]
        work(*arguments, 0, cuts[1])
        for other in others:
            other.result()
