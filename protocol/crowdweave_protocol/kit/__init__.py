"""What most models need besides the protocol. docs/extending/kit.md describes it.

The names listed here, in `kernels` and in `programs` are public. Of those here, only `NavigationFields` needs Numba.
"""

from crowdweave_protocol.area import Area
from crowdweave_protocol.arrays import Bools, Floats, Ints, Records
from crowdweave_protocol.navigation import NavigationFields, crosses_barred
from crowdweave_protocol.people_table import PeopleTable
from crowdweave_protocol.shapes import FARTHEST, from_shape, to_shape
from crowdweave_protocol.state import Remembers, State, refill
from crowdweave_protocol.table_model import TableModel

__all__ = [
    "FARTHEST",
    "Area",
    "Bools",
    "Floats",
    "Ints",
    "NavigationFields",
    "PeopleTable",
    "Records",
    "Remembers",
    "State",
    "TableModel",
    "crosses_barred",
    "from_shape",
    "refill",
    "to_shape",
]
