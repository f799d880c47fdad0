"""What a plugin author needs. The wire format is written down in protocol/SPEC.md.

The names listed here are the public interface; the submodules may change between releases.
"""

from crowdweave_protocol.clock import seconds, ticks
from crowdweave_protocol.discovery import hookimpl
from crowdweave_protocol.messages import PROTOCOL_VERSION, Declaration, Goal, Problem, Setup, Solution, Supply
from crowdweave_protocol.model import File, Model, Parameters, Program, parameter
from crowdweave_protocol.planner import Planner, PlannerParameters
from crowdweave_protocol.tables import Ghosts, Motion, Orders, People, Probes, Queues

__all__ = [
    "PROTOCOL_VERSION",
    "Declaration",
    "File",
    "Ghosts",
    "Goal",
    "Model",
    "Motion",
    "Orders",
    "Parameters",
    "People",
    "Planner",
    "PlannerParameters",
    "Probes",
    "Problem",
    "Program",
    "Queues",
    "Setup",
    "Solution",
    "Supply",
    "hookimpl",
    "parameter",
    "seconds",
    "ticks",
]
