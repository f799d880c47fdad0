"""The hub's socket: it starts the plugins, asks them things, and notices when one fails."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self, TypeVar

import zmq

from crowdweave.errors import PluginError
from crowdweave.hub.launch import Launch
from crowdweave.hub.porch import Porch
from crowdweave.hub.process import PluginProcess
from crowdweave_protocol import PROTOCOL_VERSION
from crowdweave_protocol.codec import ProtocolError, decode, encode
from crowdweave_protocol.messages import Configure, Failure, Hello, Message, Stop

POLL = 50  # ms between two looks at the processes
PATIENCE = 20.0  # s after which the user is told whom the hub is waiting for
JOIN_TIMEOUT = 120.0  # s
GRACE = 2.0  # s that a plugin gets to stop by itself

Reply = TypeVar("Reply", bound=Message)


class Link:
    """Plugins are numbered in the order of their start. Each joins with a token that is good once."""

    def __init__(self, timeout: float, notice: Callable[[str], None], heed_interrupt: Callable[[], None]) -> None:
        """`heed_interrupt` is called during every wait, and may raise to end it."""
        self.timeout, self.notice, self.heed_interrupt = timeout, notice, heed_interrupt
        self.time = 0.0
        self.plugins: list[PluginProcess] = []
        self._introduced = 0
        self._context = zmq.Context()
        self._porch = Porch(self._context)
        self.address = self._porch.address

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        for plugin in self.plugins:
            self._porch.send(plugin, encode(Stop()))
        deadline = time.monotonic() + (GRACE if error is None else GRACE / 4)
        for plugin in self.plugins:
            plugin.end(max(0.0, deadline - time.monotonic()))
        self._porch.close()
        self._context.term()

    def start(self, launch: Launch, log: Path, threads: int) -> int:
        try:
            self.plugins.append(PluginProcess(launch, self.address, log, threads))
        except OSError as error:
            raise PluginError(f"{launch.title} could not start: {error}.") from None
        self._porch.expected.append(self.plugins[-1])
        return len(self.plugins) - 1

    def introductions(self, answer: type[Reply]) -> list[Reply]:
        """Wait for all who have been started and not joined yet, and hear what they are."""
        newcomers, self._introduced = range(self._introduced, len(self.plugins)), len(self.plugins)
        self._collect(set(newcomers), Hello, min(self.timeout, JOIN_TIMEOUT))
        requests = {n: Configure(protocol=PROTOCOL_VERSION, params=self.plugins[n].launch.params) for n in newcomers}
        return list(self.ask(requests, answer).values())

    def ask(self, requests: Mapping[int, Message], answer: type[Reply]) -> dict[int, Reply]:
        """Send all requests, then wait for all replies. They come back in the requests' order, whoever was first."""
        for number, request in requests.items():
            self._porch.send(self.plugins[number], encode(request))
        replies = self._collect(set(requests), answer, self.timeout)
        return {number: replies[number] for number in requests}

    def blame(self, number: int, cause: str) -> PluginError:
        plugin = self.plugins[number]
        where = f"{plugin.launch.title} stopped" + (f" at {self.time:g} s" if plugin.launch.region else "")
        lines = "".join(f"\n  | {line}" for line in plugin.last_words())
        return PluginError(f"{where}: {cause.rstrip('.')}. Its log is in {plugin.log}, and ends:{lines}")

    def _collect(self, waiting: set[int], answer: type[Reply], timeout: float) -> dict[int, Reply]:
        replies: dict[int, Reply] = {}
        started = looked = time.monotonic()
        told = False
        while waiting:
            self.heed_interrupt()
            if (heard := self._receive()) is not None:
                number, reply = heard
                if number not in waiting or not isinstance(reply, answer):
                    due = f'"{answer.model_fields["type"].default}"' if number in waiting else "nothing"
                    raise self.blame(number, f'it sent "{reply.type}" where {due} was due')
                replies[number] = reply
                waiting.remove(number)
            elif (now := time.monotonic()) - looked >= POLL / 1000:
                looked = now
                self._check_alive()
                if now - started > timeout:
                    raise self.blame(
                        min(waiting), f"no answer for {timeout:g} s. If it is only slow, raise coupling.timeout"
                    )
                if now - started > PATIENCE and not told:
                    told = True
                    self.notice(
                        "Waiting for "
                        + ", ".join(f'"{self.plugins[n].launch.region or "planner"}"' for n in sorted(waiting))
                    )
        return replies

    def _check_alive(self) -> None:
        for number, plugin in enumerate(self.plugins):
            if (trouble := self._porch.trouble(plugin)) is not None:
                for _ in self.plugins:
                    self._receive()  # its own account of the failure may be among the replies still on their way
                raise self.blame(number, trouble)

    def _receive(self) -> tuple[int, Message] | None:
        if not self._porch.socket.poll(POLL) or (heard := self._porch.receive()) is None:
            return None
        number, frames = self.plugins.index(heard[0]), heard[1]
        try:
            if len(frames) != 1:
                raise ProtocolError(f"a message must be one frame, not {len(frames)}")
            message = decode(frames[0])
        except ProtocolError as error:
            raise self.blame(number, f"it broke the protocol: {error}") from None
        if isinstance(message, Failure):
            raise self.blame(number, message.message[:1000])
        if isinstance(message, Hello) and message.protocol != PROTOCOL_VERSION:
            raise self.blame(number, f"it speaks protocol {message.protocol}, and this hub {PROTOCOL_VERSION}")
        return number, message
