"""What smoke and gases do to people, as FDS+Evac has it (Korhonen 2018)."""

import numpy as np

from crowdweave_protocol.kit import Floats

VISIBILITY = 3.0  # extinction times the metres from which a sign that reflects light is seen (Jin)
SLOWEST = 0.1
AIR = 20.9  # per cent of oxygen


def speed_share(extinction: Floats) -> Floats:
    """Of someone's speed in clear air, after Frantzich and Nilsson (2003). `extinction` is in 1/m."""
    return np.maximum(SLOWEST, 1 - 0.057 / 0.706 * np.maximum(extinction, 0))


def dose_rate(monoxide: Floats, dioxide: Floats, oxygen: Floats) -> Floats:
    """The fractional effective dose in a second (Purser), from CO in ppm, and CO2 and O2 in per cent.

    As in FDS, breathing is not quickened where there is no CO2, and a lack of oxygen counts only below 20%.
    """
    breathing = np.where(dioxide > 0, np.exp(0.1903 * dioxide + 2.0004) / 7.1, 1.0)
    hypoxia = np.where(oxygen < 20, np.exp(0.54 * (AIR - oxygen) - 8.13), 0.0)
    return np.asarray((2.764e-5 * np.maximum(monoxide, 0) ** 1.036 * breathing + hypoxia) / 60)
