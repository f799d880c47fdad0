"""Tables of people. Each column is one array, and travels as one run of little-endian bytes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic_core import core_schema

from crowdweave_protocol.arrays import Bools, Floats, Ints

_NOT_FLOAT = {"id": "<i4", "group": "<i4", "goal": "<i4", "owner": "<i4", "floor": "<i4", "solid": "u1", "barred": "?"}


def column_type(name: str) -> str:
    """The NumPy type of a column. It follows from the name alone, in every table."""
    return _NOT_FLOAT.get(name, "<f8")


def read_column(raw: object, dtype: str, name: str) -> Floats:
    """An array of one's own from the bytes of a column."""
    if isinstance(raw, np.ndarray):
        return np.ascontiguousarray(raw, dtype)
    if not isinstance(raw, bytes):
        raise ValueError(f"{name} must be binary data, not {type(raw).__name__}")
    if len(raw) % np.dtype(dtype).itemsize:
        raise ValueError(f"{name} has {len(raw)} bytes, which is no whole number of {np.dtype(dtype).name} values")
    column = np.frombuffer(raw, dtype).copy()
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return column


class _Form:
    """What is known of a kind of table without looking at one."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names, self.kinds = names, [np.dtype(column_type(name)) for name in names]
        self.pairs = list(zip(names, self.kinds, strict=True))
        self.floats = [name for name, kind in self.pairs if kind.kind == "f"]
        self.nothing, self.blank = [np.zeros(0, kind) for kind in self.kinds], dict.fromkeys(names, b"")


_form_of: Callable[[Any], _Form] = cache(lambda table: _Form(tuple(table.__dataclass_fields__)))


def _read_sound(form: _Form, raw: dict[str, Any]) -> dict[str, Any] | None:
    """The columns, with one copy and one check for all the floats. None if anything is amiss."""
    if not isinstance(first := raw.get(form.floats[0]), bytes):
        return None
    if not (rows := len(first) // 8):
        return dict(zip(form.names, form.nothing, strict=True)) if raw == form.blank else None
    for name, kind in form.pairs:
        if not isinstance(column := raw.get(name), bytes) or len(column) != rows * kind.itemsize:
            return None
    block = np.frombuffer(bytearray().join([raw[name] for name in form.floats]), "<f8")
    floats = iter(block.reshape(len(form.floats), rows))
    columns = {n: next(floats) if k.kind == "f" else np.frombuffer(bytearray(raw[n]), k) for n, k in form.pairs}
    return columns if np.isfinite(block).all() else None


@dataclass
class Table:
    """Columns of equal length. Index it with a mask or with row numbers to get a copy of those rows."""

    @classmethod
    def columns(cls) -> tuple[str, ...]:
        return _form_of(cls).names

    @classmethod
    def zeros(cls, rows: int = 0) -> Self:
        form = _form_of(cls)
        return cls(*(np.zeros(rows, kind) for kind in form.kinds)) if rows else cls(*form.nothing)

    @classmethod
    def join(cls, tables: Sequence["Table"]) -> Self:
        """The rows of several tables, one after the other."""
        if not (tables := [table for table in tables if len(table)]):
            return cls.zeros()
        return cls(*(np.concatenate([getattr(table, name) for table in tables]) for name in cls.columns()))

    @classmethod
    def copy_of(cls, table: "Table") -> Self:
        """This table's columns, copied from one that has at least those."""
        return cls(*(np.array(getattr(table, name), column_type(name)) for name in cls.columns()))

    def __len__(self) -> int:
        for column in self.__dict__.values():
            return len(column)
        return 0

    def __getitem__(self, rows: Ints | Bools) -> Self:
        if rows.dtype == bool:
            rows = rows.nonzero()[0]
        return type(self)(*[getattr(self, name)[rows] for name in self.columns()])

    def to_wire(self) -> dict[str, Any]:
        form, columns = _form_of(type(self)), vars(self)
        if not len(self):
            return form.blank
        return {name: np.ascontiguousarray(columns[name], kind).data for name, kind in form.pairs}

    @classmethod
    def from_wire(cls, raw: object) -> Self:
        if isinstance(raw, cls):
            return raw
        if not isinstance(raw, dict):
            raise ValueError(f"a table must be a map of columns, not {type(raw).__name__}")
        if (columns := _read_sound(_form_of(cls), raw)) is not None:
            return cls(*columns.values())
        if missing := [name for name in cls.columns() if name not in raw]:
            raise ValueError(f"column {missing[0]} is missing")
        columns = {name: read_column(raw[name], column_type(name), f"column {name}") for name in cls.columns()}
        if len({len(column) for column in columns.values()}) > 1:
            lengths = ", ".join(f"{name} {len(column)}" for name, column in columns.items())
            raise ValueError(f"the columns are ragged ({lengths})")
        return cls(*columns.values())

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(cls.from_wire)


@dataclass
class Motion(Table):
    """Who is where, and how fast they move."""

    id: Ints
    x: Floats
    y: Floats
    vx: Floats
    vy: Floats


@dataclass
class People(Motion):
    """Whole people, as they are offered to a model. A `speed` of 0 means: stand still."""

    diameter: Floats
    speed: Floats
    target_x: Floats
    target_y: Floats
    group: Ints
    goal: Ints


@dataclass
class Ghosts(Table):
    """Other models' people nearby. Those that are not `solid` may overlap, so they must not act as bodies."""

    x: Floats
    y: Floats
    vx: Floats
    vy: Floats
    diameter: Floats
    goal: Ints
    solid: Bools

    def drift(self, dt: float) -> None:
        """Move them on at their own velocities."""
        self.x, self.y = self.x + dt * self.vx, self.y + dt * self.vy


@dataclass
class Orders(Table):
    """A new goal, desired speed and target for people whom a model already holds."""

    id: Ints
    goal: Ints
    speed: Floats
    target_x: Floats
    target_y: Floats


@dataclass
class Arrivals(Table):
    """People who reached their goal: where, and when in seconds."""

    id: Ints
    x: Floats
    y: Floats
    time: Floats


@dataclass
class Outlets(Table):
    """Points of a domain's open edge where the route to a goal leaves it, with the way still to go from there."""

    x: Floats
    y: Floats
    heading_x: Floats
    heading_y: Floats
    distance: Floats


@dataclass
class Doors(Table):
    """Lines across which the hub lets no more than `flow` people a second."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    flow: Floats


@dataclass
class Waits(Table):
    """Lines whose crossing from left to right counts for `cost` metres of walking. Nobody may cross a `barred` one."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    cost: Floats
    barred: Bools


@dataclass
class Slopes(Table):
    """People on flights. In a crowd they get on as people with this free `speed` would on the flat."""

    id: Ints
    speed: Floats


@dataclass
class Costs(Table):
    """Squares, by their centres, in which each metre is to count for `value` metres more."""

    x: Floats
    y: Floats
    side: Floats
    value: Floats


@dataclass
class Squares(Costs):
    """Squares of the plan, in its own coordinates, with a value each. `floor` is a number in the site's `floors`."""

    floor: Ints


@dataclass
class Observed(Motion):
    """People as a controller sees them, in the plan's own coordinates. `speed` is the one that they were drawn with."""

    z: Floats
    speed: Floats
    group: Ints
    floor: Ints


@dataclass
class Readings(Table):
    id: Ints
    value: Floats
