"""What a plugin author needs. The wire format is written down in protocol/SPEC.md.

The names listed here and in `kit` are the public interface; the other submodules may change between releases.
"""

from crowdweave_protocol.clock import seconds, ticks
from crowdweave_protocol.controller import Controller, ControllerParameters
from crowdweave_protocol.discovery import hookimpl
from crowdweave_protocol.messages import (
    PROTOCOL_VERSION,
    ControllerDeclaration,
    Declaration,
    Goal,
    Observation,
    Problem,
    Quota,
    Setup,
    Shape,
    Site,
    Solution,
    Supply,
)
from crowdweave_protocol.model import File, Model, Parameters, Program, parameter
from crowdweave_protocol.planner import Planner, PlannerParameters
from crowdweave_protocol.retired import UNKNOWN_WAIT, Probes, Queues
from crowdweave_protocol.tables import Costs, Doors, Ghosts, Motion, Orders, Outlets, People, Slopes, Squares, Waits

__all__ = [
    "PROTOCOL_VERSION",
    "UNKNOWN_WAIT",
    "Controller",
    "ControllerDeclaration",
    "ControllerParameters",
    "Costs",
    "Declaration",
    "Doors",
    "File",
    "Ghosts",
    "Goal",
    "Model",
    "Motion",
    "Observation",
    "Orders",
    "Outlets",
    "Parameters",
    "People",
    "Planner",
    "PlannerParameters",
    "Probes",
    "Problem",
    "Program",
    "Queues",
    "Quota",
    "Setup",
    "Shape",
    "Site",
    "Slopes",
    "Solution",
    "Squares",
    "Supply",
    "Waits",
    "hookimpl",
    "parameter",
    "seconds",
    "ticks",
]
