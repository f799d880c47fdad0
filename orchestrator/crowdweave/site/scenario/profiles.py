"""The standard populations, as distributions of the speed on the flat. docs/reference/people.md has their sources."""

from functools import cache

import numpy as np
import scipy  # which imports `special` on first use

from crowdweave.site.scenario.distributions import Speed
from crowdweave_protocol.arrays import Floats

IMO = {  # per cent of the passengers, and the limits of a uniform speed in m/s
    "women-under-30": (7, 0.93, 1.55),
    "women-30-50": (7, 0.71, 1.19),
    "women-over-50": (16, 0.56, 0.94),
    "women-impaired-1": (10, 0.43, 0.71),
    "women-impaired-2": (10, 0.37, 0.61),
    "men-under-30": (7, 1.11, 1.85),
    "men-30-50": (7, 0.97, 1.62),
    "men-over-50": (16, 0.84, 1.40),
    "men-impaired-1": (10, 0.64, 1.06),
    "men-impaired-2": (10, 0.55, 0.91),
}
IMO_STAIRS = {  # the mean speeds down and up, in m/s along the slope
    "women-under-30": (0.75, 0.63),
    "women-30-50": (0.65, 0.59),
    "women-over-50": (0.60, 0.49),
    "women-impaired-1": (0.45, 0.37),
    "women-impaired-2": (0.39, 0.31),
    "men-under-30": (1.01, 0.67),
    "men-30-50": (0.855, 0.63),
    "men-over-50": (0.67, 0.51),
    "men-impaired-1": (0.51, 0.39),
    "men-impaired-2": (0.44, 0.33),
}
STAIR_SHARES = (0.61, 0.54)  # of the speed on the flat, down and up: Weidmann's 0.69 and 0.61 m/s in plan
MIXTURES = {"imo-passengers": list(IMO), "imo-crew": ["women-under-30", "men-under-30"]}
MIXTURES |= {f"imo-{name}": [name] for name in IMO}
PROFILES = ("rimea", *MIXTURES)

AGES, AGE_MEAN, AGE_SD = np.arange(10.5, 85), 50, 20
BY_AGE = {20: 1.62, 30: 1.54, 40: 1.48, 50: 1.41, 60: 1.27, 70: 1.07, 85: 0.77}  # m/s; the last continues the slope
SPREAD = 0.3 / BY_AGE[20]  # the sd at an age, as a share of its mean
RIMEA_RANGE = np.linspace(0.4, 2.2, 91)  # m/s


def _imo(names: list[str]) -> tuple[Floats, Floats]:
    shares, low, high = np.array([IMO[name] for name in names]).T
    speeds = np.unique([low, high])
    return speeds, np.clip((speeds[:, None] - low) / (high - low), 0, 1) @ shares


def _rimea() -> tuple[Floats, Floats]:
    shares, means = (
        np.exp(-(((AGES - AGE_MEAN) / AGE_SD) ** 2) / 2),
        np.interp(AGES, [*BY_AGE], [*BY_AGE.values()]),
    )
    return RIMEA_RANGE, scipy.special.ndtr((RIMEA_RANGE[:, None] / means - 1) / SPREAD) @ shares


@cache
def speeds_of(profile: str) -> Speed:
    speeds, slower = _imo(MIXTURES[profile]) if profile in MIXTURES else _rimea()
    shares = (slower - slower[0]) / (slower[-1] - slower[0])
    return Speed(distribution="table", cumulative=np.column_stack([speeds, shares]).tolist())


@cache
def stair_shares_of(profile: str | None) -> tuple[float, float]:
    if (names := MIXTURES.get(profile or "")) is None:
        return STAIR_SHARES
    shares, low, high = np.array([IMO[name] for name in names]).T
    down, up = shares @ np.array([IMO_STAIRS[name] for name in names]) / (shares @ (low + high) / 2)
    return float(down), float(up)
