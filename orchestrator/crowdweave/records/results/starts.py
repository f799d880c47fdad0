"""Groups that did not start as they were asked to: later, or with other speeds."""

import math

import numpy as np

from crowdweave.records.people.population import Population
from crowdweave.records.people.speeds import attainable_sd, speed_range
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Floats

LATE_SHARE, LATE = 0.05, (2.0, 10.0)  # someone is late after this share of their group's time, within these seconds
MEAN_OFF, SD_OFF = 0.05, 0.1  # shares of what was asked
BY_CHANCE = 4.5  # standard errors


def arrival_warnings(layout: Layout, population: Population, start_times: Floats, end: float) -> list[str]:
    """`start_times` is NaN for those who have not appeared by `end`."""
    warnings = []
    for group, first, stop in zip(layout.venue.groups, population.first, population.first[1:], strict=False):
        due, began, rate = population.due[first:stop], start_times[first:stop], group.spec.rate
        if not len(due):
            continue
        behind = np.where(np.isnan(began), end, began) - due
        late = behind > np.clip(LATE_SHARE * (due[-1] - due[0]), *LATE) + seconds(layout.step)
        if not late.any():
            continue
        key, cause, mend = "area", "not all could start", "keep other groups out of it"
        if rate:
            key, cause, mend = "rate", f"arrivals fell behind {rate:g} a second", "lower the rate"
        elif not group.spec.all_at_once:
            key, cause, mend = "arrivals", "they fell behind their curve", "flatten the curve"
        worst, outside = behind.argmax(), np.count_nonzero(late & np.isnan(began))
        outcome = (
            f"{outside:,} had still not appeared at {end:.0f} s"
            if outside
            else f"one who was due at {due[worst]:.0f} s appeared at {began[worst]:.0f} s"
        )
        warnings.append(
            f"groups.{group.name}.{key}: {cause}, since there was no room near {layout.venue.spot(group.area)}. "
            f"{late.sum():,} of {len(due):,} people were late, and {outcome}. Their wait is in no density. "
            f"Enlarge the area, or {mend}."
        )
    return warnings


def speed_warnings(venue: Venue, population: Population) -> list[str]:
    """What a small group misses by chance is no fault."""
    warnings, v_max = [], venue.scenario.coupling.v_max
    for group, speeds in zip(venue.groups, np.split(population.speed, population.first[1:]), strict=False):
        asked = group.spec.speeds
        if not len(speeds) or not asked.is_plain_normal or not asked.sd:
            continue
        leeway = max(MEAN_OFF * asked.average, BY_CHANCE * asked.sd / math.sqrt(len(speeds)))
        if abs(speeds.mean() - asked.average) > leeway or attainable_sd(asked, v_max) < (1 - SD_OFF) * asked.sd:
            low, high = speed_range(asked, v_max)
            mend = "Lower sd" + ", or raise coupling.v_max" * (high - asked.average < asked.average - low)
            warnings.append(
                f"groups.{group.name}.speed: the drawn speeds have a mean of {speeds.mean():.2f} m/s and an sd of "
                f"{speeds.std():.2f}, where {asked.average:g} and {asked.sd:g} were asked for. They must lie between "
                f"{low:.2g} and {high:g} m/s. {mend}."
            )
    return warnings
