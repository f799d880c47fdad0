"""Setting models up when they get floor: at the start, at a swap, and as zoom patches move."""

import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.queue_heads import QueueHeads, margin_for
from crowdweave.site.coupling.stage import NOWHERE, Stage
from crowdweave.site.coupling.zoom import Patches
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Message, Ready, Reshape
from crowdweave_protocol.state import Remembers, State


def _patches_for(stage: Stage) -> Patches | QueueHeads | None:
    layout = stage.layout
    if (patched := layout.patched) is None:
        return None
    if zoom := layout.venue.scenario.zoom:
        return Patches(stage.floor, zoom)
    cell = max(zone.declaration.cell for zone in layout.zones)
    margin = margin_for(layout.width, cell, layout.venue.scenario.coupling.overlap, queue=True)
    return QueueHeads(layout.router.building, stage.zoomable(patched), margin)


class Staging(Remembers):
    remembered = ("patches",)

    def __init__(self, stage: Stage, link: Link | Aliases, outbox: Outbox, threads: list[int]) -> None:
        self.stage, self.layout, self.link, self.outbox, self.threads = stage, stage.layout, link, outbox, threads
        self.patches = _patches_for(stage)
        self.set_up: set[int] = set()

    def begin(self) -> None:
        self.tell(self.stage.on_duty, 0)

    def save(self) -> State:
        return super().save() | {"stage": self.stage.save(), "set_up": sorted(self.set_up)}

    def restore(self, state: State) -> None:
        """The stage must have been restored already, since the recorder needs it first."""
        super().restore(state)
        self.set_up = set(state["set_up"])

    def looks_at(self, time: Ticks) -> bool:
        """Whether the patches need everyone's position at this coupling time."""
        return self.patches is not None and time % ticks(self.patches.look_every) < self.layout.step

    def change(self, time: Ticks, seen: ObservedStates, everyone: Motion | None) -> bool:
        """Make the changes that hold from the next coupling time on. Returns whether there were any."""
        if time + self.layout.step >= ticks(self.layout.venue.scenario.max_time):
            return False
        fresh = self.stage.swap(time + self.layout.step)
        moved = False
        if isinstance(self.patches, QueueHeads):
            if everyone is not None and self.patches.look(everyone):
                fresh += self._grow(self.patches.area())
        elif self.patches is not None:
            moved = everyone is not None and self.patches.look(seconds(time), everyone.x, everyone.y)
            if moved or fresh:
                fresh += self._move_patches(self.patches, seen)
        if fresh:
            self.tell(fresh, time)
        return moved or bool(fresh)

    def _grow(self, patches: Geometry) -> list[int]:
        grower = self.layout.patched or 0
        self.stage.move_patches(patches, only_area(self.layout.cores[grower].union(patches)))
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

    def tell(self, instances: list[int], time: Ticks) -> None:
        requests: dict[int, Message] = {}
        for instance in instances:
            setup = self.layout.setup(
                instance, self.threads[instance], self.stage.zones[instance], self.stage.goals[instance], time
            )
            requests[instance] = (
                Reshape(setup=setup, release=self.outbox.released(instance)) if instance in self.set_up else setup
            )
            self.outbox.pending[instance].goals = None
        self.set_up.update(instances)
        self.link.ask(requests, Ready)
