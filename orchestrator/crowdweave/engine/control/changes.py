"""What a run that is under way can gain, beside goals: closing times, people and models."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from crowdweave.engine.hub.launch import launch_of
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import ActionError
from crowdweave.records.results.folder import log_path
from crowdweave.site.coupling.layout import swapped_in
from crowdweave.site.scenario.calibration import calibrated
from crowdweave.site.scenario.schema import Region
from crowdweave_protocol import Declaration, seconds
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks


class Changes:
    """A resumed run adds its people and models again, before anything is restored. So each is given its `time`."""

    def __init__(self, simulation: Simulation, home: Path, allow_commands: bool, warn: Callable[[str], None]) -> None:
        self.simulation, self.home, self.allow_commands, self.warn = simulation, home, allow_commands, warn
        self.layout, self.router, self.venue = simulation.layout, simulation.layout.router, simulation.layout.venue
        starts = np.array([group.area.representative_point().coords[0] for group in self.venue.groups])
        self._starts = starts.T
        self.points: Floats = self._starts[:, simulation.population.group]  # by id: where last watched, or to start

    def set_shut(self, name: str, shut: bool, time: Ticks) -> bool:
        """Returns whether that is a change."""
        building, now = self.router.building, seconds(time)
        numbers = [n for n in building.named(name) if building.openings[n].opens(now) != (np.inf if shut else now)]
        if not all(len(building.openings[number].edges) for number in numbers):
            raise ActionError(f'"{name}" covers all of its floor, so nobody can be held before it. Draw it smaller.')
        for number in numbers:
            (building.close if shut else building.open)(number, now)
        self.simulation.recorder.doors.steered.update(numbers)
        return bool(numbers)

    def add_people(self, group: int, count: int, time: Ticks) -> Ints:
        ids = self.simulation.population.add(group, count, seconds(time))
        self.points[:, ids] = self._starts[:, [group]]
        self.simulation.admission.add(ids)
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
