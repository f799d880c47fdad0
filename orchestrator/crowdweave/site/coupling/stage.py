"""Which model has which part of the floor now. Swaps and zoom patches change that during a run."""

import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.zones import with_core, zone_of
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers, State

NOWHERE = shapely.MultiPolygon()


class Stage(Remembers):
    """`zones` is by instance, and is changed in place.

    One that loses its core keeps its domain. So its people are handed over as they fit, and walk on until then.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.floor = layout, layout.venue.floor
        self.zones, self.revision = list(layout.zones), 0  # which rises when any floor changes hands
        self.everywhere = to_shape(self.floor.envelope.buffer(2.1, join_style="mitre"))
        self.patches: Geometry = NOWHERE
        self.extent: Geometry = NOWHERE  # round which the patched model's domain was last laid
        self.on_duty = self._on_duty(0)
        self._recut()

    def derive(self, layout: Layout) -> None:
        """A model that the layout has gained has no floor until its swap is due."""
        self.zones += [with_core(zone, NOWHERE, self.floor, layout.width) for zone in layout.zones[len(self.zones) :]]

    def save(self) -> State:
        return {"on_duty": self.on_duty, "patches": self.patches.wkb, "extent": self.extent.wkb}

    def restore(self, state: State) -> None:
        self.derive(self.layout)
        self.on_duty = state["on_duty"]
        self.move_patches(shapely.from_wkb(state["patches"]), shapely.from_wkb(state["extent"]))

    def _on_duty(self, time: Ticks) -> list[int]:
        """The instances that run the regions, or their tiles."""
        instances = sorted(enumerate(self.layout.instances), key=lambda entry: entry[1].start)
        latest = {
            (instance.region, instance.tile): n
            for n, instance in instances
            if instance.start <= time and not instance.zooms
        }
        return sorted(latest.values())

    def swap(self, time: Ticks) -> list[int]:
        """Make the swaps that are due by then. Returns the instances that have come on duty."""
        if not any(instance.start for instance in self.layout.instances):
            return []
        before, self.on_duty = self.on_duty, self._on_duty(time)
        if fresh := [number for number in self.on_duty if number not in before]:
            self._recut()
        return fresh

    def zoomable(self, zoom: int) -> Geometry:
        """The floor on which a patch would be another model than the one that is there."""
        model = self.zones[zoom].declaration.model
        same = [self.layout.cores[n] for n in self.on_duty if self.zones[n].declaration.model == model]
        taken = shapely.union_all([*same, self.layout.venue.sheets.aprons()])
        return self.floor.difference(taken) if taken else self.floor

    def core_with(self, patches: Geometry) -> Geometry:
        """That of the region that grows."""
        drawn = self.layout.cores[self.layout.patched or 0]
        return drawn if patches.is_empty else only_area(drawn.union(patches))

    def move_patches(self, patches: Geometry, extent: Geometry) -> None:
        """Give one model these patches, and a domain round `extent`, which covers all whom it is to hold."""
        self.patches = patches
        if not extent.is_empty and (zoom := self.layout.patched) is not None:
            self.extent = extent
            declaration, overlap = self.zones[zoom].declaration, self.layout.venue.scenario.coupling.overlap
            self.zones[zoom] = zone_of(
                extent, self.floor, self.layout.width, declaration, overlap, self.layout.venue.brinks
            )
        self._recut()

    def _recut(self) -> None:
        self.revision += 1
        for number, (instance, zone) in enumerate(zip(self.layout.instances, self.zones, strict=True)):
            if instance.zooms:
                core = self.patches
            elif number == self.layout.patched:
                core = self.core_with(self.patches)
            elif number in self.on_duty:
                core = self.layout.cores[number]
                core = core if self.patches.is_empty else only_area(core.difference(self.patches), least=1e-4)
            else:
                core = NOWHERE
            if core is not zone.core_area:
                self.zones[number] = with_core(zone, core, self.floor, self.layout.width)
