"""Markers lie as evenly as bodies would."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from crowdweave.records.run_record import read_run
from support.scenarios import simulate

COARSE = {"model": "continuum", "params": {"cell": 1.5, "dt": 0.5, "spacing": 1.2}}


def test_those_who_come_to_a_stop_by_one_way_make_room_for_each_other(tmp_path):
    """They all halted at its back, on top of each other."""
    stop = {"area": [20, 6, 32, 14], "until": 100}
    table = {
        "max_time": 60,
        "geometry": {"walkable": [0, 0, 40, 20]},
        "exits": {"out": {"area": [39, 0, 40, 20]}},
        "groups": {"thirsty": {"area": [0, 9, 3, 11], "count": 100, "rate": 3, "exit": "out", "via": [stop]}},
        "regions": {"all": {"model": "continuum"}},
    }
    results = simulate(tmp_path, table)
    last = results.rows["time"] == results.rows["time"].max()
    x, y = results.rows["x"][last], results.rows["y"][last]
    assert len(x) == 100 and shapely.intersects_xy(shapely.box(19, 5, 33, 15), x, y).all()
    assert read_run(results.folder, None).density.peak.max() < 4.6


@pytest.mark.slow
@pytest.mark.parametrize("degrees", [4, 25])
def test_a_queue_is_as_dense_along_a_slanted_wall_as_in_its_middle(tmp_path, degrees):
    """Cells that a wall cuts hold more or less floor than a square."""
    floor, crowd, end = (
        affinity.rotate(shape, degrees, (0, 0))
        for shape in (shapely.box(0, 0, 70, 12), shapely.box(0, 0, 60, 12), shapely.box(69, 0, 70, 12))
    )
    door = affinity.rotate(shapely.LineString([(65, 0), (65, 12)]), degrees, (0, 0))
    table = {
        "max_time": 80,
        "geometry": {"walkable": floor.wkt},
        "exits": {"out": {"area": end.wkt}},
        "doors": {"gate": {"points": shapely.get_coordinates(door).tolist(), "max_flow": 4}},
        "groups": {"crowd": {"area": crowd.wkt, "count": 1700, "exit": "out"}},
        "regions": {"all": COARSE},
    }
    rows = simulate(tmp_path, table).rows
    places = (rows["x"] + 1j * rows["y"]) * np.exp(-1j * np.radians(degrees))
    across = places.imag[(rows["time"] > 50) & (places.real > 45) & (places.real < 60)]
    strips = np.histogram(across, 12, (0, 12))[0]
    assert strips / strips.mean() == pytest.approx(1, abs=0.15)
