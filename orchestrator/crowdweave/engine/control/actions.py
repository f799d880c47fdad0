"""Checking an action, and carrying it out."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.engine.control.goals import Goals
from crowdweave.engine.hub.launch import launch_of
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import ActionError, ScenarioError, suggestion
from crowdweave.records.results.events import Event
from crowdweave.records.results.folder import log_path
from crowdweave.site.coupling.layout import swapped_in
from crowdweave.site.routing.router import FORBIDDEN
from crowdweave.site.scenario.calibration import calibrated
from crowdweave.site.scenario.schema import Region
from crowdweave.site.venue.assembly import within_reach
from crowdweave.site.venue.venue import Destination, Venue, VenueGroup
from crowdweave_protocol import Costs, Declaration, Squares, seconds, ticks
from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Action
from crowdweave_protocol.shapes import from_shape

LARGEST_SQUARE, DEAREST = 100.0, 1000.0  # m; and the metres for which one may count more


def _needed(action: Action, field: str) -> Any:
    if (value := getattr(action, field)) is None:
        raise ActionError(f"it has no `{field}`.")
    return value


def _one_of(name: str, known: Any, kind: str) -> str:
    if name not in known:
        raise ActionError(f'there is no {kind} "{name}". {suggestion(name, known)}')
    return name


def check_squares(venue: Venue, squares: Squares) -> None:
    floors = len(venue.sheets.surfaces)
    if len({len(column) for column in vars(squares).values()}) > 1 or not np.isfinite([*vars(squares).values()]).all():
        raise ActionError("the columns of its squares must be numbers, and equally long.")
    if ((squares.floor < 0) | (squares.floor >= floors) | (squares.side <= 0) | (squares.side > LARGEST_SQUARE)).any():
        raise ActionError(
            f"each square needs a `floor` from 0 to {floors - 1}, and a `side` of up to {LARGEST_SQUARE:g} m."
        )


class Actions:
    """Each method returns whether its action is worth recording. One that raises has changed nothing.

    A resumed run adds its people and models again, before anything is restored. So each is given its `time`.
    """

    def __init__(self, simulation: Simulation, home: Path, allow_commands: bool, warn: Callable[[str], None]) -> None:
        self.simulation, self.home, self.allow_commands, self.warn = simulation, home, allow_commands, warn
        self.venue, self.population, self.ledger = simulation.layout.venue, simulation.population, simulation.ledger
        self.goals = Goals(simulation)
        self._starts = np.array([group.area.representative_point().coords[0] for group in self.venue.groups]).T
        self.points: Floats = self._starts[:, self.population.group]  # by id: where last watched, or to start
        self._expected: dict[object, list[Destination]] = {}  # by what names a place, and by group
        self._costs: dict[str, Costs] = {}  # by source

    def carry_out(self, action: Action, source: str, time: Ticks) -> bool:
        method: Callable[[Action, str, Ticks], bool] = getattr(self, f"_{action.do}")
        try:
            return method(action, source, time)
        except ScenarioError as error:
            raise ActionError(f"{action.do}: {' '.join(problem for _, problem in error.mistakes)}") from None
        except ActionError as error:
            raise ActionError(f"{action.do}: {error}") from None

    def repeat(self, events: list[Event]) -> None:
        """For a run that is resumed: add the people and the models again, and take in the last costs."""
        costs = {event.source: event for event in events if event.action.do == "avoid"}
        for time, source, action in [*(e for e in events if e.action.do in ("expect", "add", "swap")), *costs.values()]:
            self.carry_out(action, source, ticks(time))

    def check_ids(self, ids: Ints) -> None:
        if len(unknown := ids[(ids < 0) | (ids >= self.population.count)]):
            raise ActionError(f"there is no person {unknown[0]}. The ids run from 0 to {self.population.count - 1}.")

    def _people(self, action: Action, most: float = np.inf) -> tuple[Ints, Floats]:
        """Those who are not out, and their values."""
        ids, values = _needed(action, "ids"), np.array([np.nan]) if action.values is None else action.values
        self.check_ids(ids)
        if len(values) not in (1, len(ids)):
            raise ActionError(f"it has {len(values)} values for {len(ids)} people. Give one, or one for each.")
        if len(wrong := values[(values < 0) | (values > most)]):
            raise ActionError(f"{wrong[0]:g} is out of range. Use a value from 0 to {most:g}.")
        left = np.isnan(self.ledger.finish_time[ids])
        return ids[left], np.broadcast_to(values, len(ids))[left]

    def _redirected(self, ids: Ints) -> bool:
        self.simulation.redirected = np.union1d(self.simulation.redirected, ids).astype(np.int32)
        return len(ids) > 0

    def _close_or_open(self, action: Action, source: str, time: Ticks) -> bool:
        name, shut = _needed(action, "name"), action.do == "close"
        building, now = self.simulation.layout.router.building, seconds(time)
        opens = building.opens(now)
        numbers = [n for n in building.named(name) if opens[n] != (np.inf if shut else now)]
        if not all(len(building.openings[number].edges) for number in numbers):
            raise ActionError(f'"{name}" covers all of its floor, so nobody can be held before it. Draw it smaller.')
        for number in numbers:
            (building.close if shut else building.open)(number, now)
        self.simulation.recorder.doors.steered.update(numbers)
        return bool(numbers)

    _close = _open = _close_or_open

    def destinations(self, action: Action) -> list[Destination] | None:
        """By group. One that can take none of the exits has an empty area. None stands for people's own exits."""
        if (key := self._key(action)) is None or key in self._expected:
            return self._expected.get(key)
        venue = self.venue
        if action.area is not None:
            area = self._area(action)
            return [venue.destination(group.name, area) for group in venue.groups]
        if not (exits := sorted({_one_of(name, venue.exits, "exit") for name in action.exits or ()})):
            raise ActionError("its list of exits is empty. Name one.")
        goals = []
        for group in venue.groups:
            own = tuple(name for name in exits if not self._objection(name, group))
            goals.append(venue.destination(group.name, venue.exit_area(own, group.spec.diameter), own))
        return goals

    def _objection(self, exit: str, group: VenueGroup) -> str:
        if not self.venue.ways_out[exit].fits(group.spec.diameter):
            return f'"{exit}" is too narrow for a body of {group.spec.diameter:g} m'
        return "" if self.venue.scenario.exits[exit].admits(group.name) else f'"{exit}" is for other groups only'

    def _area(self, action: Action) -> Geometry:
        venue, floor = self.venue, action.floor
        if action.exits is not None:
            raise ActionError("give either an exit or an area.")
        if floor is not None or len(venue.sheets.surfaces) > 1:
            _one_of(floor or "", [*filter(None, venue.sheets.surfaces)], "floor")
        try:
            shape = shapely.make_valid(from_shape(_needed(action, "area")))
        except (ValueError, IndexError, shapely.errors.ShapelyError):
            raise ActionError("its area is no polygon. Give closed rings of at least four points.") from None
        shape = venue.sheets.placed(shape, floor or venue.sheets.surfaces[0])
        if (area := only_area(shape.intersection(venue.floor))).is_empty:
            raise ActionError("its area lies off the walkable area. Move it onto the floor.")
        return within_reach(area, venue.floor)

    @staticmethod
    def _key(action: Action) -> object:
        """None for people's own exits."""
        rings = None if action.area is None else tuple(ring.tobytes() for polygon in action.area for ring in polygon)
        exits = None if action.exits is None else tuple(action.exits)
        return None if rings is None and exits is None else (exits, rings, action.floor)

    def _expect(self, action: Action, source: str, time: Ticks) -> bool:
        if goals := self.destinations(action):
            self.goals.check_room_for(goals)
            self._expected[self._key(action)] = goals
            for goal, group in zip(goals, self.venue.groups, strict=True):
                if not goal.area.is_empty:
                    self.goals.kept.add(self.goals.number_of(goal, group.name))
        return True

    def _send(self, action: Action, source: str, time: Ticks) -> bool:
        ids, _ = self._people(action)
        if (goals := self.destinations(action)) is None:
            self.population.send(ids, None)
            return self._redirected(ids)
        groups = {group: ids[self.population.group[ids] == group] for group in distinct(self.population.group[ids])}
        for group, own in groups.items():
            if goals[group].area.is_empty:
                why = ", and ".join(self._objection(name, self.venue.groups[group]) for name in action.exits or ())
                raise ActionError(f"person {own[0]} cannot go there: {why}. Leave them out, or name another exit.")
            self._check_route(own, goals[group])
        self.goals.check_room_for([goals[group] for group in groups])
        self.goals.give(ids, goals)
        return self._redirected(ids)

    def _check_route(self, ids: Ints, goal: Destination) -> None:
        """Someone for whom no route is found even to their present goal stands too near a wall to tell."""
        routes_to, points = self.goals.routes_to, self.points
        for person in ids[routes_to(goal)(*np.ascontiguousarray(points[:, ids]))[2] >= FORBIDDEN]:
            present = self.venue.goals[self.population.traits.goal[person]]
            if np.isfinite(routes_to(present)(*points[:, [person]].copy())[2][0]):
                where = " or ".join(f'"{name}"' for name in goal.exits) or "that area"
                raise ActionError(f"person {person} has no route to {where}. Leave them out, or name another place.")

    def _set_speed(self, action: Action, source: str, time: Ticks) -> bool:
        ids, speeds = self._people(action, self.venue.scenario.coupling.v_max)
        self.population.order_speeds(ids, speeds)
        return self._redirected(ids)

    def _scale_speed(self, action: Action, source: str, time: Ticks) -> bool:
        _needed(action, "values")
        ids, shares = self._people(action, 1)
        self.population.scale_speeds(ids, shares)
        return self._redirected(ids)

    def _add(self, action: Action, source: str, time: Ticks) -> bool:
        groups, count = list(self.venue.scenario.groups), _needed(action, "count")
        group = groups.index(_one_of(_needed(action, "name"), groups, "group"))
        room = len(self.population) - self.population.count
        if not 0 <= count <= room:
            raise ActionError(f"{count} people cannot be added. Add 0 to {room:,}, or raise the scenario's `reserve`.")
        if count:
            ids = self.population.add(group, count, seconds(time))
            self.points[:, ids] = self._starts[:, [group]]
            self.simulation.admission.add(ids)
        return bool(count)

    def _swap(self, action: Action, source: str, time: Ticks) -> bool:
        simulation, layout, scenario = self.simulation, self.simulation.layout, self.venue.scenario
        region = _one_of(_needed(action, "name"), scenario.regions, "region")
        table = Region(model=_needed(action, "model"), params=action.params or {})
        params = calibrated(table.model, table.params, scenario.calibration)
        launch = launch_of(region, table.model_copy(update={"params": params}), self.home, "swap")
        if launch.programs and not self.allow_commands:
            command = next(iter(launch.programs.values()))
            raise ActionError(f"it would run {command}. If you trust it, add --allow-commands.")
        assert launch.declaration
        parts, warnings = swapped_in(layout, region, launch.declaration, time + layout.step)
        threads = simulation.staging.threads
        for instance, core, zone in parts:
            threads.insert(number := len(layout.instances), min(threads[:number]))
            simulation.link.start(launch, log_path(simulation.recorder.folder, region), threads[number], number)
            layout.instances.append(instance)
            layout.cores.append(core)
            layout.zones.append(zone)
        simulation.link.introductions(Declaration)
        simulation.derive()  # the run may be stopped before its next step, and its results need the new model
        for warning in warnings:
            self.warn(warning)
        return True

    def _avoid(self, action: Action, source: str, time: Ticks) -> bool:
        check_squares(self.venue, squares := _needed(action, "squares"))
        if ((squares.value < 0) | (squares.value > DEAREST)).any():
            raise ActionError(f"a square's value is out of range. Use 0 to {DEAREST:g} metres.")
        x, y = self.venue.sheets.to_plane(squares.x, squares.y, squares.floor)
        self._costs[source] = Costs(x, y, squares.side, squares.value)
        self.simulation.wayfinding.shun(costs := Costs.join([*self._costs.values()]))
        self.simulation.outbox.shun(costs)
        for name, zone in zip(self.simulation.layout.names, self.simulation.zones, strict=True):
            if len(squares) and "navigation" in zone.declaration.abilities and not zone.declaration.takes_costs:
                self.warn(f'region "{name}": its model lacks the ability `waits`, so its people avoid nothing.')
        return True
