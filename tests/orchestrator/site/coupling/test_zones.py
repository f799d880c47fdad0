import pytest
import shapely

from crowdweave.site.coupling.zones import zone_of
from crowdweave_protocol import Declaration

FIELD = Declaration(model="field", step=500_000, space="field", cell=1.5, abilities=["navigation", "waits"])
FLOOR = shapely.box(0, 0, 100, 60).difference(shapely.box(79, 29, 81, 31))


@pytest.mark.parametrize(
    ("island", "taken_in"),
    [((20, 20, 30, 30), True), ((20, 15, 50, 45), False), ((75, 25, 85, 35), False)],
    ids=["small", "large", "round a pillar"],
)
def test_a_model_finds_its_own_way_across_a_small_island_of_open_floor(island, taken_in):
    """Outlets into one drew people back from behind it, and they crossed its seam to and fro for minutes."""
    zone = zone_of(FLOOR.difference(shapely.box(*island)), FLOOR, 1.1, FIELD, 1.5)
    assert (len(zone.border.x) == 0) == taken_in
    assert zone.core_area.area == pytest.approx(FLOOR.difference(shapely.box(*island)).area)
