import numpy as np
import pytest
import shapely

from crowdweave.records.results.measuring_areas import MeasuringArea, sliced
from crowdweave_protocol import Motion
from support.floors import outline


@pytest.mark.parametrize("west", [-3, 0, 7.9, 30, 58, 200])
def test_a_measuring_area_reads_what_shapely_finds_in_its_bands(west):
    rng, bands = np.random.default_rng(1), [shapely.box(west + 2 * n, 1, west + 2 * n + 2, 9) for n in range(4)]
    people = Motion(rng.permutation(3000).astype(np.int32), *rng.uniform(0, [[60], [10], [1], [1]], (4, 3000)))
    desired = rng.choice([0, 1.3], 3000)
    area = MeasuringArea(outline(shapely.union_all(bands)), tuple(map(outline, bands)), [16.0] * 4)
    inside = np.array([shapely.contains_xy(band, people.x, people.y) for band in bands])
    walking = inside & (desired[people.id] > 0)
    expected = [inside.sum(axis=1), [16] * 4, walking.sum(axis=1), walking @ np.hypot(people.vx, people.vy)]
    assert area.read(sliced(people, desired)) == pytest.approx(np.array(expected))
