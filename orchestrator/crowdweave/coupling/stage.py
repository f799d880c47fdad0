"""Which model has which part of the floor now. Swaps and zoom patches change that during a run."""

import shapely

from crowdweave.coupling.layout import Layout
from crowdweave.coupling.zones import goals_for, with_core, zone_of
from crowdweave.scenario.shapes import Geometry, only_area
from crowdweave_protocol.clock import Ticks

NOWHERE = shapely.MultiPolygon()


class Stage:
    """`zones` and `goals` are by post, and are changed in place.

    A post that loses its core keeps its domain. So its people are handed over as they fit, and walk on until then.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.floor = layout, layout.venue.floor
        self.zones, self.goals = list(layout.zones), list(layout.goals)
        self.patches: Geometry = NOWHERE
        self.on_duty = self._on_duty(0)
        self._recut()

    def _on_duty(self, time: Ticks) -> dict[str, int]:
        """By region: the post that runs it."""
        posts = sorted((post.start, number) for number, post in enumerate(self.layout.posts) if not post.zooms)
        return {self.layout.names[number]: number for start, number in posts if start <= time}

    def swap(self, time: Ticks) -> list[int]:
        """Make the swaps that are due by then. Returns the posts that have come on duty."""
        before, self.on_duty = self.on_duty, self._on_duty(time)
        if fresh := [number for name, number in self.on_duty.items() if before[name] != number]:
            self._recut()
        return fresh

    def zoomable(self, zoom: int) -> Geometry:
        """The floor on which a patch would be another model than the one that is there."""
        model = self.zones[zoom].declaration.model
        same = [
            self.layout.venue.cores[name]
            for name, n in self.on_duty.items()
            if self.zones[n].declaration.model == model
        ]
        return self.floor.difference(shapely.union_all(same)) if same else self.floor

    def move_patches(self, zoom: int, patches: Geometry, extent: Geometry) -> None:
        """Give the zoom's model these patches, and a domain round `extent`, which covers all whom it still holds."""
        self.patches = patches
        if not extent.is_empty:
            self.zones[zoom] = zone_of(extent, self.floor, self.layout.width, self.zones[zoom].declaration)
            self.goals[zoom] = goals_for(self.zones[zoom], self.layout.venue, self.layout.router)
        self._recut()

    def _recut(self) -> None:
        for number, (post, zone) in enumerate(zip(self.layout.posts, self.zones, strict=True)):
            if post.zooms:
                core = self.patches
            elif self.on_duty[post.region] == number:
                core = self.layout.venue.cores[post.region]
                core = core if self.patches.is_empty else only_area(core.difference(self.patches), least=1e-4)
            else:
                core = NOWHERE
            if core is not zone.core_area:
                self.zones[number] = with_core(zone, core, self.floor, self.layout.width)
