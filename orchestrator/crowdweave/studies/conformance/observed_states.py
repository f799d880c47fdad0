"""The checks of where and when a report shows people. The conversation can go on after any of these breaches."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from crowdweave.studies.conformance.course import FLOOR, GOAL_NAMES, STOPS, Course
from crowdweave.studies.conformance.ledger import Person, doubled
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import Motion, seconds
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.crowd import TOP_SPEED
from crowdweave_protocol.messages import Advance, Report
from crowdweave_protocol.outline import all_contained

SNAP = 1.0  # m by which a plugin may move someone on offer, to a lane or a cell


def leeway(course: Course) -> float:
    """The metres by which a position may be off: a change of lane, and a diagonal move on the model's cells."""
    return 0.5 + math.sqrt(2) * course.zone.declaration.cell


def check_arrivals(
    report: Report, people: dict[int, Person], course: Course, since: Ticks, to: Ticks
) -> Iterator[Breach]:
    arrivals = report.arrivals
    for who, x, y, time in zip(arrivals.id.tolist(), arrivals.x, arrivals.y, arrivals.time, strict=True):
        person = people[who]
        if person.speed == 0:
            yield Breach(f"Person {who} arrived although their speed is 0.", "standing")
        elif person.arrived:
            yield Breach(f"Person {who} arrived a second time without new orders.", "arrivals")
        elif not since - 1 <= time * 1e6 <= to + 1:
            span = f"{seconds(since):g} to {seconds(to):g} s"
            yield Breach(f"Person {who} arrived at {time:g} s, in the round from {span}.", "arrivals")
        elif (short := course.distance_to(person.goal, x, y)) > leeway(course):
            yield Breach(f"Person {who} arrived {short:.1f} m from {GOAL_NAMES[person.goal]}.", "arrivals")


def check_frames(
    request: Advance, report: Report, people: dict[int, Person], since: Ticks, step: Ticks
) -> Iterator[Breach]:
    """`people` are those of the round's start, of whom some may have finished in it."""
    if len(report.frames) != len(request.frames):
        yield Breach(f"It sent {len(report.frames)} frames where {len(request.frames)} were due.", "frames")
        return
    arrived = dict(zip(report.arrivals.id.tolist(), report.arrivals.time * 1e6, strict=True))
    mistimed = {who for who, time in arrived.items() if not since - 1 <= time <= request.to + 1}  # another rule's
    for time, frame in zip(request.frames, report.frames, strict=True):
        shown, which = set(frame.id.tolist()), f"The frame of {seconds(time):g} s"
        if (twice := doubled(frame.id)) is not None:
            yield Breach(f"{which} has person {twice} twice.", "frames")
        for who in shown - set(people):
            yield Breach(f"{which} has id {who}, whom the plugin does not hold.", "frames")
        for who in shown & set(arrived) - mistimed:
            if people[who].goal not in STOPS and time > arrived[who] + step:
                yield Breach(f"{which} still has person {who}, who had arrived at an exit.", "frames")
        for who in set(people) - shown - mistimed:
            if time < arrived.get(who, math.inf) - step - 1:
                yield Breach(f"{which} lacks person {who}.", "frames")


def check_places(table: Motion, course: Course) -> Iterator[Breach]:
    declaration, lattice = course.zone.declaration, course.zone.lattice
    outside = ~all_contained(course.zone.bounds, table.x, table.y)
    for who, x, y in zip(table.id[outside], table.x[outside], table.y[outside], strict=True):
        if shapely.intersects_xy(FLOOR, x, y):
            yield Breach(f"Person {who} is at ({x:.2f}, {y:.2f}), beyond the domain's open edge.", "open-edge")
        else:
            yield Breach(f"Person {who} is at ({x:.2f}, {y:.2f}), off the floor.", "walls")
    if lattice is None or not declaration.on_lattice:
        return
    holders: dict[int, int] = {}
    for who, x, y in zip(table.id[~outside], table.x[~outside], table.y[~outside], strict=True):
        distances = np.hypot(lattice.x - x, lattice.y - y)
        if distances[cell := int(np.argmin(distances))] > 0.01:
            yield Breach(f"Person {who} is at ({x:.2f}, {y:.2f}), which is no cell's centre.", "cells")
        elif holders.setdefault(cell, who) != who:
            yield Breach(f"Persons {holders[cell]} and {who} share the cell at ({x:.2f}, {y:.2f}).", "cells")


def check_pace(person: Person, course: Course) -> Iterator[Breach]:
    """Against every earlier observed state, so that the leeway is granted once and not in each round."""
    time, x, y = np.array(person.track).T
    covered, taken = np.hypot(x - person.x, y - person.y), time[-1] - time
    excess = covered - TOP_SPEED * taken - leeway(course)
    excess[0] -= SNAP
    if excess[worst := np.argmax(excess)] > 0:
        pace = f"{covered[worst]:.1f} m in {taken[worst]:.2f} s"
        yield Breach(f"Person {person.id} covered {pace}, and `v_max` is {TOP_SPEED:g} m/s.", "speed-limit")
