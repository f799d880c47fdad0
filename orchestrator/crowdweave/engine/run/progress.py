"""Telling how a run goes."""

import time as wall

from crowdweave.base.terminal import complain, say


class ProgressListener:
    """Is told how a run goes. This one does not listen."""

    def notice(self, text: str) -> None:
        pass

    def progress(self, time: float, finished: int, inside: int, total: int) -> None:
        pass


LINE_EVERY = 5.0  # s on the wall


def progress_line(time: float, finished: int, inside: int, total: int) -> str:
    return f"{time:.0f} s: {finished:,} of {total:,} out, {inside:,} inside"


class Lines(ProgressListener):
    """Plain lines, for a log file or a pipe."""

    def __init__(self) -> None:
        self.last = -LINE_EVERY

    def notice(self, text: str) -> None:
        complain(text)

    def progress(self, time: float, finished: int, inside: int, total: int) -> None:
        if wall.monotonic() - self.last >= LINE_EVERY:
            self.last = wall.monotonic()
            say(progress_line(time, finished, inside, total))
