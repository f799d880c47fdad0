"""The loopback socket at which the plugins of this machine meet whoever started them."""

import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from crowdweave.engine.hub.process import PluginProcess
from crowdweave_protocol.codec import COPIED_BYTES, MAX_MESSAGE_BYTES, ProtocolError, decode
from crowdweave_protocol.messages import Hello

POLL = 50  # ms between two looks at the processes
LAST_BREATH = 1.0  # s in which a process that has closed its socket may still be seen to end
FROZEN = 5  # s for which a process may be stopped, by a profiler say


class Listener:
    """Each plugin joins with a token that is good once. Whatever a stranger sends is dropped."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]]) -> None:
        self.socket = context.socket(zmq.ROUTER)
        self.socket.linger, self.socket.rcvtimeo = 0, POLL
        self.socket.maxmsgsize, self.socket.copy_threshold = MAX_MESSAGE_BYTES, COPIED_BYTES
        self._monitor = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self.socket.bind("tcp://127.0.0.1:*")
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.expected: list[PluginProcess] = []
        self._peers: dict[PluginProcess, bytes] = {}
        self._plugins: dict[bytes, PluginProcess] = {}
        self._descriptors: dict[int, PluginProcess] = {}
        self._hung_up: dict[PluginProcess, float] = {}
        self._states: dict[PluginProcess, tuple[float, int]] = {}  # the last look, and for how many it has been stopped

    def close(self) -> None:
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close()

    def send(self, plugin: PluginProcess, data: bytes) -> None:
        if plugin in self._peers:
            self.socket.send(self._peers[plugin], zmq.SNDMORE)
            self.socket.send(data, copy=False)

    def dismiss(self, plugin: PluginProcess, farewell: bytes) -> None:
        self.send(plugin, farewell)
        self.expected.remove(plugin)
        del self._plugins[self._peers.pop(plugin)]

    def receive(self) -> tuple[PluginProcess, list[memoryview]] | None:
        """The frames of the message that comes within `POLL`, if it is a plugin's."""
        try:
            peer, frames = self.socket.recv(), [self.socket.recv(copy=False)]
        except zmq.Again:
            return None
        while frames[-1].more:
            frames.append(self.socket.recv(copy=False))
        plugin = self._plugins.get(peer) or self._admit(peer, frames)
        return None if plugin is None else (plugin, [frame.buffer for frame in frames])

    def _admit(self, peer: bytes, frames: list[zmq.Frame]) -> PluginProcess | None:
        try:
            hello = decode(frames[0].bytes)
        except ProtocolError:
            return None
        if not isinstance(hello, Hello) or len(frames) != 1:
            return None
        for plugin in self.expected:
            if plugin.admits(hello.token) and plugin not in self._peers:
                self._note_hang_ups()  # or a stranger's would be held against the next to get its descriptor
                self._peers[plugin], self._plugins[peer] = peer, plugin
                self._descriptors[int(frames[0].get(zmq.SRCFD))] = plugin
                return plugin
        return None

    def _note_hang_ups(self) -> None:
        while self._monitor.poll(0):
            if plugin := self._descriptors.pop(int(recv_monitor_message(self._monitor)["value"]), None):
                self._hung_up[plugin] = time.monotonic()

    def trouble(self, plugin: PluginProcess) -> str | None:
        """Why a plugin will never answer again, if that is so."""
        self._note_hang_ups()
        if (ending := plugin.ending()) is not None:
            return ending
        if time.monotonic() - self._hung_up.get(plugin, float("inf")) > LAST_BREATH:
            limit = f"{MAX_MESSAGE_BYTES / 2**30:g} GiB"
            return f"its connection ended: it sent an oversized message (the limit is {limit}), or closed its socket"
        return f"it is frozen: a signal stopped it over {FROZEN:g} s ago" if self._frozen(plugin) else None

    def _frozen(self, plugin: PluginProcess) -> bool:
        looked, stopped = self._states.get(plugin, (0.0, 0))
        if (now := time.monotonic()) - looked >= 1:
            self._states[plugin] = now, (stopped := stopped + 1 if plugin.is_stopped() else 0)
        return stopped > FROZEN
