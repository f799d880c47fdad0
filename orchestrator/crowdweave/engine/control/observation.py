"""A run at one coupling time, as those who steer it see it."""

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
    people, outlines = (
        simulation.seen,
        dict(zip(simulation.layout.venue.areas, simulation.recorder.measures.outlines, strict=True)),
    )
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


def shut_now(simulation: Simulation) -> list[str]:
    now = seconds(simulation.time)
    return [gate.key.partition(".")[2] for gate in simulation.layout.router.building.gates if gate.opens(now) > now]


def observation(simulation: Simulation, people: Observed) -> Observation:
    recorder, ledger, venue = simulation.recorder, simulation.ledger, simulation.layout.venue
    recorder.exits.update()
    shut, seen, areas = shut_now(simulation), simulation.seen, {}
    passed = np.bincount(recorder.doors.passages[0].astype(int), minlength=len(venue.scenario.doors))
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
        doors={name: DoorState(people=passed[n], shut=name in shut) for n, name in enumerate(venue.scenario.doors)},
        exits={
            name: DoorState(people=recorder.exits.counts[n], shut=name in shut) for n, name in enumerate(venue.ways_out)
        },
    )
