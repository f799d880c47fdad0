"""How fast people get along a flight, in metres of the plan."""

import numpy as np

from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.scenario.profiles import STAIR_SHARES
from crowdweave.site.scenario.schema import Group
from crowdweave.site.venue.flights import Flight, ramp_pace
from crowdweave_protocol.arrays import Floats


def _pace(flight: Flight, way: int, group: Group | None) -> tuple[float, float]:
    """A speed along the slope, as a share of someone's own on the flat or on usual steps, and a fixed part."""
    upward, kind = way * flight.grade > 0, flight.spec.kind
    if kind == "escalator":
        return 0.0, flight.belt_speed
    if given := group and (group.ramp_speed if kind == "ramp" else group.stair_speed):
        return 0.0, given.up if upward else given.down
    if kind == "ramp":
        return ramp_pace(abs(flight.grade), upward), 0.0
    return flight.steepness, 0.0


def usual_pace(flight: Flight, way: int) -> float:
    """As a share of the speed on the flat. `way` is 1 toward the head, and -1 toward the foot."""
    share, fixed = _pace(flight, way, None)
    share *= STAIR_SHARES[way * flight.grade > 0] if flight.spec.kind == "stair" else 1
    return flight.level * (share + fixed / Speed().average)


def paces(flights: list[Flight], groups: list[Group]) -> Floats:
    """By flight, group and whether one walks toward the head: the share of one's own speed, and the m/s to add."""
    table = [[[_pace(flight, way, group) for way in (-1, 1)] for group in groups] for flight in flights]
    levels = np.reshape([flight.level for flight in flights], (-1, 1, 1, 1))
    return np.asarray(np.reshape(table, (len(flights), len(groups), 2, 2)) * levels)
