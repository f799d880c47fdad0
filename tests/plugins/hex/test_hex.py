import numpy as np
import pytest

from support.scenarios import corridor, group, in_a_row, simulate
from support.trajectories import assert_sound

HEX = {"all": {"model": "hex"}}


def test_people_handed_over_stand_on_hexagons_and_hop_to_neighbours(tmp_path):
    results = simulate(tmp_path, corridor(regions=in_a_row("social-force", "hex", "grid")))
    assert_sound(results)
    rows = {name: column[results.rows["model"] == "hex"] for name, column in results.rows.items()}
    row = rows["y"] / (0.46 * np.sqrt(3) / 2) - 0.5
    column = rows["x"] / 0.46 - 0.5 - np.round(row) % 2 / 2
    assert abs(row - np.round(row)).max() < 1e-9
    assert abs(column - np.round(column)).max() < 1e-9
    hops = np.hypot(np.diff(rows["x"]), np.diff(rows["y"]))[np.diff(rows["id"]) == 0]
    assert set(hops.round(6)) == {0, 0.46}


def test_everyone_keeps_their_own_free_speed(tmp_path):
    table = corridor(
        geometry={"walkable": [0, 0, 40, 60]},
        exits={"east": {"area": [39, 0, 40, 60]}},
        groups={str(n): group(area=[0, 10 * n + 4, 1, 10 * n + 5], count=1, speed=0.6 + 0.3 * n) for n in range(6)},
        regions=HEX,
    )
    results = simulate(tmp_path, table)
    start = results.rows["x"][results.rows["frame"] == 0]
    assert (39 - start) / results.people["finish_time"] == pytest.approx(results.people["speed"], rel=0.03)


def test_two_who_meet_in_a_passage_of_one_cell_get_past(tmp_path):
    table = corridor(
        geometry={"walkable": [0, 0, 18, 0.5]},
        exits={"east": {"area": [17, 0, 18, 1]}, "west": {"area": [0, 0, 1, 1]}},
        groups={"a": group(area=[2, 0, 3, 1], count=1), "b": group(area=[15, 0, 16, 1], count=1, exit="west")},
        regions=HEX,
    )
    assert simulate(tmp_path, table).summary["status"] == "finished"
