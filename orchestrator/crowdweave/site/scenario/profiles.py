"""The standard populations: their speeds on the flat and on stairs. docs/reference/people.md has their sources."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # which imports `special` on first use

from crowdweave.site.scenario.distributions import Speed
from crowdweave_protocol.arrays import Floats, Ints

IMO = {  # per cent of the passengers; in m/s, the limits of a uniform speed, and the means down and up along a stair
    "women-under-30": (7, 0.93, 1.55, 0.75, 0.63),
    "women-30-50": (7, 0.71, 1.19, 0.65, 0.59),
    "women-over-50": (16, 0.56, 0.94, 0.60, 0.49),
    "women-impaired-1": (10, 0.43, 0.71, 0.45, 0.37),
    "women-impaired-2": (10, 0.37, 0.61, 0.39, 0.31),
    "men-under-30": (7, 1.11, 1.85, 1.01, 0.67),
    "men-30-50": (7, 0.97, 1.62, 0.855, 0.63),
    "men-over-50": (16, 0.84, 1.40, 0.67, 0.51),
    "men-impaired-1": (10, 0.64, 1.06, 0.51, 0.39),
    "men-impaired-2": (10, 0.55, 0.91, 0.44, 0.33),
}
USUAL_GRADE = 178 / 279  # riser over tread of the steps for which speeds on stairs are given
STAIR_SHARES = (0.61, 0.54)  # of the speed on the flat, down and up: Weidmann's 0.69 and 0.61 m/s in plan
MIXTURES = {"imo-passengers": list(IMO), "imo-crew": ["women-under-30", "men-under-30"]}
MIXTURES |= {f"imo-{name}": [name] for name in IMO}
PROFILES = ("rimea", *MIXTURES)

AGES, AGE_MEAN, AGE_SD = np.arange(10.5, 85), 50, 20
BY_AGE = {20: 1.62, 30: 1.54, 40: 1.48, 50: 1.41, 60: 1.27, 70: 1.07, 85: 0.77}  # m/s; the last continues the slope
SPREAD = 0.3 / BY_AGE[20]  # the sd at an age, as a share of its mean
RIMEA_RANGE = np.linspace(0.4, 2.2, 91)  # m/s
RIMEA_STAIRS = {30: (0.76, 0.55), 50: (0.65, 0.50), math.inf: (0.55, 0.42)}  # up to an age: down and up, in m/s in plan


class Cohorts(NamedTuple):
    """The groups that a population is made of."""

    speeds: Floats  # on the flat, rising
    people: Floats  # by stretch between two of those speeds, and by cohort: a share of everyone
    on_stairs: Floats  # by cohort: the mean speeds down and up, along the slope
    in_ranges: bool  # whether those are spread as the speeds on the flat are, or the same for all of a cohort

    def stair_shares(self, cohorts: Ints, speeds: Floats) -> Floats:
        """For some people: the shares of their speeds on the flat that they have down and up."""
        means = (self.speeds[1:] + self.speeds[:-1]) / 2 @ self.people / self.people.sum(axis=0)
        return np.minimum(1, self.on_stairs[cohorts] / (means[cohorts] if self.in_ranges else speeds)[:, None])


def _imo(names: list[str]) -> tuple[Floats, Floats, Floats]:
    shares, low, high, down, up = np.array([IMO[name] for name in names]).T
    speeds = np.unique([low, high])
    slower = np.clip((speeds[:, None] - low) / (high - low), 0, 1) * shares
    return speeds, slower, np.column_stack([down, up])


def _rimea() -> tuple[Floats, Floats, Floats]:
    shares, means = np.exp(-(((AGES - AGE_MEAN) / AGE_SD) ** 2) / 2), np.interp(AGES, [*BY_AGE], [*BY_AGE.values()])
    slower = scipy.special.ndtr((RIMEA_RANGE[:, None] / means - 1) / SPREAD) * shares
    cohorts = np.eye(len(RIMEA_STAIRS))[np.searchsorted([*RIMEA_STAIRS], AGES)]
    return RIMEA_RANGE, slower @ cohorts, np.array([*RIMEA_STAIRS.values()]) * math.hypot(1, USUAL_GRADE)


@cache
def cohorts_of(profile: str) -> Cohorts:
    speeds, slower, on_stairs = _imo(MIXTURES[profile]) if profile in MIXTURES else _rimea()
    people = np.diff(slower, axis=0)
    return Cohorts(speeds, people / people.sum(), on_stairs, profile in MIXTURES)


@cache
def speeds_of(profile: str) -> Speed:
    speeds, people, *_ = cohorts_of(profile)
    slower = np.append(0, people.sum(axis=1).cumsum())
    return Speed(distribution="table", cumulative=np.column_stack([speeds, slower / slower[-1]]).tolist())
