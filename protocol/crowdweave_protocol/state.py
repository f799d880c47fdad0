"""State for checkpoints: plain values and arrays, as msgpack. Reading it never runs code."""

import io
import struct
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

import msgpack
import numpy as np
from numpy.lib.format import header_data_from_array_1_0, write_array_header_1_0

State: TypeAlias = dict[str, Any]

_ARRAY = 1  # msgpack's extension type for a NumPy .npy file
_BINARY, _EXTENSION = 0xC6, 0xC9  # its markers for those two with a length of 32 bits


class Stream(NamedTuple):
    """Stands in a state for bytes that are still to come. It can be written once."""

    size: int
    pieces: Iterator[bytes]


def pieces_of(value: object) -> Iterator[bytes | memoryview]:
    """The bytes of a value, one stretch after the other. Large arrays are not copied."""
    if isinstance(value, Stream):
        yield struct.pack(">BI", _BINARY, value.size)
        yield from value.pieces
    elif isinstance(value, dict):
        yield msgpack.Packer().pack_map_header(len(value))
        for entry in value.items():
            for part in entry:
                yield from pieces_of(part)
    elif isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            raise TypeError("an array of objects cannot go into a checkpoint")
        value = value if value.flags.c_contiguous else value.copy()
        write_array_header_1_0(header := io.BytesIO(), header_data_from_array_1_0(value))
        yield struct.pack(">BIb", _EXTENSION, header.tell() + value.nbytes, _ARRAY) + header.getvalue()
        yield value.reshape(-1).view(np.uint8).data
    elif isinstance(value, list | tuple) and not all(type(item) is float for item in value):
        yield msgpack.Packer().pack_array_header(len(value))
        for item in value:
            yield from pieces_of(item)
    elif isinstance(value, bytes):
        yield struct.pack(">BI", _BINARY, len(value))
        yield value
    else:
        yield msgpack.packb(value.item() if isinstance(value, np.generic) else value)


def _unpacked(code: int, data: bytes) -> object:
    return np.load(io.BytesIO(data), allow_pickle=False)


class Pieces:
    """The bytes of a state, to be taken a piece at a time. The state must not change meanwhile."""

    def __init__(self, state: State) -> None:
        self.left = sum(map(len, pieces_of(state)))
        self._stretches, self._rest = pieces_of(state), memoryview(b"")

    def take(self, most: int) -> bytes:
        wanted, taken = min(most, self.left), []
        self.left -= wanted
        while wanted:
            stretch = self._rest or memoryview(next(self._stretches))
            taken.append(stretch[:wanted])
            self._rest, wanted = stretch[wanted:], wanted - len(taken[-1])
        return b"".join(taken)


def unpack(data: bytes | memoryview) -> State:
    """Tuples come back as lists."""
    return dict(msgpack.unpackb(data, ext_hook=_unpacked, strict_map_key=False))


def refill(array: Any, saved: Any) -> None:
    """Put saved values into an array. Kernels check no bounds, so another shape must never get through."""
    if np.shape(saved) != array.shape:
        raise ValueError(f"the checkpoint has an array of shape {np.shape(saved)} where {array.shape} is needed")
    array[...] = saved


class Remembers:
    """Saves the attributes that `remembered` names. Their names, less a leading `_`, are part of the stored format.

    So one that is renamed gives its first name in `stored_as`.
    An attribute may remember things in its turn. An array keeps its size, and is filled in place.
    """

    remembered: ClassVar[tuple[str, ...]] = ()
    stored_as: ClassVar[Mapping[str, str]] = {}

    def _key_of(self, name: str) -> str:
        return self.stored_as.get(name, name.lstrip("_"))

    def save(self) -> State:
        values = {self._key_of(name): getattr(self, name) for name in self.remembered}
        return {name: value.save() if isinstance(value, Remembers) else value for name, value in values.items()}

    def restore(self, state: State) -> None:
        for name in self.remembered:
            present, saved = getattr(self, name), state[self._key_of(name)]
            if isinstance(present, Remembers):
                present.restore(saved)
            elif isinstance(present, np.ndarray):
                refill(present, saved)
            else:
                setattr(self, name, saved)
