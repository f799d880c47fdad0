import pytest

from support.scenarios import corridor, group, simulate


@pytest.mark.slow
def test_nobody_overshoots_a_door_from_side_to_side(tmp_path):
    """Each walks along the wall to a door of one cell, from another distance and at another speed."""
    groups = {
        str(n): group(area=[0.4 * n, 2, 0.4 * n + 0.4, 2.4], count=1, speed=0.8 + 0.1 * n, start=12 * n)
        for n in range(13)
    }
    table = corridor(
        geometry={"walkable": [0, 0, 12, 6], "obstacles": [[0, 1.2, 6, 2], [6.4, 1.2, 12, 2]]},
        exits={"east": {"area": [0, 0, 12, 0.8]}},
        groups=groups,
        regions={"all": {"model": "grid"}},
    )
    people = simulate(tmp_path, table).people
    assert (people["finish_time"] - people["start_time"] < 8 / people["speed"] + 2).all()
