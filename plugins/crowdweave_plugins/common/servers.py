"""Doors as the servers of queues, while catchments grow. Times are in metres of free walking.

Before a row of gates, one gate's catchment soon cuts the others off. The people whom it takes in from further away will
still spread over the row when they get there. So the gates that are in use share the capacity of the whole row.
"""

import numpy as np

from crowdweave_protocol.kit import Floats, Records
from crowdweave_protocol.kit.kernels import helper, length

SLACK = 8.0  # m of waiting that nobody minds, so that people who merely arrive together are no queue
ROW_GAP, ROW_SPREAD = 1.5, 1.0  # m between the middles of two doors of a row, and m more by the lesser one's capacity

# `users` counts the live branches that pass a door. `row` leads, from door to door, to one that stands for its row and
# has the capacity of the `whole` row and of its doors `in_use`.
DOOR = np.dtype(
    [(name, "<f8") for name in ("x", "y", "capacity", "headway", "busy", "people", "whole", "in_use")]
    + [(name, "<i4") for name in ("branch", "users", "row")],
    align=True,
)


def idle_doors(columns: Floats, weight: float) -> Records:
    """From three rows: x, y and capacity. `weight` is that of waiting against walking."""
    x, y, capacity = columns
    doors = np.zeros(len(x), DOOR)
    doors["x"], doors["y"], doors["capacity"], doors["whole"] = x, y, capacity, capacity
    doors["headway"] = weight / capacity
    doors["busy"], doors["branch"], doors["row"] = -np.inf, -1, np.arange(len(x))
    return doors


@helper
def _row_of(doors: Records, number: int) -> int:
    while doors[number].row != number:
        doors[number].row = doors[doors[number].row].row
        number = doors[number].row
    return int(number)


@helper
def join_if_near(doors: Records, one: int, other: int) -> None:
    apart = length(doors[one].x - doors[other].x, doors[one].y - doors[other].y)
    first, second = _row_of(doors, one), _row_of(doors, other)
    if first != second and apart < ROW_GAP + ROW_SPREAD * min(doors[one].capacity, doors[other].capacity):
        doors[second].row = first
        doors[first].whole += doors[second].whole
        doors[first].in_use += doors[second].in_use


@helper
def use(doors: Records, number: int, change: int) -> None:
    """One branch more passes a door, or one less."""
    door = doors[number]
    if min(door.users, door.users + change) == 0:
        doors[_row_of(doors, number)].in_use += change * door.capacity
    door.users += change


@helper
def occupy(doors: Records, number: int, people: float, now: float) -> None:
    door, row = doors[number], doors[_row_of(doors, number)]
    door.busy = max(door.busy, now - SLACK) + people * door.headway * (row.in_use / row.whole)
    door.people += people


def work_of(doors: Records) -> Floats:
    """For each door, the time that its row takes to pass its people and one more."""
    row = doors["row"]
    while (row[row] != row).any():
        row = row[row]
    people = np.bincount(row, doors["people"], len(row))[row] + 1
    return np.asarray(people * doors["headway"] * doors["capacity"] / doors["whole"][row])
