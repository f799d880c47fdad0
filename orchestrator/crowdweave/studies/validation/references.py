"""What real crowds do.

The laboratory figures were computed from trajectories in the Pedestrian Dynamics Data Archive of Forschungszentrum
Jülich (doi:10.34735/ped.da). The other door flows are as tabulated in JuPedSim's repository.
"""

import math
from typing import NamedTuple

import numpy as np

CREDIT = "Laboratory figures: Pedestrian Dynamics Data Archive, Forschungszentrum Jülich (doi:10.34735/ped.da)."
LABORATORY_SPEED = {"mean": 1.45, "sd": 0.18}  # m/s, assumed from the thin corridor runs
WEIDMANN_SPEED, WEIDMANN_JAM = 1.34, 5.4  # m/s, and people/m2


class Figures(NamedTuple):
    flow: float  # people/s
    density: float  # people/m2
    speed: float  # m/s


class DoorFlows(NamedTuple):
    widths: tuple[float, float]  # m
    flows: tuple[float, float]  # people/(m s)


REPLAYS = {
    "bottleneck-050": Figures(1.16, 5.53, 0.11),  # series ped.2018.1
    "bottleneck-300": Figures(7.16, 5.06, 0.42),  # ped.2009.6
    "corridor-low": Figures(1.28, 0.52, 1.35),  # ped.2009.14, like the next two
    "corridor-high": Figures(2.91, 1.64, 0.98),
    "corridor-exit-120": Figures(2.34, 2.06, 0.65),
    "counterflow": Figures(4.08, 1.00, 1.02),  # ped.2013.5
}

DOOR_FLOWS = {
    "Kretz 2006": DoorFlows((0.7, 1.2), (1.76, 1.85)),
    "Seyfried 2009": DoorFlows((0.8, 1.2), (1.61, 1.97)),
}
LABORATORY_DOORS = {
    width: REPLAYS[name].flow / width
    for name, width in (("bottleneck-050", 0.5), ("corridor-exit-120", 1.2), ("bottleneck-300", 3.0))
}

OTHER_DOORS = {  # people a second by width, as means of each series' runs
    "Jülich 2006": {1.0: 1.83, 1.2: 2.31, 1.6: 2.84, 2.0: 3.55, 2.5: 5.12},
    "Müller 1981": {0.9: 2.26, 1.2: 2.75, 1.8: 3.82},
    "Nagai 2006": {0.8: 1.74, 1.2: 2.58, 1.6: 3.26, 2.0: 3.87},
    "Daamen 2010": {1.0: 2.65, 1.65: 3.72, 2.75: 6.07},
}
# Density and speed in the archive's 3.6 m corridor with two opposed streams, as means of its runs.
OPPOSED_STREAMS = np.array([(0.45, 1.52), (0.67, 1.31), (0.99, 1.18), (1.61, 0.85), (2.25, 0.56), (2.56, 0.53)])
# People a metre in single file, and the 10th and 90th percentile of their speeds (RiMEA, doi:10.5281/zenodo.8378592).
SINGLE_FILE_BAND = np.array([
    (0.3, 0.84, 1.47), (0.5, 0.71, 1.39), (0.7, 0.6, 1.31), (0.9, 0.45, 1.1), (1.1, 0.32, 0.84), (1.3, 0.19, 0.61),
    (1.5, 0.11, 0.49), (1.7, 0.07, 0.38), (1.9, 0.05, 0.31),
])  # fmt: skip

# Density and speed of 21 runs in corridors 1.8 to 3 m wide.
CORRIDOR_SERIES = np.array([
    (0.427, 1.463), (0.443, 1.516), (0.511, 1.451), (0.516, 1.354), (0.535, 1.381), (0.561, 1.424), (0.654, 1.406),
    (0.658, 1.442), (0.669, 1.340), (1.033, 1.316), (1.121, 1.211), (1.155, 1.209), (1.453, 1.161), (1.534, 1.008),
    (1.556, 0.998), (1.636, 0.985), (1.751, 0.940), (1.812, 0.949), (2.008, 0.691), (2.078, 0.660), (2.241, 0.523),
])  # fmt: skip
SERIES_ENDS = 2.25  # people/m2


def series_speed(density: float) -> float:
    """The least-squares parabola through the corridor series. It holds from 0.4 people/m2 to `SERIES_ENDS`."""
    return float(np.polyval(np.polyfit(CORRIDOR_SERIES[:, 0], CORRIDOR_SERIES[:, 1], 2), density))


def weidmann_speed(density: float) -> float:
    """Weidmann's curve (Bärwolff et al. 2017, eq. 7). It is written out here so that no model checks itself."""
    return WEIDMANN_SPEED * max(0.0, 1 - math.exp(-1.913 * (1 / max(density, 1e-9) - 1 / WEIDMANN_JAM)))
