"""Messages to bytes and back."""

from collections.abc import Callable
from typing import Annotated

import msgpack
import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from crowdweave_protocol.messages import Message, Part
from crowdweave_protocol.tables import Table

MAX_MESSAGE_BYTES = 1 << 30
COPIED_BYTES = 1 << 22  # up to which a copy costs less than pyzmq's thread that waits until a buffer is sent

_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])
_VALIDATE: Callable[[object], Message] = _MESSAGE.validator.validate_python


class ProtocolError(Exception):
    """The other side said something that the protocol does not allow."""


def _plain(value: object) -> object:
    if isinstance(value, Table):
        return value.to_wire()
    if isinstance(value, Part):
        return {name: field for name, field in vars(value).items() if field is not None}
    if isinstance(value, np.ndarray):
        return value.tobytes()
    raise TypeError(f"{type(value).__name__} cannot go into a message")


def encode(message: Message) -> bytes:
    return bytes(framed(message))


def framed(message: Message) -> memoryview:
    """The same bytes without that last copy, for a socket."""
    packer = msgpack.Packer(default=_plain, autoreset=False)
    packer.pack(message)
    return memoryview(packer.getbuffer())


def decode(data: bytes | memoryview) -> Message:
    """The message in `data`, checked for its form. Raises ProtocolError for anything else."""
    try:
        raw = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"the message is not valid msgpack ({error or type(error).__name__})") from None
    try:
        return _VALIDATE(raw)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(str(part) for part in first["loc"]) or "message"
        raise ProtocolError(f"{place}: {first['msg'].removeprefix('Value error, ')[:300]}") from None
