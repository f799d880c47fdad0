"""The floor, cut at its openings."""

import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from crowdweave.engine.run.preparation import prepare
from support.scenarios import write


@pytest.mark.parametrize("degrees", [0, 37])
def test_each_opening_has_a_space_on_either_side(tmp_path, degrees):
    def turned(shape):
        return rotate(shape, degrees, (0, 0))

    floor = shapely.box(0, 0, 20, 4) - shapely.box(5, 0, 5.03, 3) - shapely.box(12, 1, 12.03, 4)
    leaves = {"a": [(16, 0), (16, 1.97)], "b": [(16, 2.03), (16, 4)]}
    table = {
        "geometry": {"walkable": turned(floor).wkt},
        "exits": {"out": {"area": turned(shapely.box(18, 1, 19, 2)).wkt}},
        "doors": {n: {"points": [*map(list, turned(shapely.LineString(ends)).coords)]} for n, ends in leaves.items()},
        "groups": {"all": {"area": turned(shapely.box(0, 0, 4, 4)).wkt, "count": 1, "exit": "out"}},
        "regions": {"all": {"model": "social-force"}},
    }
    building = prepare(write(tmp_path, table)).layout.router.building
    sizes = np.sort(shapely.area(building.spaces.areas)[building.spaces.sides], axis=0).T
    assert sizes.round().tolist() in ([[16, 16]] * 2 + gaps for gaps in ([[20, 28], [16, 28]], [[16, 28], [20, 28]]))
    named = np.array([opening.key.startswith("doors.") for opening in building.openings])
    assert sorted(shapely.area(building.spaces.rooms(named)).round()) == [16, 64]
