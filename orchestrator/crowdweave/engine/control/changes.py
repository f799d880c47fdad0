"""What a run that is under way can gain: goals, closing times, people and models."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from crowdweave.base.shapes import Geometry
from crowdweave.engine.hub.launch import launch_of
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import ActionError, suggestion
from crowdweave.records.results.folder import log_path
from crowdweave.site.coupling.layout import swapped_in
from crowdweave.site.scenario.calibration import calibrated
from crowdweave.site.scenario.schema import Region
from crowdweave.site.venue.venue import Destination
from crowdweave_protocol import Declaration, seconds
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks


class Changes:
    """A resumed run makes the same changes again, before anything is restored. So each is given its `time`."""

    def __init__(self, simulation: Simulation, home: Path, allow_commands: bool, warn: Callable[[str], None]) -> None:
        self.simulation, self.home, self.allow_commands, self.warn = simulation, home, allow_commands, warn
        self.layout, self.router, self.venue = simulation.layout, simulation.layout.router, simulation.layout.venue
        self.bodies = sorted({(goal.diameter, goal.stairs) for goal in self.venue.goals})
        starts = np.array([group.area.representative_point().coords[0] for group in self.venue.groups])
        self._starts = starts.T
        self.points: Floats = self._starts[:, simulation.population.group]  # by id: where last watched, or to start

    def set_shut(self, name: str, shut: bool, time: Ticks) -> bool:
        """Returns whether that is a change."""
        scenario, building, now = self.venue.scenario, self.router.building, seconds(time)
        if name not in (names := [*scenario.doors, *scenario.exits]):
            raise ActionError(f'there is no door or exit "{name}". {suggestion(name, names)}')
        opening = building.openings[number := names.index(name)]
        if opening.opens(now) == (np.inf if shut else now):
            return False
        if not len(opening.edges):
            raise ActionError(f'"{name}" covers all of its floor, so nobody can be held before it. Draw it smaller.')
        had_rules = opening.has_rules
        (building.close if shut else building.open)(number, now)
        self.simulation.recorder.doors.steered.add(number)
        if not had_rules:
            self.simulation.recorder.doors.note_gates()
            self._note()
        return True

    def goals_at(self, area: Geometry, exits: tuple[str, ...], time: Ticks) -> Ints:
        """By body, as `bodies` lists them."""
        wanted = [Destination(area, diameter, exits, stairs) for diameter, stairs in self.bodies]
        if not all(goal in self.venue.goals for goal in wanted):
            self._require_new_goals()
            for goal in wanted:
                self.venue.goal(goal)
            self.simulation.population.note_goals()
            self.router.extend(seconds(time))
            self._note()
        return np.array([self.venue.goals.index(goal) for goal in wanted], np.int32)

    def add_people(self, group: int, count: int, time: Ticks) -> Ints:
        ids = self.simulation.population.add(group, count, seconds(time))
        self.points[:, ids] = self._starts[:, [group]]
        self.simulation.admission.add(ids)
        self.simulation.watch_anew()
        return ids

    def swap(self, region: str, table: Region, time: Ticks) -> None:
        simulation, layout = self.simulation, self.layout
        params = calibrated(table.model, table.params, self.venue.scenario.calibration)
        launch = launch_of(region, table.model_copy(update={"params": params}), self.home, "swap")
        if launch.programs and not self.allow_commands:
            raise ActionError(
                f"it would run {next(iter(launch.programs.values()))}. If you trust it, add --allow-commands."
            )
        assert launch.declaration
        parts, warnings = swapped_in(layout, region, launch.declaration, time + layout.step)
        threads = simulation.staging.threads
        for instance, core, zone, goals in parts:
            threads.insert(number := len(layout.instances), min(threads[:number]))
            simulation.link.start(launch, log_path(simulation.recorder.folder, region), threads[number], number)
            layout.instances.append(instance)
            layout.cores.append(core)
            layout.zones.append(zone)
            layout.goals.append(goals)
            for part in (simulation.stage, simulation.ledger, simulation.outbox, simulation.recorder):
                part.add_instance()
        simulation.link.introductions(Declaration)
        simulation.standoffs.note_instances()
        self._note()
        for warning in warnings:
            self.warn(warning)

    def _require_new_goals(self) -> None:
        rerouting = self.simulation.rerouting
        for instance in filter(rerouting.is_rigid, rerouting.running()):
            if not self.simulation.link.can_restart(instance):
                problem = f'the model of region "{self.layout.names[instance]}" lacks the ability `new_goals`'
                raise ActionError(f"{problem}, and cannot be started anew on another machine. Run it on the hub's.")

    def _note(self) -> None:
        """Have all parts of the hub take in the layout as it is now."""
        simulation, steering = self.simulation, self.simulation.steering
        simulation.departures.note(self.layout)
        steering.note(self.layout)
        simulation.watch_anew()  # a new goal may add a landing on which streams merge
        simulation.seams.traits = steering.traits
        simulation.exchange.gatekeeper = steering.gatekeeper
        if simulation.portals:
            simulation.portals.note_goals(self.router)

    def tell_the_models(self) -> None:
        """Once for all the actions of a coupling time."""
        self.simulation.tell_of_goals([], [])
