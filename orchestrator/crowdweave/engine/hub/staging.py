"""Setting models up when they get floor: at the start, at a swap, and as zoom patches move."""

import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.goals import goals_for
from crowdweave.site.coupling.growth import Growth, margin_for
from crowdweave.site.coupling.stage import NOWHERE, Stage
from crowdweave.site.coupling.zoom import Patches
from crowdweave.site.venue.bands import HAIR, grown
from crowdweave_protocol import Goal, Motion, Setup, seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Message, Ready, Reshape
from crowdweave_protocol.state import Remembers


def _patches_for(stage: Stage, goals: Ints) -> Patches | Growth | None:
    layout = stage.layout
    if (patched := layout.patched) is None:
        return None
    if zoom := layout.venue.scenario.zoom:
        return Patches(stage.floor, zoom)
    cell = max(zone.declaration.cell for zone in layout.zones)
    margin = margin_for(layout.width, cell, layout.venue.scenario.coupling.overlap, queue=True)
    return Growth(layout.router, goals, stage.zoomable(patched), margin)


class Staging(Remembers):
    remembered = ("patches",)

    def __init__(self, stage: Stage, link: Link | Aliases, outbox: Outbox, threads: list[int], goals: Ints) -> None:
        """`goals` is by id."""
        self.stage, self.layout, self.link, self.outbox, self.threads = stage, stage.layout, link, outbox, threads
        self.patches = _patches_for(stage, goals)
        self.due: list[int] = []  # the instances that have new floor, and are still to be set up on it

    def looks_at(self, time: Ticks) -> bool:
        """Whether the patches need everyone's position at this coupling time."""
        return self.patches is not None and time % ticks(self.patches.look_every) < self.layout.step

    def change(self, time: Ticks, seen: ObservedStates, everyone: Motion | None) -> None:
        """Make the changes that hold from the next coupling time on."""
        if time + self.layout.step >= ticks(self.layout.venue.scenario.max_time):
            return
        fresh = self.stage.swap(time + self.layout.step)
        if isinstance(self.patches, Growth):
            if everyone is not None:
                fresh += self._grow(self.patches.area() if self.patches.look(everyone) else self.stage.patches, seen)
        elif self.patches is not None:
            moved = everyone is not None and self.patches.look(seconds(time), everyone.x, everyone.y)
            if moved or fresh:
                fresh += self._move_patches(self.patches, seen)
        self.due += fresh

    def _grow(self, patches: Geometry, seen: ObservedStates) -> list[int]:
        """The floor of a patch that has closed stays in the domain until its people have been handed over."""
        grower, stage = self.layout.patched or 0, self.stage
        if patches is stage.patches and stage.extent.area <= stage.zones[grower].core_area.area:
            return []
        core, held = stage.core_with(patches), seen[seen.owner == grower]
        shapely.prepare(hold := grown(core, self.layout.width, stage.floor))
        fits = shapely.intersects_xy(hold, held.held_x, held.held_y).all() or stage.extent.difference(core).area < HAIR
        if patches is stage.patches and not fits:
            return []
        stage.move_patches(patches, core if fits else only_area(core.union(stage.extent)))
        return [grower]

    def _move_patches(self, patches: Patches, seen: ObservedStates) -> list[int]:
        zoom = self.layout.patched or 0
        area, held = patches.area(self.stage.zoomable(zoom)), seen[seen.owner == zoom]
        shapely.prepare(area)
        left_behind = held[~shapely.intersects_xy(area, held.held_x, held.held_y)]
        around = patches.around(left_behind.held_x, left_behind.held_y) if len(left_behind) else NOWHERE
        extent = area if around.is_empty else only_area(area.union(around))
        self.stage.move_patches(area, extent)
        return [] if extent.is_empty else [zoom]

    def setup(self, instance: int, goals: list[Goal], time: Ticks) -> Setup:
        return self.layout.setup(instance, self.threads[instance], self.stage.zones[instance], goals, time)

    def set_up(self, instances: list[int], time: Ticks) -> None:
        """With their floor and their goals as they are now. A model that runs already is reshaped."""
        requests: dict[int, Message] = {}
        for instance in instances:
            goals = goals_for(self.stage.zones[instance], self.layout.router)
            requests[instance] = setup = self.setup(instance, goals, time)
            if instance in self.outbox.goals:
                requests[instance] = Reshape(setup=setup, release=self.outbox.released(instance))
            self.outbox.start_over(instance, goals)
        self.link.ask(requests, Ready)
