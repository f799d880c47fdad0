"""One process of the plugin on trial, and all that was said to it and by it."""

import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link, Reply
from crowdweave.engine.hub.process import log_tail
from crowdweave.errors import PluginError
from crowdweave_protocol import Declaration
from crowdweave_protocol.messages import Message, Ready, Stop

TIME_TO_EXIT = 6.0  # s; more than the hub grants, so that a busy machine fails nobody


class _Link(Link):
    def blame(self, number: int, cause: str) -> PluginError:
        """Without the region, the scenario's keys and the log's path, none of which outlast the trial."""
        cause = cause.rstrip(".").replace("coupling.timeout", "--timeout")
        return PluginError(f"{cause}. Its log ends:{log_tail(self.plugins[number].log)}")


class Plugin:
    """Whatever goes wrong with the process, or with the form of a reply, raises PluginError."""

    def __init__(self, launch: Launch, timeout: float) -> None:
        self.launch = launch
        self.transcript: list[tuple[Message, Message]] = []
        self._held = ExitStack()
        scratch = TemporaryDirectory(prefix="crowdweave-", ignore_cleanup_errors=True)
        self._log = Path(self._held.enter_context(scratch)) / "plugin.log"
        self._link = self._held.enter_context(_Link(timeout, lambda _: None, lambda: None))

    def close(self) -> None:
        self._held.close()

    def start(self) -> Declaration:
        return self.start_as(Declaration)

    def start_as(self, declaration: type[Reply]) -> Reply:
        self._link.start(self.launch, self._log, 1)
        return self._link.introductions(declaration, self.launch.kind)[0]

    def ask(self, request: Message, answer: type[Reply]) -> Reply:
        reply = self._link.ask({0: request}, answer)[0]
        self.transcript.append((request, reply))
        return reply

    def exits_on_stop(self) -> bool:
        self._link.timeout = 0  # no reply is due, so none is waited for
        with suppress(PluginError):
            self._link.ask({0: Stop()}, Ready)
        return self._exits()

    def exits_at_end_of_input(self) -> bool:
        if stdin := self._link.plugins[0].process.stdin:
            stdin.close()
        return self._exits()

    def _exits(self) -> bool:
        running, deadline = self._link.plugins[0], time.monotonic() + TIME_TO_EXIT
        while running.ending() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        return running.ending() is not None
