"""The run folder's Parquet files. A table has its columns in the order in which its writer gives them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from crowdweave.records.results.folder import FORMAT, replacing
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers, State

LIST_ITEMS = "seconds.list.element"  # as Parquet names the values of that column
COUNTS = ("frame", "id", "patch", "peak", "section")
KINDS = dict.fromkeys(COUNTS, pa.int32()) | {"vx": pa.float32(), "vy": pa.float32()}  # other numbers are float64
ON_FLOORS = ("floor", "z")  # columns that come last in any table that has them


class GrowingTable(Remembers):
    """Columns of numbers, to which a run adds."""

    def __init__(self, columns: int, kind: type) -> None:
        self._parts: list[Floats] = [np.zeros((columns, 0), kind)]

    def add(self, *columns: Floats) -> None:
        if len(columns[0]):
            self._parts.append(np.array(columns, self._parts[0].dtype))

    @property
    def columns(self) -> Floats:
        self._parts = [np.hstack(self._parts)] if self._parts[1:] else self._parts
        return self._parts[0]

    def save(self) -> State:
        return {"columns": self.columns}

    def restore(self, state: State) -> None:
        self._parts = [state["columns"]]


def runs_of(*columns: Ints) -> list[slice]:
    """The stretches of rows in which no column changes its value."""
    changes = np.flatnonzero(np.any([np.diff(column) for column in columns], axis=0)) + 1
    return [slice(start, end) for start, end in pairwise([0, *changes, len(columns[0])]) if start < end]


def _array(values: Any, kind: Any, absent: Any) -> Any:
    """`pa.array` would import pandas wherever that is installed, which takes longer than a small run."""
    present = pa.py_buffer(np.packbits(~absent, bitorder="little")) if np.any(absent) else None
    return pa.Array.from_buffers(kind, len(values), [present, pa.py_buffer(np.ascontiguousarray(values))])


def numbers(name: str, values: Any) -> Any:
    kind = KINDS.get(name, pa.float64())
    values = np.asarray(values).astype(f"{'f' if pa.types.is_floating(kind) else 'i'}{kind.byte_width}", copy=False)
    return _array(values, kind, np.isnan(values) if values.dtype.kind == "f" else False)


def texts(values: Sequence[str]) -> Any:
    encoded = [text.encode() for text in values]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(pa.string(), len(values), [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))])


def named(codes: Ints, names: Sequence[str], repeats: Ints | None = None) -> Any:
    """A text column from numbers into a list of names, each `repeats` times. A negative number is no name."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) < len(names):
        codes = np.where(codes < 0, codes, np.array([distinct.index(name) for name in names])[codes])
    indices = codes.astype(np.int32, copy=False) if repeats is None else codes.astype(np.int32).repeat(repeats)
    return pa.DictionaryArray.from_arrays(_array(indices, pa.int32(), indices < 0), texts(distinct), safe=False)


def as_table(columns: Mapping[str, Any], complete: bool = False) -> Any:
    """NaN becomes null. A table that is declared `complete` has none, which nearly halves the time to write it."""
    names = sorted(columns, key=lambda name: name in ON_FLOORS)
    arrays = {name: own if isinstance(own := columns[name], pa.Array) else numbers(name, own) for name in names}
    fields = [pa.field(name, array.type, nullable=not complete or name in ON_FLOORS) for name, array in arrays.items()]
    return pa.Table.from_arrays([*arrays.values()], schema=pa.schema(fields))


def write_table(path: Path, columns: Mapping[str, Any], complete: bool = False) -> None:
    """Text is stored as plain strings, so that any reader takes it as such."""
    schema = (table := as_table(columns, complete)).schema
    repeated = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    # Ids and positions neither shrink when they are compressed nor help a reader to skip a file, and both take time.
    packing = {
        name: "none" if name in ("id", "x", "y", "vx", "vy") else "snappy" for name in (*schema.names, LIST_ITEMS)
    }
    options = {"use_dictionary": repeated, "write_statistics": ["frame", "time"], "compression": packing}
    with replacing(path) as draft, pq.ParquetWriter(draft, schema, store_schema=False, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"crowdweave_format": str(FORMAT)})
