"""Names that plugins with the earlier abilities `tolls` and `queues` import. No message has these tables any more."""

from dataclasses import dataclass

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.tables import Outlets, Table

UNKNOWN_WAIT = -1.0


@dataclass
class Probes(Table):
    x: Floats
    y: Floats
    goal: Ints


@dataclass
class Queues(Outlets):
    wait: Floats
    door_x: Floats
    door_y: Floats
    capacity: Floats
