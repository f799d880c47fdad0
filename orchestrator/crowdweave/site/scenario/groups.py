"""Checking what the keys of a group mean together."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from crowdweave.errors import Mistakes, suggestion
from crowdweave.site.scenario.profiles import PROFILES
from crowdweave.site.scenario.schema import CREEPING, MOST_PEOPLE, Group, Scenario

ROUNDING = 0.0015  # by which shares may miss 1, as three times 0.333 does
CUT_OFF = 0.01  # of a distribution of speeds, which may lie beyond either limit

Found = Iterator[tuple[str, str]]  # a key of the group, and what is wrong with it


def _exits(name: str, group: Group, scenario: Scenario) -> Found:
    reserved = [wanted for wanted in group.exit if wanted in scenario.exits and not scenario.exits[wanted].admits(name)]
    for wanted in reserved:
        if group.exit[wanted] if isinstance(group.exit, dict) else len(reserved) == len(group.exit):
            mend = f'Add "{name}" to exits.{wanted}.only, or give the group another exit.'
            yield "exit", f'"{wanted}" is for other groups only. {mend}'
    for wanted in group.exit:
        if wanted not in scenario.exits:
            yield "exit", f'there is no exit "{wanted}". {suggestion(wanted, scenario.exits)}'
    if isinstance(group.exit, dict):
        if min(group.exit.values(), default=0) < 0:
            yield "exit", "a share is below 0. Use shares from 0 to 1."
        elif abs((whole := sum(group.exit.values())) - 1) > ROUNDING:
            yield "exit", f"the shares sum to {whole:g}. Make them sum to 1, as in {{ north = 0.8, south = 0.2 }}."


def _speeds(group: Group, v_max: float) -> Found:
    if group.profile is not None and group.profile not in PROFILES:
        yield "profile", f'there is no profile "{group.profile}". {suggestion(group.profile, PROFILES)}'
    elif (speeds := group.speeds).is_plain_normal:
        if speeds.average > v_max:
            problem = f"{speeds.average:g} m/s is above coupling.v_max ({v_max:g})."
            yield "speed", f"{problem} Lower the one or raise the other."
    else:
        key = "speed" if speeds is group.speed else "profile"
        low, high = speeds.quantiles(np.array([CUT_OFF, 1 - CUT_OFF]))
        if high > v_max:
            problem = f"one in 100 would walk at {high:.3g} m/s or more, and coupling.v_max is {v_max:g}."
            yield key, f"{problem} Raise that{', or set a lower `max`' * (key == 'speed')}."
        if low < CREEPING:
            yield key, f"one in 100 would walk at {low:.2g} m/s or less. Set a `min` of {CREEPING:g} or more."


def _times(group: Group) -> Found:
    if isinstance(group.delay, list) and not 0 <= group.delay[0] <= group.delay[1]:
        yield "delay", "write [shortest, longest], with neither below 0."
    if not (rows := group.arrivals):
        return
    if group.rate:
        yield "arrivals", "the group has a `rate` too. Remove one of the two."
    for number, (last, row) in enumerate(pairwise([[0.0, 0.0], *rows])):
        for column, word in enumerate(("time", "count")):
            if row[column] < last[column]:
                problem = f"the {word} falls from {last[column]:g} to {row[column]:g}."
                yield f"arrivals.{number}", f"{problem} Write each row as [time, people so far], in order."
                return
    if rows[-1][1] != group.count:
        yield "arrivals", f"they end on {rows[-1][1]:.10g} people, and `count` is {group.count}. Make the two equal."


def check_groups(scenario: Scenario, mistakes: Mistakes) -> None:
    if (people := sum(group.count for group in scenario.groups.values())) > MOST_PEOPLE:
        mistakes.add("groups", f"they have {people:,} people, and the limit is {MOST_PEOPLE:,}. Lower their counts.")
    for name, group in scenario.groups.items():
        for key, problem in (*_exits(name, group, scenario), *_speeds(group, scenario.coupling.v_max), *_times(group)):
            mistakes.add(f"groups.{name}.{key}", problem)
