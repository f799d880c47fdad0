"""A run at one coupling time, as those who steer it see it."""

from typing import Any

import numpy as np

from crowdweave.engine.hub.simulation import Simulation
from crowdweave.site.coupling.align import ObservedStates
from crowdweave_protocol import Observation, seconds
from crowdweave_protocol.messages import AreaState, DoorState
from crowdweave_protocol.outline import all_contained
from crowdweave_protocol.tables import Observed


def people_inside(simulation: Simulation) -> ObservedStates:
    """Everyone on the plan if the simulation `sees_everyone`, and else those in its watches."""
    people = simulation.everyone()
    return people[np.isnan(simulation.ledger.finish_time[people.id])]


def people_in(simulation: Simulation, areas: list[str]) -> ObservedStates:
    """The measuring areas are always watched."""
    people = simulation.seen
    outlines = dict(zip(simulation.layout.venue.areas, simulation.recorder.measures.outlines, strict=True))
    within = np.zeros(len(people), bool)
    for name in areas:
        within |= all_contained(outlines[name], people.x, people.y)
    people = people[within]
    return people[np.isnan(simulation.ledger.finish_time[people.id])]


def observed(simulation: Simulation, people: ObservedStates) -> Observed:
    people, population = people[np.argsort(people.id)], simulation.population
    x, y, floor, z = simulation.layout.venue.sheets.to_plan(people.x, people.y)
    return Observed(
        people.id, x, y, people.vx, people.vy, z, population.speed[people.id], population.group[people.id], floor
    )


def _ways(simulation: Simulation) -> dict[str, Any]:
    """By section and name. Whoever takes a flight or a stairwell passes two of its openings."""
    recorder, building, now = simulation.recorder, simulation.layout.router.building, seconds(simulation.time)
    shut = building.opens(now) > now
    recorder.exits.update()
    passed = np.bincount(recorder.doors.passages.columns[0].astype(int), minlength=len(building.openings))
    people = {f"exits.{name}": count for name, count in zip(recorder.exits.names, recorder.exits.counts, strict=True)}
    ways: dict[str, Any] = {"doors": {}, "exits": {}, "stairs": {}, "stairwells": {}}
    for key, openings in building.closable.items():
        section, _, name = key.partition(".")
        count = passed[openings[0]] if section == "doors" else recorder.passages.passed[openings].sum() // 2
        ways[section][name] = DoorState(people=int(people.get(key, count)), shut=bool(shut[openings].all()))
    return ways


def observation(simulation: Simulation, people: Observed) -> Observation:
    recorder, ledger, venue = simulation.recorder, simulation.ledger, simulation.layout.venue
    seen, areas = simulation.seen, {}
    for (name, area), outline in zip(venue.areas.items(), recorder.measures.outlines, strict=True):
        within = seen[all_contained(outline, seen.x, seen.y)]
        speed = np.hypot(within.vx, within.vy).sum() / max(1, len(within))
        areas[name] = AreaState(people=len(within), density=len(within) / area.area, speed=speed)
    return Observation(
        time=seconds(simulation.time),
        finished=ledger.finished,
        inside=ledger.inside,
        waiting=simulation.population.count - ledger.finished - ledger.inside,
        people=people,
        areas=areas,
        lines=dict(zip(venue.lines, (~np.isnan(recorder.measures.first)).sum(axis=1).tolist(), strict=True)),
        **_ways(simulation),
    )
