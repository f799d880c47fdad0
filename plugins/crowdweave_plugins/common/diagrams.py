"""Speed-density relations, as tables that a kernel can read."""

from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.jit import helper

ENTRIES = 1024
WEIDMANN_JAM = 5.4  # people/m2


class Diagram(NamedTuple):
    """The share of the free speed at evenly spaced densities from 0 to `jam`."""

    speeds: Floats
    jam: float
    critical: float  # the density of the greatest flow
    capacity: float  # that flow, in people/(m s), for a free speed of 1 m/s


def weidmann(filled: Floats) -> Floats:
    """The share of the free speed at a share of the jam density (Bärwolff et al. 2017, eq. 7)."""
    return np.asarray(1 - np.exp(-1.913 / WEIDMANN_JAM * (1 / np.maximum(filled, 1e-9) - 1)))


def diagram_of(speeds: Floats, jam: float) -> Diagram:
    densities = np.linspace(0, jam, len(speeds))
    best = int(np.argmax(densities * speeds))
    return Diagram(speeds, float(jam), float(densities[best]), float(densities[best] * speeds[best]))


def filled() -> Floats:
    """The shares of the jam density at which a diagram is tabulated."""
    return np.linspace(0, 1, ENTRIES + 1)


@helper
def speed_at(diagram: Diagram, density: float) -> float:
    position = min(max(density / diagram.jam, 0.0), 1.0) * (len(diagram.speeds) - 1)
    entry = min(int(position), len(diagram.speeds) - 2)
    return float(diagram.speeds[entry] + (position - entry) * (diagram.speeds[entry + 1] - diagram.speeds[entry]))
