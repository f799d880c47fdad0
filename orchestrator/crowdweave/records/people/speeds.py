"""Desired speeds, drawn with the mean and the spread that a group asks for."""

import math

import numpy as np
import scipy  # which imports `special` on first use

from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.scenario.profiles import STAIR_SHARES, cohorts_of
from crowdweave.site.scenario.schema import CREEPING, SLOWEST, Group
from crowdweave_protocol.arrays import Floats

TAILS = 2.5  # sd; cuts this far out move a normal distribution's mean by under 0.02 sd, and its sd by under 5%
LEAST_SHARE = 0.375  # of a slow group's mean, below which nobody walks; SLOWEST is this share of the default mean
QUANTILES = 4097


def _fits_normal(speed: Speed, v_max: float) -> bool:
    return not speed.sd or min(speed.average - SLOWEST, v_max - speed.average) >= TAILS * speed.sd


def speed_range(speed: Speed, v_max: float) -> tuple[float, float]:
    return min(SLOWEST, speed.average * (1 if _fits_normal(speed, v_max) else LEAST_SHARE)), v_max


def attainable_sd(speed: Speed, v_max: float) -> float:
    """The sd that was asked for, or else the largest of a beta distribution that heaps nobody up at a limit."""
    if _fits_normal(speed, v_max):
        return speed.sd or 0.0
    low, high = speed_range(speed, v_max)
    near, far = sorted([speed.average - low, high - speed.average])
    return min(speed.sd or 0.0, near * math.sqrt(far / (far + 2 * near)))


def _cut_normal(speed: Speed, count: int, low: float, high: float, rng: np.random.Generator) -> Floats:
    """The tails are drawn again, so that nobody heaps up at the limits."""
    speeds = rng.normal(speed.average, speed.sd or 0.0, count)
    while (outside := (speeds < low) | (speeds > high)).any():
        speeds[outside] = rng.normal(speed.average, speed.sd or 0.0, outside.sum())
    return speeds


def _beta(mean: float, sd: float, count: int, rng: np.random.Generator) -> Floats:
    """On 0 to 1, with one draw from each of `count` equally likely stretches, so that a small group keeps its mean."""
    size, levels = mean * (1 - mean) / sd**2 - 1, np.linspace(0, 1, QUANTILES)
    levels[[0, -1]] += np.array([0.25, -0.25]) / QUANTILES  # the very ends may lie many sd out
    quantiles = scipy.special.betaincinv(mean * size, (1 - mean) * size, levels)
    return np.asarray(np.interp((rng.permutation(count) + rng.random(count)) / max(count, 1), levels, quantiles))


def draw_speeds(speed: Speed, count: int, v_max: float, rng: np.random.Generator) -> Floats:
    """A plain normal distribution loses its tails. Where that would shift it, a beta distribution stands in."""
    if not speed.is_plain_normal:
        return speed.quantiles(rng.random(count), CREEPING, v_max)
    low, high = speed_range(speed, v_max)
    if _fits_normal(speed, v_max):
        return _cut_normal(speed, count, low, high, rng)
    if (sd := attainable_sd(speed, v_max)) < 1e-4 * speed.average:
        return np.full(count, speed.average)
    return low + (high - low) * _beta((speed.average - low) / (high - low), sd / (high - low), count, rng)


def draw_stair_shares(group: Group, speeds: Floats, rng: np.random.Generator) -> Floats:
    """For each of a group's people, the shares of their speed on the flat that they have down a stair and up.

    In a profile they are those of their cohort, which is drawn from among those who walk at that speed on the flat.
    """
    if group.profile is None:
        return np.tile(STAIR_SHARES, (len(speeds), 1))
    cohorts = cohorts_of(group.profile)
    alike = cohorts.people[np.searchsorted(cohorts.speeds[1:-1], speeds)]
    if group.speeds is group.speed:  # a `speed` of the group's own tells nothing of the cohort
        alike[:] = cohorts.people.sum(axis=0)
    so_far = alike.cumsum(axis=1)
    return cohorts.stair_shares((so_far < rng.random((len(speeds), 1)) * so_far[:, -1:]).sum(axis=1), speeds)
