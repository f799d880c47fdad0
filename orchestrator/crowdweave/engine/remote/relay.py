"""`crowdweave serve`: run a plugin here as the hub would, and carry its messages to a hub elsewhere."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import zmq

from crowdweave.engine.hub.launch import Launch, programs_in
from crowdweave.engine.hub.link import GRACE
from crowdweave.engine.hub.listener import POLL, Listener
from crowdweave.engine.hub.process import PluginProcess, log_tail
from crowdweave.engine.remote.address import Address
from crowdweave.engine.remote.channel import Claim
from crowdweave.engine.remote.keys import GuestKeys
from crowdweave.engine.remote.uplink import Uplink
from crowdweave.errors import CrowdweaveError, PluginError
from crowdweave.site.scenario.models import model_named
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.messages import Configure, Stop

FAREWELL = 3.0  # s for which last words are given time to arrive


@dataclass
class RelayTask:
    """All that a relay needs to know."""

    launch: Launch
    address: Address
    keys: GuestKeys | None
    threads: int
    allow_commands: bool
    seat: int | None = None
    patience: float = float("inf")  # s for which to wait for a hub


class Relay:
    """It lives in a process of its own beside the plugin, so it can vouch for one that is busy and report a crash."""

    def __init__(self, task: RelayTask, uplink: Uplink, listener: Listener, log: Path) -> None:
        self.task, self.uplink, self.listener = task, uplink, listener
        try:
            self.plugin = PluginProcess(task.launch, listener.address, log, task.threads)
        except OSError as error:
            raise PluginError(f"it could not start: {error}") from None
        listener.expected.append(self.plugin)
        self._log = log.open("rb")

    def close(self) -> None:
        self.listener.send(self.plugin, encode(Stop()))
        self.plugin.end(GRACE)
        self._log.close()

    def run(self) -> str:
        """Until the hub ends the run. Returns why that failed, or nothing if it did not."""
        poller, looked = zmq.Poller(), 0.0
        for socket in (self.uplink.socket, self.listener.socket):
            poller.register(socket, zmq.POLLIN)
        while True:
            ready = dict(poller.poll(POLL))
            if self.listener.socket in ready:
                self._pass_up()
            if self.uplink.socket in ready and (heard := self.uplink.receive()):
                if heard[0] == "end":
                    return heard[1].decode(errors="replace")
                self._pass_down(heard[1])
            if time.monotonic() - looked > POLL / 1000:
                looked = time.monotonic()
                self._look()

    def _look(self) -> None:
        self.uplink.tend()
        trouble = self.listener.trouble(self.plugin)
        while trouble and self.listener.socket.poll(POLL):
            self._pass_up()  # its own account of the failure goes first
        self._pass_log()
        if trouble:
            raise PluginError(trouble)

    def _pass_log(self) -> None:
        if text := self._log.read():
            self.uplink.send("log", text)

    def _pass_up(self) -> None:
        if heard := self.listener.receive():
            self._pass_log()
            if len(frames := heard[1]) != 1:
                raise PluginError(f"it broke the protocol: a message must be one frame, not {len(frames)}")
            self.uplink.send("message", frames[0])

    def _pass_down(self, data: bytes) -> None:
        """A hub must not start programs on this machine unasked, through a model's parameters."""
        model = self.task.launch.model
        guarded = self.task.launch.kind == "model" and not self.task.allow_commands
        if model and guarded and b"configure" in data and isinstance(request := decode(data), Configure):
            for command in programs_in(model_named(model, "MODEL"), request.params).values():
                raise PluginError(f"the hub would run {command} there. If you trust it, serve with --allow-commands")
        self.listener.send(self.plugin, data)


def _wait(uplink: Uplink, until: Callable[[], bool], patience: float) -> bool:
    """Keep the connection up until something comes true. Returns whether it did in time."""
    deadline = time.monotonic() + patience
    while not until() and time.monotonic() < deadline:
        uplink.tend()
        if uplink.socket.poll(POLL):
            uplink.receive()
    return until()


def _say_farewell(uplink: Uplink, cause: str) -> None:
    uplink.send("end", cause.encode(errors="replace"))
    with suppress(CrowdweaveError):
        _wait(uplink, lambda: not uplink.channel.unconfirmed, FAREWELL)


def relay(task: RelayTask, notice: Callable[[str], None]) -> None:
    """Serve one run. Raises unless it ends well."""
    launch = task.launch
    claim = Claim(region=launch.region, model=launch.model, threads=task.threads, seat=task.seat)
    with ExitStack() as held:
        context = held.enter_context(zmq.Context())
        scratch = TemporaryDirectory(prefix="crowdweave-", ignore_cleanup_errors=True)
        log = Path(held.enter_context(scratch)) / "plugin.log"
        held.callback((uplink := Uplink(context, task.address, task.keys, claim)).close)
        held.callback((listener := Listener(context)).close)
        notice(f"Waiting for the hub at {task.address}")
        if not _wait(uplink, lambda: uplink.joined, task.patience):
            raise PluginError(f"no hub answered at {task.address} within {task.patience:g} s")
        notice(f"{launch.title} has joined the run.")
        try:
            held.callback((carrier := Relay(task, uplink, listener, log)).close)
            failure = carrier.run()
        except KeyboardInterrupt:
            _say_farewell(uplink, "its `crowdweave serve` was interrupted")
            raise
        except PluginError as error:
            _say_farewell(uplink, str(error))
            cause = str(error).rstrip(".")
            raise PluginError(f"{launch.title} stopped: {cause}. Its log ends:{log_tail(log)}") from None
    if failure:
        raise PluginError(f"The hub ended the run: {failure}")
