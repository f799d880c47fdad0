"""Speed-density relations, as tables that a kernel can read."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from pydantic import PlainValidator

from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.kit import Floats
from crowdweave_protocol.kit.kernels import helper

ENTRIES = 1024
TABLE_JAMS = (1.0, 12.0)  # people/m2 between which a table may end


class Diagram(NamedTuple):
    """The share of the free speed at evenly spaced densities from 0 to `jam`."""

    speeds: Floats
    jam: float
    critical: float  # the density of the greatest flow
    capacity: float  # that flow, in people/(m s), for a free speed of 1 m/s
    turns: Floats  # rows of density and flow, at each hump of the flow and each dip between two


def weidmann(filled: Floats) -> Floats:
    """The share of the free speed at a share of the jam density (Bärwolff et al. 2017, eq. 7)."""
    return np.asarray(1 - np.exp(-1.913 / JAM_DENSITY * (1 / np.maximum(filled, 1e-9) - 1)))


# The four diagrams of Bärwolff et al. (2017), eq. 7.
CURVES: dict[str, Callable[[Floats], Floats]] = {
    "weidmann": weidmann,
    "linear": lambda filled: 1 - filled,
    "quadratic": lambda filled: (1 - filled) ** 2,
    "parabolic": lambda filled: 1 - filled**2,
}
DIAGRAM_CHOICES = ", ".join(f'"{name}"' for name in CURVES) + " or a table [[density, share of free speed], ...]"


def _is_pair(row: Any) -> bool:
    return isinstance(row, list | tuple) and len(row) == 2 and all(type(value) in (int, float) for value in row)


def _checked(choice: Any) -> str | list[list[float]]:
    if isinstance(choice, str) and choice in CURVES:
        return choice
    if not isinstance(choice, list | tuple) or len(choice) < 2 or not all(map(_is_pair, choice)):
        raise ValueError(f"{repr(choice)[:60]} is no diagram. Use {DIAGRAM_CHOICES} of two rows or more")
    table = [[float(density), float(share)] for density, share in choice]
    if table[0][0] != 0:
        raise ValueError(f"the table starts at density {table[0][0]:g}. Start it at 0, as in [0, 1]")
    for (density, share), (following, _) in pairwise(table):
        if not following > density:
            raise ValueError(f"density {following:g} follows {density:g}. List the rows by rising density")
        if not 0 < share <= 1:
            raise ValueError(
                f"the share of the free speed at density {density:g} is {share:g}. "
                "Use a value above 0 to 1 in every row but the last"
            )
    (jam, share), (low, high) = table[-1], TABLE_JAMS
    if share != 0:
        raise ValueError(f"the table ends at a speed of {share:g}. End it with [jam density, 0]")
    if not low <= jam <= high:
        raise ValueError(f"the table's jam density {jam:g} is out of range. Use a value from {low:g} to {high:g}")
    return table


DiagramChoice: TypeAlias = Annotated[str | list[list[float]], PlainValidator(_checked)]
"""A parameter that names one of `CURVES` or gives a table. `DIAGRAM_CHOICES` says so in words."""


def diagram_from(choice: DiagramChoice, jam: float) -> Diagram:
    """A named curve that ends at `jam`, or a table, which is linear between its rows and ends at its own last one."""
    filled = np.linspace(0, 1, ENTRIES + 1)
    if isinstance(choice, str):
        speeds = CURVES[choice](filled)
    else:
        given, shares = np.array(choice, float).T
        speeds, jam = np.interp(filled * given[-1], given, shares), given[-1]
    densities = np.linspace(0, jam, len(speeds))
    flows = densities * speeds
    best = int(np.argmax(flows))
    turning = 1 + np.flatnonzero(np.diff(np.diff(flows) > 0))
    turns = np.column_stack([densities[turning], flows[turning]])
    return Diagram(speeds, float(jam), float(densities[best]), float(flows[best]), turns)


@helper
def speed_at(diagram: Diagram, density: float) -> float:
    position = min(max(density / diagram.jam, 0.0), 1.0) * (len(diagram.speeds) - 1)
    entry = min(int(position), len(diagram.speeds) - 2)
    return float(diagram.speeds[entry] + (position - entry) * (diagram.speeds[entry + 1] - diagram.speeds[entry]))
