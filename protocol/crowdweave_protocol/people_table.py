"""The people whom a model holds, one record each."""

from collections.abc import Sequence

import numpy as np

from crowdweave_protocol.arrays import Ints, Records
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.state import Remembers, State
from crowdweave_protocol.tables import Motion, Orders, People, column_type

_COLUMNS = ("x", "y", "vx", "vy", "diameter", "speed", "id", "group", "goal")
_TARGETS = ("target_x", "target_y")


@kernel
def _fill_gaps(records: Records, rows: Ints, leaving: Ints) -> None:
    """The last in the table takes the place of each who leaves."""
    for gone, person in enumerate(leaving):
        last = records[len(records) - 1 - gone]
        row = rows[last["id"]] = rows[person]
        records[row] = last


@kernel
def _append(store: Records, rows: Ints, start: int, records: Records) -> None:
    for row in range(start, start + len(records)):
        store[row] = records[row - start]
        rows[store[row]["id"]] = row


class PeopleTable(Remembers):
    """`records` has the columns of `People`, and the `extra` ones, given by name and NumPy type.

    `people` is `setup.people`. A model that finds its own way can leave out the `targets`.
    Adding and removing cost as much as the people who come and go, however many stay.
    """

    def __init__(self, people: int, extra: Sequence[tuple[str, str]] = (), *, targets: bool = True) -> None:
        self._targets = _TARGETS if targets else ()
        fields = [(name, column_type(name)) for name in (*_COLUMNS, *self._targets)] + [*extra]
        self._store = np.zeros(64, np.dtype(fields, align=True))
        self._rows = np.zeros(people, np.int32)
        self.records: Records = self._store[:0]

    def save(self) -> State:
        return {name: self.records[name] for name in self._store.dtype.names or ()}

    def restore(self, state: State) -> None:
        """A field that the model has gained since starts at zero."""
        records = np.zeros(len(state["id"]), self._store.dtype)
        for name in state:
            records[name] = state[name]
        self.extend(records)

    def rows(self, ids: Ints) -> Ints:
        """Where these people are in `records`, until the next removal."""
        return self._rows[ids]

    def draft(self, people: People) -> Records:
        """Records for people who are not in the table yet. The model's own fields are zero."""
        records = np.zeros(len(people), self._store.dtype)
        for name in (*_COLUMNS, *self._targets):
            records[name] = getattr(people, name)
        return records

    def extend(self, records: Records) -> None:
        start, end = len(self.records), len(self.records) + len(records)
        if end > len(self._store):
            self._store = np.zeros(2 * end, self._store.dtype)
            _append(self._store, self._rows, 0, self.records)
        _append(self._store, self._rows, start, records)
        self.records = self._store[:end]

    def remove(self, ids: Ints) -> None:
        _fill_gaps(self.records, self._rows, np.ascontiguousarray(ids, np.int32))
        self.records = self._store[: len(self.records) - len(ids)]

    def reorder(self, rows: Ints) -> None:
        whole_rows = self.records.view(np.dtype((np.void, self.records.itemsize)))  # or it would go field by field
        _append(self._store, self._rows, 0, whole_rows.take(rows).view(self.records.dtype))

    def steer(self, orders: Orders) -> None:
        rows = self._rows[orders.id]
        for name in ("goal", "speed", *self._targets):
            self.records[name][rows] = getattr(orders, name)

    def motion(self) -> Motion:
        if not len(records := self.records):
            return Motion.zeros()
        return Motion(records["id"], records["x"], records["y"], records["vx"], records["vy"])
