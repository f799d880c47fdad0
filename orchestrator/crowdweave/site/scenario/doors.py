"""Checking what the keys of a door or an exit mean together."""

import math

from crowdweave.errors import Mistakes, suggestion
from crowdweave.site.scenario.schema import Closable, Scenario

LEAST_SINE = 0.1  # between a door and the direction in which it is passed


def _check_times(key: str, rules: Closable, mistakes: Mistakes) -> None:
    for number, (start, end) in enumerate(rules.closed):
        if not 0 <= start < end:
            mend = "Write [from, until] in seconds from 0, as in [0, 60] or [900, inf]."
            mistakes.add(f"{key}.closed.{number}", f"[{start:g}, {end:g}] is no stretch of time. {mend}")


def check_doors(scenario: Scenario, mistakes: Mistakes) -> None:
    for section in ("exits", "doors", "stairs", "stairwells"):
        for name, entry in getattr(scenario, section).items():
            _check_times(f"{section}.{name}", entry, mistakes)
    for key, rules in scenario.rules.items():
        for group in rules.only or ():
            if group not in scenario.groups:
                mistakes.add(f"{key}.only", f'there is no group "{group}". {suggestion(group, scenario.groups)}')
    for name, door in scenario.doors.items():
        key, ((x0, y0), (x1, y1)) = f"doors.{name}", door.points
        if name in scenario.exits:
            mistakes.add(key, "an exit has this name too. Rename one of the two.")
        if (x0, y0) == (x1, y1):
            mistakes.add(f"{key}.points", "they are one point. Give the two ends of a line across the opening.")
        elif door.one_way is not None:
            across = abs(door.one_way[0] * (y1 - y0) - door.one_way[1] * (x1 - x0))
            if not across > LEAST_SINE * math.hypot(*door.one_way) * math.hypot(x1 - x0, y1 - y0):
                mend = f"Give a direction through it, such as [{y1 - y0:g}, {x0 - x1:g}]."
                mistakes.add(f"{key}.one_way", f"this does not lead across the door. {mend}")
