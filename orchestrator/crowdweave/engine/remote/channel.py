"""An ordered stream between a hub and a relay that outlives its connections. docs/guides/machines.md has the format."""

from collections import deque
from typing import Literal, TypeAlias

import msgpack
from pydantic import BaseModel, Field, ValidationError

from crowdweave_protocol.codec import MAX_MESSAGE_BYTES, ProtocolError

VERSION = 1
PIECE = 1 << 14  # bytes. Only a whole frame is a sign of life, so one must pass a slow link well within a heartbeat
MOST_PIECES = 1024  # of one message; a very large one goes in larger pieces
LARGEST_FRAME = MAX_MESSAGE_BYTES // MOST_PIECES + (1 << 16)

Kind: TypeAlias = Literal["message", "log", "end"]


class Claim(BaseModel):
    region: str = Field(max_length=1000)
    model: str | None = Field(default=None, max_length=100)  # none for a program of its own
    threads: int = Field(ge=1, le=4096)
    seat: int | None = None  # for a relay that the hub itself has placed


class Packet(BaseModel):
    """Every frame on the link. One without a `number` is a sign of life."""

    relay: int = VERSION
    session: str = Field(max_length=64)
    heard: int = Field(default=0, ge=0)  # pieces that have arrived in order
    claim: Claim | None = None  # from the relay, until it is answered
    refusal: str | None = None
    connection: int = 0  # from the hub: how many connections this session has had
    grace: float = 0.0
    number: int | None = None
    kind: Kind = "message"
    last: bool = True
    data: bytes = b""

    def frame(self) -> bytes:
        return bytes(msgpack.packb(self.model_dump(exclude_defaults=True) | {"relay": self.relay}))


def packet_of(frames: list[bytes]) -> Packet | None:
    try:
        return Packet.model_validate(msgpack.unpackb(frames[0])) if len(frames) == 1 else None
    except (ValueError, TypeError, ValidationError, msgpack.UnpackException):
        return None


class Channel:
    """Pieces are kept until the other end has counted them, and sent again on a new connection."""

    def __init__(self, session: str) -> None:
        self.session = session
        self.heard = self.sent = 0
        self.unconfirmed: deque[Packet] = deque()
        self._pieces: list[bytes] = []

    def sign_of_life(self) -> Packet:
        return Packet(session=self.session, heard=self.heard)

    def wrap(self, kind: Kind, data: bytes | memoryview) -> list[Packet]:
        packets, size = [], min(max(PIECE, -(-len(data) // MOST_PIECES)), MAX_MESSAGE_BYTES // MOST_PIECES)
        for start in range(0, max(1, len(data)), size):
            self.sent += 1
            piece, last = bytes(data[start : start + size]), start + size >= len(data)
            packets.append(
                Packet(session=self.session, heard=self.heard, number=self.sent, kind=kind, last=last, data=piece)
            )
        self.unconfirmed += packets
        return packets

    def unwrap(self, packet: Packet) -> tuple[Kind, bytes] | None:
        """What a packet completes. One that comes twice, or ahead of its turn, is passed over."""
        while self.unconfirmed and (self.unconfirmed[0].number or 0) <= packet.heard:
            self.unconfirmed.popleft()
        if packet.number != self.heard + 1:
            return None
        self.heard += 1
        self._pieces.append(packet.data)
        if len(self._pieces) > MOST_PIECES:
            raise ProtocolError(f"an oversized message (the limit is {MAX_MESSAGE_BYTES / 2**30:g} GiB)")
        if not packet.last:
            return None
        whole, self._pieces = b"".join(self._pieces), []
        return packet.kind, whole
