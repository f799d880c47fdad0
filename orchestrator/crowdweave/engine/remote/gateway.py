"""The hub's one port for plugins on other machines."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import zmq

from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.remote.address import Address
from crowdweave.engine.remote.authenticator import Authenticator
from crowdweave.engine.remote.channel import LARGEST_FRAME, VERSION, Channel, Claim, Kind, Packet, packet_of
from crowdweave.engine.remote.keys import HubKeys
from crowdweave.errors import InputError
from crowdweave_protocol.codec import ProtocolError

QUIET = 3.0  # s of silence after which the user is told
LONGEST_GLANCE = 0.5  # s that count as silence between two looks; for the rest the hub was not listening
MOST_NOTICES = 20  # about those who were turned away


class Guest:
    """The seat of one remote plugin."""

    def __init__(self, launch: Launch, log: Path, fate: Callable[[], str | None] | None) -> None:
        self.launch, self.log, self.fate, self.placed = launch, log, fate, fate is not None
        self.channel: Channel | None = None
        self.peers: list[bytes] = []  # its connections; the last is the present one
        self.threads = 1
        self.silence, self.looked = 0.0, time.monotonic()
        self.ending: str | None = None


class Gateway:
    """Whoever is not expected is turned away, and the run goes on."""

    def __init__(self, address: Address, keys: HubKeys | None, grace: float, notice: Callable[[str], None]) -> None:
        self.grace, self.notice = grace, notice
        self.guests: list[Guest] = []
        self._sessions: dict[str, Guest] = {}
        self._told: set[str] = set()
        with ExitStack() as held:
            context = held.enter_context(zmq.Context())
            self._allow_list = held.enter_context(closing(Authenticator(context, keys.admitted))) if keys else None
            self.socket = held.enter_context(context.socket(zmq.ROUTER))
            self.socket.linger, self.socket.sndhwm, self.socket.maxmsgsize = 0, 0, LARGEST_FRAME
            self.socket.ipv6 = ":" in address.host
            if keys:
                self.socket.curve_server, self.socket.curve_secretkey = True, keys.secret
            try:
                self.socket.bind(str(address.numeric()))
            except zmq.ZMQError as error:
                mend = "Give one of this machine's addresses, and a port that is free."
                raise InputError(f"Cannot listen at {address}: {zmq.strerror(error.errno or 0)}. {mend}") from None
            self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self._held = held.pop_all()

    def close(self, failure: str, patience: float) -> None:
        """Tell every relay that the run is over, and why if it failed."""
        if self.socket.closed:
            return
        present = [guest for guest in self.guests if guest.channel and guest.silence < QUIET]
        for guest in present:
            self.send(guest, failure.encode(errors="replace"), "end")
        deadline = time.monotonic() + patience
        while any(guest.channel and guest.channel.unconfirmed for guest in present) and time.monotonic() < deadline:
            if self.socket.poll(20):
                self.receive()
        self._held.close()

    def expect(self, launch: Launch, log: Path, fate: Callable[[], str | None] | None) -> Guest:
        with suppress(OSError):
            log.touch()
        self.guests.append(Guest(launch, log, fate))
        return self.guests[-1]

    def send(self, guest: Guest, data: bytes, kind: Kind = "message") -> None:
        for packet in guest.channel.wrap(kind, data) if guest.channel else ():
            self._transmit(guest, packet)

    def _transmit(self, guest: Guest, packet: Packet) -> None:
        packet.connection, packet.grace = len(guest.peers), self.grace
        self.socket.send_multipart([guest.peers[-1], packet.frame()])

    def receive(self) -> tuple[Guest, list[memoryview]] | None:
        """The message that the waiting frame completes, if any."""
        peer, *frames = self.socket.recv_multipart()
        if (packet := packet_of(frames)) is None:
            self._tell_once("Turned away a connection that is no `crowdweave serve`.")
            return None
        guest = self._sessions.get(packet.session) or self._admit(peer, packet)
        if guest is None or guest.channel is None or peer in guest.peers[:-1]:
            return None
        if guest.silence >= QUIET:
            self.notice(f"{guest.launch.title} is back after {guest.silence:.0f} s.")
        guest.silence, guest.looked, whole = 0.0, time.monotonic(), None
        try:
            whole = guest.channel.unwrap(packet)
        except ProtocolError as error:
            guest.ending = f"it sent {error}"
        if reconnected := peer not in guest.peers:
            guest.peers.append(peer)
            for lost in guest.channel.unconfirmed:
                self._transmit(guest, lost)
        if reconnected or packet.number is None or not packet.last:
            self._transmit(guest, guest.channel.sign_of_life())
        return self._deliver(guest, *whole) if whole else None

    def _deliver(self, guest: Guest, kind: Kind, data: bytes) -> tuple[Guest, list[memoryview]] | None:
        if kind == "log":
            with suppress(OSError), guest.log.open("ab") as log:
                log.write(data)
        elif kind == "end":
            guest.ending = data[:1000].decode(errors="replace")
        return (guest, [memoryview(data)]) if kind == "message" else None

    def _admit(self, peer: bytes, packet: Packet) -> Guest | None:
        if packet.relay != VERSION:
            verdict: Guest | str = f"it speaks relay format {packet.relay}, and this hub {VERSION}"
        elif packet.claim is None:
            verdict = "this hub is not the one that it joined. Start it again"
        else:
            verdict = self._seat_for(packet.claim)
        if isinstance(verdict, str):
            self.socket.send_multipart([peer, Packet(session=packet.session, refusal=verdict).frame()])
            self._tell_once(f"Turned away a plugin: {verdict}.")
            return None
        verdict.channel, verdict.threads = Channel(packet.session), packet.claim.threads if packet.claim else 1
        self._sessions[packet.session] = verdict
        if not verdict.placed:
            self.notice(f"{verdict.launch.title} has joined.")
        return verdict

    def _seat_for(self, claim: Claim) -> Guest | str:
        seats = [guest for seat, guest in enumerate(self.guests) if claim.seat == (seat if guest.placed else None)]
        if not (named := [guest for guest in seats if guest.launch.region == claim.region]):
            known = ", ".join(dict.fromkeys(f'"{guest.launch.region}"' for guest in seats)) or "none"
            return f'the run has no remote region "{claim.region}". It has: {known}'
        if not (free := [guest for guest in named if guest.channel is None]):
            return f'region "{claim.region}" is served already'
        if (wanted := free[0].launch.model) not in (None, claim.model):
            return f'region "{claim.region}" is to be run by "{wanted}", not by "{claim.model or "a command"}"'
        return free[0]

    def _tell_once(self, text: str) -> None:
        if text not in self._told and len(self._told) < MOST_NOTICES:
            self._told.add(text)
            self.notice(text)

    def trouble(self, guest: Guest) -> str | None:
        """Why a plugin will never answer again, if that is so."""
        if self._allow_list and self._allow_list.refused:
            self._tell_once("Turned away a key that is not on the allow-list.")
        if guest.ending or guest.channel is None:
            return guest.ending or (guest.fate() if guest.fate else None)
        before, now = guest.silence, time.monotonic()
        guest.silence, guest.looked = before + min(LONGEST_GLANCE, now - guest.looked), now
        if before < QUIET <= guest.silence < self.grace:
            self.notice(f"{guest.launch.title} has gone silent. It has {self.grace:g} s in all to come back.")
        if guest.silence > self.grace:
            return f"no sign of life for {self.grace:g} s (coupling.grace): its machine is cut off, frozen or down"
        return None
