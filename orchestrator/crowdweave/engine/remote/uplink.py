"""A relay's connection to the hub, which is made anew whenever it breaks."""

import secrets
import socket
import time
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from crowdweave.engine.remote.address import Address
from crowdweave.engine.remote.channel import LARGEST_FRAME, Channel, Claim, Kind, Packet, packet_of
from crowdweave.engine.remote.keys import GuestKeys
from crowdweave.errors import InputError, PluginError

PULSE = 0.5  # s between two signs of life
STALL = 4000  # ms without a byte, after which a connection is given up for a new one
TURNED_AWAY = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
WATCHED = TURNED_AWAY | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


def _speaks_zeromq(address: Address) -> bool:
    """A tunnel with no hub behind it yet drops a connection just as a hub with other keys does, but does not greet."""
    with suppress(OSError), socket.create_connection(address, timeout=2) as probe:
        return probe.recv(1) == b"\xff"
    return False


class Uplink:
    """The hub may be busy for long, so it is judged by its connection, which ZeroMQ's own thread keeps up."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], address: Address, keys: GuestKeys | None, claim: Claim
    ) -> None:
        self.address, self.claim, self.encrypted = address, claim, keys is not None
        self.channel = Channel(secrets.token_hex(16))
        self.socket = context.socket(zmq.DEALER)
        self.socket.linger, self.socket.sndhwm, self.socket.maxmsgsize = 0, 0, LARGEST_FRAME
        self.socket.heartbeat_ivl, self.socket.heartbeat_timeout = 1000, STALL
        self.socket.connect_timeout, self.socket.handshake_ivl = 2000, STALL
        self.socket.ipv6 = ":" in address.host
        if keys:
            self.socket.curve_secretkey, self.socket.curve_publickey = keys.secret, zmq.curve_public(keys.secret)
            self.socket.curve_serverkey = keys.hub
        self._monitor = self.socket.get_monitor_socket(WATCHED)
        self.socket.connect(str(address))
        self.connection = self._failures = 0
        self.grace = 0.0
        self._cut_since: float | None = time.monotonic()
        self._pulsed, self._greeted = 0.0, False

    @property
    def joined(self) -> bool:
        return self.connection > 0

    def close(self) -> None:
        self._send(self.channel.sign_of_life())
        self.socket.disable_monitor()
        self._monitor.close(0)
        self.socket.close(0 if self._cut_since else 500)

    def send(self, kind: Kind, data: bytes | memoryview) -> None:
        for packet in self.channel.wrap(kind, data):
            self._send(packet)

    def _send(self, packet: Packet) -> None:
        with suppress(zmq.Again):
            self.socket.send(packet.frame(), zmq.NOBLOCK)

    def receive(self) -> tuple[Kind, bytes] | None:
        packet = packet_of(self.socket.recv_multipart())
        if packet is None or packet.session != self.channel.session:
            return None
        if packet.refusal:
            raise (PluginError if self.joined else InputError)(f"The hub turned this plugin away: {packet.refusal}.")
        whole, self.grace = self.channel.unwrap(packet), packet.grace
        if packet.connection > self.connection:
            self.connection = packet.connection
            for lost in self.channel.unconfirmed:
                self._send(lost)
        return whole

    def tend(self) -> None:
        """Give a sign of life if one is due. Raises once the hub is lost, or will not have this relay."""
        while self._monitor.poll(0):
            self._note(recv_monitor_message(self._monitor)["event"])
        now = time.monotonic()
        if self._cut_since is None and now - self._pulsed >= PULSE:
            self._pulsed, pulse = now, self.channel.sign_of_life()
            pulse.claim = None if self.joined else self.claim
            self._send(pulse)
        if self.joined and self._cut_since is not None and now - self._cut_since > self.grace:
            mend = "Start this command again when the run is resumed."
            raise PluginError(f"The hub at {self.address} has been out of reach for {self.grace:g} s. {mend}")

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._cut_since, self._pulsed, self._failures = None, 0.0, 0
        elif event == zmq.EVENT_DISCONNECTED:
            self._cut_since = self._cut_since or time.monotonic()
        elif not self.joined:
            self._failures += 1
            if event & TURNED_AWAY or (self._failures % 5 == 0 and self._hub_is_there()):
                mend = "Use the keys that its folder admits, or none if it runs without --keys."
                problem = f"does not take these keys. {mend}" if self.encrypted else "needs keys. Add --keys DIR."
                raise InputError(f"The hub at {self.address} {problem}")

    def _hub_is_there(self) -> bool:
        """Only if it has been for two looks in a row; it may have come up just after the last failure."""
        was_there, self._greeted = self._greeted, _speaks_zeromq(self.address)
        return was_there and self._greeted
