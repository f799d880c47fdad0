"""Taking turns with the partner: starting it, waiting for its answers, and ending it."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from crowdweave_plugins.files.folder import VERSION, Folder
from crowdweave_plugins.files.reading import PartnerError
from crowdweave_protocol.kit.programs import patiently, start_program

Answer = TypeVar("Answer")

REMIND_EVERY = 10.0  # s
GRACE = 1.0  # s for a program to end by itself, out of the 2 s that the hub gives this process


class Turns:
    def __init__(self, folder: Folder, timeout: float) -> None:
        self.folder, self.timeout = folder, timeout
        self.turn = 0
        self.unanswered = False
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, program: list[str], home: Path) -> None:
        """The program writes to the region's log, and stays in the process group that the hub ends."""
        environment = os.environ | {"CROWDWEAVE_EXCHANGE": str(self.folder.path)}
        try:
            self.process = start_program(program, home, env=environment, stdin=subprocess.DEVNULL)
        except OSError as error:
            raise PartnerError(f'Cannot start "{program[0]}": {error.strerror}. Mend params.program.') from None

    def ask(self, action: str, now: float, read: Callable[[Path], Answer]) -> Answer:
        """Give the partner its turn. The answer's name holds the run and the turn, so no older file can pass for it."""
        answer = self.folder.path / f"answer-{self.folder.run}-{self.turn + 1}.csv"
        self.unanswered = True
        self._announce(action, now, answer.name)
        self._wait_for(answer, action)
        result = patiently(read, answer)
        patiently(answer.unlink)
        self.unanswered = False
        return result

    def close(self, now: float) -> None:
        """After a wrong or missing answer the files stay, for the user to look at."""
        with contextlib.suppress(OSError, PartnerError):
            self._announce("stop", now, "")
        if self.process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(GRACE)
            self.process.kill()
            self.process.wait()
        self.folder.close(keep=self.unanswered)

    def _announce(self, action: str, now: float, answer: str) -> None:
        self.turn += 1
        self.folder.write("turn.csv", [(VERSION, self.folder.run, self.turn, action, now, answer)])

    def _wait_for(self, answer: Path, action: str) -> None:
        awaited = f'{answer}, the answer to "{action}" in turn.csv'
        began = time.monotonic()
        reminder = 0.0 if self.turn == 1 else REMIND_EVERY
        while True:
            ending = self._ending()  # Asked first, since a program may answer and then end.
            if answer.exists():
                return
            if ending:
                raise PartnerError(f"The partner {ending} before it wrote {awaited}. Its output is in the log.")
            waited = time.monotonic() - began
            if waited > self.timeout:
                raise PartnerError(f"Waited {self.timeout:g} s for {awaited}. {self._advice(answer)}")
            if waited >= reminder:
                print(f"Waiting up to {self.timeout - waited:.0f} s for {awaited}.", flush=True)
                reminder += REMIND_EVERY
            time.sleep(min(0.0002 + waited / 20, 0.05))

    def _ending(self) -> str | None:
        if self.process is None or (status := self.process.poll()) is None:
            return None
        return f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"

    def _advice(self, answer: Path) -> str:
        if near_misses := sorted(self.folder.path.glob(f"*{self.folder.run}*")):
            return f"There is {near_misses[0].name}, but the partner must rename its answer to {answer.name}."
        if self.process is None:
            return "Start the partner on that folder, name it in params.program, or raise params.timeout."
        return "See that the partner watches that folder, or raise params.timeout if it is only slow."
