"""Where the zoom puts its patches, for crowds that are placed by the test."""

import numpy as np
import shapely

from crowdweave.records.results.patches import PatchLog
from crowdweave.site.coupling.zoom import LINGER, LOOK_EVERY, SHRINK_EVERY, Patches
from crowdweave.site.scenario.schema import Zoom

FLOOR = shapely.box(0, 0, 60, 8)


class Watcher:
    def __init__(self):
        self.patches, self.log, self.time = Patches(FLOOR, Zoom(model="any", above=2.8, below=1.5)), PatchLog(), 0.0

    def show(self, density, *spans, seconds=3 * LOOK_EVERY):
        """The patches after crowds have stood for a while across the floor, each between two values of x."""
        x = np.concatenate([np.linspace(a, b, round(density * 8 * (b - a)), endpoint=False) for a, b in spans])
        for _ in range(round(seconds / LOOK_EVERY)):
            if self.patches.look(self.time, x, (np.arange(len(x)) + 0.5) % 8):
                self.log.note(self.time, self.patches.area(FLOOR))
            self.time += LOOK_EVERY
        return list(self.patches.area(FLOOR).geoms)


def test_patches_open_grow_merge_and_close():
    watcher = Watcher()
    assert watcher.show(2.5, (10, 16)) == []
    (first,) = watcher.show(4, (10, 16))
    assert first.covers(shapely.box(10, 0, 16, 8))
    (grown,) = watcher.show(4, (10, 22))
    assert grown.covers(first) and grown.area > first.area
    assert len(watcher.show(4, (10, 22), (44, 50))) == 2
    assert len(watcher.show(4, (10, 50))) == 1
    assert watcher.show(1, (10, 50), seconds=LINGER + SHRINK_EVERY + 3 * LOOK_EVERY) == []
    spells = watcher.log.spells
    assert {spell.patch for spell in spells} == {0, 1}
    assert spells[-1].patch == 0, "the larger of two lives on"
    assert all(spell.start < spell.end for spell in spells)


def test_a_density_that_swings_across_both_thresholds_makes_no_flicker():
    watcher = Watcher()
    watcher.show(4, (10, 16), seconds=SHRINK_EVERY + LOOK_EVERY)
    for _ in range(10):
        assert len(watcher.show(0.5, (10, 16))) == len(watcher.show(4, (10, 16))) == 1
    assert len(watcher.log.spells) == 1


def test_a_patch_stays_while_the_density_is_between_the_thresholds():
    watcher = Watcher()
    watcher.show(4, (10, 20))
    assert len(watcher.show(2, (10, 20), seconds=100)) == 1
