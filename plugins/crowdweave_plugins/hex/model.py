"""The hexagonal automaton as a plugin."""

from crowdweave_plugins.common.automaton import Automaton, AutomatonParameters
from crowdweave_plugins.hex.moves import FIELDS, Rules, hop_everyone
from crowdweave_protocol import Setup, parameter

LOOK_EVERY = 0.5  # s


class HexParameters(AutomatonParameters):
    cell: float = parameter(0.46, "m", "Distance between two cells' centres; 0.46 holds 5.46 people/m2", 0.3, 0.55)
    patience: float = parameter(2.75, "s", "Mean time for which two are held before they change places", 0.5, 30)
    person_potential: float = parameter(0.05, "", "Potential of a cell for each person next to it", 0, 2)
    wall_potential: float = parameter(0.1, "", "Potential of a cell that touches a wall", 0, 2)


class Hex(Automaton):
    """A cellular automaton on hexagons, led by a potential field and calibrated to Weidmann's diagram."""

    name = "hex"
    space = "hex"
    design_doorway_flow = 1.36
    parameters = HexParameters

    def __init__(self, setup: Setup, params: HexParameters) -> None:
        super().__init__(setup, params, FIELDS)
        look_every = max(1, round(LOOK_EVERY / params.dt))
        self.rules = Rules(self.diagram, params.person_potential, params.wall_potential, look_every)

    def hop_everyone(self, key: int) -> None:
        hop_everyone(self.board, self.rules, self.table.records, self.steps, key)
