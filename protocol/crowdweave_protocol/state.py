"""State for checkpoints: plain values and arrays, as msgpack. Reading it never runs code."""

import io
from typing import Any, ClassVar, TypeAlias

import msgpack
import numpy as np

State: TypeAlias = dict[str, Any]

_ARRAY = 1  # msgpack's extension type for a NumPy .npy file


def _packed(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        np.save(file := io.BytesIO(), value, allow_pickle=False)
        return msgpack.ExtType(_ARRAY, file.getvalue())
    raise TypeError(f"{type(value).__name__} cannot go into a checkpoint")


def _unpacked(code: int, data: bytes) -> object:
    return np.load(io.BytesIO(data), allow_pickle=False)


def pack(state: State) -> bytes:
    return bytes(msgpack.packb(state, default=_packed))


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

    An attribute may remember things in its turn. An array keeps its size, and is filled in place.
    """

    remembered: ClassVar[tuple[str, ...]] = ()

    def save(self) -> State:
        values = {name.lstrip("_"): getattr(self, name) for name in self.remembered}
        return {name: value.save() if isinstance(value, Remembers) else value for name, value in values.items()}

    def restore(self, state: State) -> None:
        for name in self.remembered:
            present, saved = getattr(self, name), state[name.lstrip("_")]
            if isinstance(present, Remembers):
                present.restore(saved)
            elif isinstance(present, np.ndarray):
                refill(present, saved)
            else:
                setattr(self, name, saved)
