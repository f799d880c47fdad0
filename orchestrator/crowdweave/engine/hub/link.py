"""The hub's end of all conversations: it starts the plugins, asks them things, and notices when one fails."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

import zmq

from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.listener import POLL, Listener
from crowdweave.engine.hub.process import PluginProcess, log_tail
from crowdweave.errors import PluginError
from crowdweave_protocol import PROTOCOL_VERSION
from crowdweave_protocol.codec import ProtocolError, decode, encode, framed
from crowdweave_protocol.messages import Configure, Failure, Hello, Message, Stop

PATIENCE = 10.0  # s after which the user is told whom the hub is waiting for; then ever more rarely
JOIN_TIMEOUT = 120.0  # s for a process that the hub has started itself
GRACE = 2.0  # s that a plugin gets to stop by itself

Reply = TypeVar("Reply", bound=Message)


class RemoteListener(Protocol):
    """What the hub needs of the port at which plugins on other machines join. It also sends and receives."""

    socket: zmq.Socket[bytes]

    def expect(self, launch: Launch, log: Path, fate: Callable[[], str | None] | None) -> Any: ...

    def receive(self) -> tuple[Any, list[memoryview]] | None: ...

    def close(self, failure: str, patience: float) -> None: ...


class Link:
    """Plugins are numbered in the order of their start. Each is reached through the local listener or the gateway.

    Controllers come last, and move up for a model that starts later.
    """

    def __init__(
        self,
        timeout: float,
        notice: Callable[[str], None],
        heed_interrupt: Callable[[], None],
        gateway: RemoteListener | None = None,
    ) -> None:
        """`heed_interrupt` is called during every wait, and may raise to end it."""
        self.timeout, self.notice, self.heed_interrupt = timeout, notice, heed_interrupt
        self.time = 0.0
        self.plugins: list[Any] = []
        self._ports: list[Any] = []  # by plugin
        self._newcomers: list[Any] = []
        self._joined: list[Any] = []  # and not configured yet
        self._looked = time.monotonic()
        self._context = zmq.Context()
        self._listener, self._gateway = Listener(self._context), gateway
        self.address = self._listener.address
        self._by_socket = {port.socket: port for port in (self._listener, gateway) if port}
        self._poller = zmq.Poller()
        for socket in self._by_socket:
            self._poller.register(socket, zmq.POLLIN)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        for plugin in self._listener.expected:
            self._listener.send(plugin, encode(Stop()))
        deadline = time.monotonic() + (GRACE if error is None else GRACE / 4)
        if self._gateway:
            self._gateway.close("" if error is None else str(error).partition("\n")[0] or "it was stopped", GRACE)
        for plugin in self._listener.expected:
            plugin.end(max(0.0, deadline - time.monotonic()))
        self._listener.close()
        self._context.term()

    def start(self, launch: Launch, log: Path, threads: int, number: int | None = None) -> None:
        """Start a plugin on this machine."""
        try:
            plugin = PluginProcess(launch, self.address, log, threads)
        except OSError as error:
            raise PluginError(f"{launch.title} could not start: {error}.") from None
        self._listener.expected.append(plugin)
        self._seat(plugin, self._listener, len(self.plugins) if number is None else number)

    def _seat(self, plugin: Any, port: Any, number: int) -> None:
        self.plugins.insert(number, plugin)
        self._ports.insert(number, port)
        self._newcomers.append(plugin)

    def can_restart(self, number: int) -> bool:
        return self._ports[number] is self._listener

    def restart(self, number: int) -> None:
        """End a plugin on this machine, and start its program again."""
        plugin, _ = self.plugins.pop(number), self._ports.pop(number)
        self._listener.dismiss(plugin, encode(Stop()))
        plugin.end(GRACE)
        self.start(plugin.launch, plugin.log, plugin.threads, number)

    def expect(self, launch: Launch, log: Path, fate: Callable[[], str | None] | None) -> None:
        """Keep a seat for a plugin elsewhere. If the hub has placed it there, `fate` says why it will never come."""
        assert self._gateway
        self._seat(self._gateway.expect(launch, log, fate), self._gateway, len(self.plugins))

    def threads(self) -> list[int]:
        return [plugin.threads for plugin in self.plugins]

    def introductions(self, answer: type[Reply], kind: str = "model") -> list[Reply]:
        """Wait for all who have been started and not joined yet, and hear what those of one kind are."""
        if newcomers := {self.plugins.index(plugin) for plugin in self._newcomers}:
            self._collect(newcomers, Hello, self.timeout if self._gateway else min(self.timeout, JOIN_TIMEOUT))
        self._joined, self._newcomers = self._joined + self._newcomers, []
        numbers = sorted(self.plugins.index(plugin) for plugin in self._joined if plugin.launch.kind == kind)
        self._joined = [plugin for plugin in self._joined if plugin.launch.kind != kind]
        requests = {n: Configure(protocol=PROTOCOL_VERSION, params=self.plugins[n].launch.params) for n in numbers}
        return list(self.ask(requests, answer).values())

    def idle(self) -> None:
        """Keep the connections up for a moment while nothing is asked."""
        self.heed_interrupt()
        for number, reply in self._receive():
            raise self.blame(number, f'it sent "{reply.type}" where nothing was due')
        self._check_alive()

    def ask(
        self, requests: Mapping[int, Message], answer: type[Reply], meanwhile: Callable[[], None] | None = None
    ) -> dict[int, Reply]:
        """Send all requests, then wait for all replies. They come back in the requests' order, whoever was first."""
        for number, request in requests.items():
            self._ports[number].send(self.plugins[number], framed(request))
        if meanwhile:
            meanwhile()
        replies = self._collect(set(requests), answer, self.timeout)
        return {number: replies[number] for number in requests}

    def blame(self, number: int, cause: str) -> PluginError:
        plugin = self.plugins[number]
        where = f"{plugin.launch.title} stopped" + (f" at {self.time:g} s" if plugin.launch.region else "")
        lines = log_tail(plugin.log)
        log = f" Its log is in {plugin.log}, and ends:{lines}" if lines else ""
        return PluginError(f"{where}: {cause.rstrip('.')}.{log}")

    def _collect(self, waiting: set[int], answer: type[Reply], timeout: float) -> dict[int, Reply]:
        replies: dict[int, Reply] = {}
        started, patience = time.monotonic(), PATIENCE
        while waiting:
            self.heed_interrupt()
            for number, reply in (heard := self._receive()):
                if number not in waiting or not isinstance(reply, answer):
                    due = f'"{answer.model_fields["type"].default}"' if number in waiting else "nothing"
                    raise self.blame(number, f'it sent "{reply.type}" where {due} was due')
                replies[number] = reply
                waiting.remove(number)
            if (now := time.monotonic()) - self._looked < POLL / 1000:
                continue
            self._looked = now
            self._check_alive()
            if not heard and now - started > timeout:
                raise self.blame(
                    min(waiting), f"no answer for {timeout:g} s. If it is only slow, raise coupling.timeout"
                )
            if not heard and now - started > patience:
                names = ", ".join(f'"{self.plugins[n].launch.region or "planner"}"' for n in sorted(waiting))
                state = "to join" if answer is Hello else "to answer"
                self.notice(f"Waiting for {names} {state}: {patience:g} s so far, of at most {timeout:g} s.")
                patience *= 3
        return replies

    def _check_alive(self) -> None:
        for number, (plugin, port) in enumerate(zip(self.plugins, self._ports, strict=True)):
            if (trouble := port.trouble(plugin)) is not None:
                for _ in self.plugins:
                    self._receive()  # its own account of the failure may be among the replies still on their way
                raise self.blame(number, trouble)

    def _receive(self) -> list[tuple[int, Message]]:
        ports = (
            [self._by_socket[socket] for socket, _ in self._poller.poll(POLL)] if self._gateway else [self._listener]
        )
        heard = [port.receive() for port in ports]
        return [self._read(self.plugins.index(plugin), frames) for plugin, frames in filter(None, heard)]

    def _read(self, number: int, frames: list[memoryview]) -> tuple[int, Message]:
        try:
            if len(frames) != 1:
                raise ProtocolError(f"a message must be one frame, not {len(frames)}")
            message = decode(frames[0])
        except ProtocolError as error:
            raise self.blame(number, f"it broke the protocol: {error}") from None
        if type(message) is Failure:
            raise self.blame(number, message.message[:1000])
        if type(message) is Hello and message.protocol != PROTOCOL_VERSION:
            raise self.blame(number, f"it speaks protocol {message.protocol}, and this hub {PROTOCOL_VERSION}")
        return number, message
