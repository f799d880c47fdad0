"""An exit that is a door passes what a door does, and people finish on its threshold."""

import numpy as np
import pytest
from shapely import box

from crowdweave.engine.run.resumption import resume
from support.floors import room_with_exit
from support.scenarios import ALL_MODELS, Results, program, simulate
from support.trajectories import assert_same_run, assert_sound

ROOM = box(0, 0, 12, 10)


def drawings(width):
    """One door in the north wall. The last has its exit 2 m down a passage, so no door's rule applies to it."""
    left, right = 6 - width / 2, 6 + width / 2
    return {
        "strip": (ROOM, box(left, 9.9, right, 10)),
        "box": (ROOM, box(left, 9, right, 10)),
        "doorway": (ROOM | box(left, 9, right, 10.3), box(left, 10, right, 10.3)),
        "floor behind": (ROOM | box(left, 9, right, 15), box(left, 12.7, right, 15)),
    }


def flow(results):
    first, last = np.percentile(results.people["finish_time"], [10, 90])
    return 0.8 * len(results.people["id"]) / (last - first)


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_an_exit_on_a_wall_passes_what_the_opening_passes_with_floor_behind_it(tmp_path, model):
    line = {"lines": {"threshold": {"points": [[5.5, 10], [6.5, 10]]}}}
    on_wall, behind = (
        simulate(tmp_path / name, room_with_exit(*drawings(1)[name], model, count=100) | line)
        for name in ("strip", "floor behind")
    )
    assert_sound(on_wall)
    assert on_wall.summary["lines"]["threshold"]["crossings"] == 100
    assert flow(on_wall) == pytest.approx(behind.summary["lines"]["threshold"]["flow"], rel=0.1)
    assert 1.1 < flow(on_wall) < 2


@pytest.mark.parametrize("model", ["social-force", program("minimal_walker.py")], ids=["built-in", "a stranger's"])
def test_someone_finishes_on_the_threshold(tmp_path, model):
    table = room_with_exit(ROOM, box(0, 4, 1, 6), "social-force")
    table["groups"]["crowd"] |= {"area": [9.99, 4.99, 10.01, 5.01], "count": 1, "speed": 1.0}
    table["regions"]["room"] = model if isinstance(model, dict) else {"model": model}
    results = simulate(tmp_path, table, allow_commands=True)
    assert_sound(results)
    assert results.people["finish_time"][0] == pytest.approx(10.3, abs=0.35)  # 10 m, and the time to get going
    assert results.rows["x"][-1] < 0.26


def test_a_door_too_narrow_for_the_cells_still_lets_everyone_out(tmp_path):
    assert_sound(simulate(tmp_path, room_with_exit(*drawings(0.5)["strip"], "continuum", count=20)))


@pytest.mark.slow
def test_people_behind_a_door_are_neither_inside_nor_lost_when_a_run_goes_on(tmp_path):
    table = room_with_exit(*drawings(1)["strip"], "social-force")
    table["output"]["checkpoint_every"] = 5
    stopped = simulate(tmp_path / "stopped", table | {"max_time": 16})
    assert_sound(stopped, "time-limit")
    assert stopped.summary["people"]["inside"] == stopped.summary["regions"]["room"]["inside"]
    resume(stopped.folder, ["max_time=400"], threads=1, picture=False)
    assert_same_run(Results(stopped.folder), simulate(tmp_path / "whole", table))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 3))
@pytest.mark.parametrize("model", ALL_MODELS)
def test_moving_a_plan_or_redrawing_its_exit_changes_no_more_than_chance_and_cells_explain(tmp_path, model, seed):
    """Another seed moves the time by up to a tenth. A row of cells more or less in the door adds its share of that."""
    rng = np.random.default_rng([seed, ALL_MODELS.index(model)])
    width = rng.uniform(1.2, 2.4)
    ways, count, crowd = drawings(width), round(50 * width), {"calibration": "laboratory"}
    plain = simulate(tmp_path / "plain", room_with_exit(*ways["strip"], model, count, seed=seed) | crowd)
    moves = {"degrees": rng.uniform(0, 360), "mirrored": rng.random() < 0.5, "shift": rng.uniform(-1e5, 1e5, 2)}
    redrawn = ways[rng.choice(["strip", "box", "doorway"])]
    moved = simulate(tmp_path / "moved", room_with_exit(*redrawn, model, count, seed=seed, **moves) | crowd)
    assert_sound(moved)
    times = [results.summary["egress_time"]["last"] for results in (plain, moved)]
    assert times[1] == pytest.approx(times[0], rel=0.1 + plain.summary["models"][0]["cell"] / width / 2)
