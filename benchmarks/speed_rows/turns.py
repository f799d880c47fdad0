"""Timing runs in turns, on a machine whose speed changes from second to second. It needs Linux.

One run goes on for a moment while all others are stopped, so a slow spell slows them all alike. Each hub's clocks
stand while it is stopped. So its summary has its own time, and it sends frames and saves as often as it would alone.
"""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np

TURN = 0.3  # s
HUB = """
import mmap, runpy, sys, time

with open(sys.argv.pop(1)) as file:
    stopped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)).cast("d")

def own_time(clock=time.monotonic):
    before, now = stopped[0], clock()
    return now - before if stopped[0] == before else own_time()

time.monotonic = time.perf_counter = own_time
runpy.run_module("crowdweave", run_name="__main__")
"""


def descendants(pid: int) -> set[int]:
    found = set()
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            found |= set(map(int, children.read_text().split()))
    return found.union(*map(descendants, found))


class Contender:
    def __init__(self, command: list[str], folder: Path) -> None:
        """`command` is `python -m crowdweave` and its arguments."""
        self._stopped, self._since = np.memmap(folder / "stopped", float, "w+", shape=1), None
        self.hub = Popen([command[0], "-c", HUB, folder / "stopped", *command[3:]], stdout=PIPE, text=True)
        self.company: set[int] = set()  # other processes that stop and go on with it

    def _signal(self, number: int) -> None:
        family = [self.hub.pid, *descendants(self.hub.pid)] if self.hub.poll() is None else []
        for pid in [*family, *self.company]:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    def stop(self) -> None:
        self._signal(signal.SIGSTOP)
        self._since = time.monotonic()

    def go_on(self) -> None:
        if self._since is not None:
            self._stopped += time.monotonic() - self._since
            self._since = None
            self._signal(signal.SIGCONT)


def take_turns(contenders: list[Contender]) -> None:
    """Until all have ended. They are stopped to begin with."""
    while contenders := [own for own in contenders if own.hub.poll() is None]:
        for contender in contenders:
            contender.go_on()
            time.sleep(TURN)
            contender.stop()
