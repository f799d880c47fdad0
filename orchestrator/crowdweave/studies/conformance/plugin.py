"""One process of the plugin on trial, and all that was said to it and by it."""

from contextlib import ExitStack, suppress
from pathlib import Path
from subprocess import TimeoutExpired
from tempfile import TemporaryDirectory

from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link, Reply
from crowdweave.engine.hub.process import log_tail
from crowdweave.errors import PluginError
from crowdweave.studies.conformance.verdicts import Breach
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

    def see_exit_on_stop(self) -> None:
        self._link.timeout = 0  # no reply is due, so none is waited for
        with suppress(PluginError):
            self._link.ask({0: Stop()}, Ready)
        self._see_exit("`stop`")

    def see_exit_at_end_of_input(self) -> None:
        self._link.plugins[0].process.stdin.close()
        self._see_exit("its standard input was closed")

    def _see_exit(self, after: str) -> None:
        try:
            self._link.plugins[0].process.wait(TIME_TO_EXIT)
        except TimeoutExpired:
            raise Breach(f"It was still running {TIME_TO_EXIT:g} s after {after}.") from None
