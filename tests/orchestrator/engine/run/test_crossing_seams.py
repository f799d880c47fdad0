"""Whole runs on awkward plans: everyone gets out, and the trajectories are sound."""

import numpy as np
import pytest
import shapely

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from support.scenarios import ALL_MODELS, MODELS, Results, corridor, group, in_a_row, simulate
from support.trajectories import assert_sound, same_trajectories


def way_of(results, person):
    return list(results.handovers["to"][results.handovers["id"] == person])


@pytest.mark.parametrize("models", [MODELS, MODELS[::-1]], ids=" > ".join)
def test_everyone_crosses_three_models_once_each(tmp_path, models):
    results = simulate(tmp_path, corridor(regions=in_a_row(*models)))
    assert_sound(results)
    assert all(way_of(results, person) == ["b", "c"] for person in range(12))
    assert set(zip(results.rows["region"], results.rows["model"], strict=True)) == set(zip("abc", models, strict=True))


@pytest.mark.slow
def test_steps_need_not_divide_each_other(tmp_path):
    regions = in_a_row(*({"model": m, "params": {"dt": dt}} for m, dt in zip(MODELS, (0.07, 0.11, 0.013), strict=True)))
    results = simulate(tmp_path, corridor(regions=regions, coupling={"step": 0.3}, output={"fps": 7}))
    assert_sound(results)
    assert results.rows["time"] == pytest.approx(results.rows["frame"] / 7, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("downstream", ALL_MODELS)
@pytest.mark.parametrize("upstream", ALL_MODELS)
def test_every_ordered_pair_works_with_steps_that_do_not_divide_each_other(tmp_path, upstream, downstream):
    regions = in_a_row({"model": upstream, "params": {"dt": 0.047}}, {"model": downstream, "params": {"dt": 0.035}})
    results = simulate(tmp_path, corridor(regions=regions, groups={"walkers": group(count=24)}))
    assert_sound(results)
    assert all(way_of(results, person) == ["b"] for person in range(24))


@pytest.mark.slow
def test_a_region_may_have_several_parts(tmp_path):
    parts = shapely.MultiPolygon([shapely.box(4, 0, 8, 4), shapely.box(12, 0, 15, 4)]).wkt
    regions = {"rest": {"model": "grid"}, "parts": {"model": "social-force", "area": parts}}
    results = simulate(tmp_path, corridor(regions=regions, groups={"walkers": group(area=[0, 0, 3, 4])}))
    assert_sound(results)
    assert all(way_of(results, person) == ["parts", "rest", "parts", "rest"] for person in range(12))


@pytest.mark.slow
def test_two_streams_cross_where_four_regions_meet(tmp_path):
    quarters = [[0, 0, 6, 6], [6, 0, 12, 6], [0, 6, 6, 12], [6, 6, 12, 12]]
    table = corridor(
        geometry={"walkable": [0, 0, 12, 12]},
        exits={"ne": {"area": [11, 11, 12, 12]}, "nw": {"area": [0, 11, 1, 12]}},
        groups={"one": group(area=[0, 0, 3, 3], exit="ne"), "other": group(area=[9, 0, 12, 3], exit="nw")},
        regions={f"q{n}": {"model": [*MODELS, "social-force"][n], "area": box} for n, box in enumerate(quarters)},
    )
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert list(results.people["exit"]) == ["ne"] * 12 + ["nw"] * 12


@pytest.mark.slow
@pytest.mark.parametrize("models", [("grid", "social-force"), ("continuum", "grid")], ids=" | ".join)
def test_start_route_and_exit_may_lie_on_a_seam(tmp_path, models):
    regions = {"south": {"model": models[0]}, "north": {"model": models[1], "area": [0, 2, 18, 4]}}
    results = simulate(tmp_path, corridor(regions=regions))
    assert_sound(results)
    assert set(results.rows["region"][results.rows["frame"] == 0]) == {"south", "north"}
    assert np.bincount(results.handovers["id"], minlength=1).max() <= 3, "someone flips to and fro"


@pytest.mark.slow
def test_utm_coordinates_give_the_same_walk_in_the_plans_own_frame(tmp_path):
    def table(x, y):
        def box(left, right):
            return [x + left, y, x + right, y + 4]

        return corridor(
            geometry={"walkable": box(0, 18)},
            exits={"east": {"area": box(17, 18)}},
            groups={"walkers": group(area=box(0, 4))},
            regions={"a": {"model": "grid"}, "b": {"model": "social-force", "area": box(9, 18)}},
        )

    near, far = simulate(tmp_path / "near", table(0, 0)), simulate(tmp_path / "far", table(691_000, 5_336_000))
    assert_sound(far)
    for one, other in ((near.rows, far.rows), (near.handovers, far.handovers)):
        assert other["x"] - 691_000 == pytest.approx(one["x"], abs=1e-6)
        assert other["y"] - 5_336_000 == pytest.approx(one["y"], abs=1e-6)


@pytest.mark.slow
def test_thin_walls_hold_on_seams_and_in_every_model(tmp_path):
    walls = [[x, 0, x + 0.03, 2.6] for x in (4.3, 8.9, 14.5)] + [[x, 1.4, x + 0.03, 4] for x in (6.1, 11.9)]
    assert_sound(simulate(tmp_path, corridor(geometry={"walkable": [0, 0, 18, 4], "obstacles": walls})))


@pytest.mark.slow
def test_bodies_of_several_sizes_share_the_seams(tmp_path):
    groups = {f"size {size}": group(count=5, diameter=size) for size in (0.25, 0.36, 0.6)}
    results = simulate(tmp_path, corridor(groups=groups))
    assert_sound(results)
    assert list(results.people["diameter"]) == [0.25] * 5 + [0.36] * 5 + [0.6] * 5


@pytest.mark.slow
def test_a_seed_gives_the_same_trajectories_with_one_thread_and_with_two(tmp_path):
    table = corridor(
        max_time=3,
        geometry={"walkable": [0, 0, 40, 40]},
        exits={"east": {"area": [39, 0, 40, 40]}},
        groups={"crowd": group(area=[0, 0, 38, 40], count=2400)},
        regions={
            "middle": {"model": "social-force"},
            "west": {"model": "continuum", "area": [0, 0, 4, 40]},
            "east": {"model": "grid", "area": [34, 0, 40, 40]},
        },
        output={"fps": 4},
    )
    one, two = (simulate(tmp_path / str(threads), table, threads=threads) for threads in (1, 2))
    assert one.summary["regions"]["middle"]["inside"] > 1500 and one.summary["handovers"] > 0
    assert "2 thread" in (two.folder / "logs" / "middle.log").read_text()
    assert same_trajectories(one, two)
    assert_sound(two, "time-limit")


@pytest.mark.slow
def test_the_run_folders_scenario_repeats_the_run_without_the_plan_file(tmp_path):
    (tmp_path / "plan.wkt").write_text(shapely.box(0, 0, 18, 4).difference(shapely.Point(9, 2).buffer(0.7)).wkt)
    first = simulate(tmp_path, corridor(geometry={"walkable": "plan.wkt"}, seed=5))
    (tmp_path / "plan.wkt").unlink()
    run(prepare(first.folder / "scenario.toml"), tmp_path / "again", picture=False, threads=1)
    assert same_trajectories(first, Results(tmp_path / "again"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_pillars_and_round_regions_lose_nobody(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pillars = [{"center": [x, rng.uniform(1, 7)], "radius": rng.uniform(0.2, 0.8)} for x in (6, 9, 12, 15)]
    models = rng.permutation(MODELS).tolist()
    discs = [{"center": [x, rng.uniform(0, 8)], "radius": rng.uniform(3, 5)} for x in (7, 13)]
    table = corridor(
        seed=seed,
        geometry={"walkable": [0, 0, 18, 8], "obstacles": pillars},
        exits={"east": {"area": [17, 2, 18, 6]}},
        groups={"walkers": group(area=[0, 0, 5, 8], count=80)},
        regions={"rest": {"model": models[2]}} | {f"disc{n}": {"model": models[n], "area": discs[n]} for n in (0, 1)},
    )
    assert_sound(simulate(tmp_path, table))


@pytest.mark.slow
def test_people_get_through_a_door_of_which_their_domain_has_only_a_sliver(tmp_path):
    """The open edge runs aslant past the door's upper jamb, and every route runs inside it."""
    table = corridor(
        geometry={"walkable": [0, 0, 18, 10], "obstacles": [[8.6, 0, 8.8, 2.4], [8.6, 3.4, 8.8, 10]]},
        exits={"east": {"area": [17, 0, 18, 2]}},
        groups={"g": group(area=[4, 6, 8, 9])},
        regions={
            "low": {"model": "continuum"},
            "high": {"model": "grid", "area": [[3.5, 10], [13, 0], [18, 0], [18, 10]]},
        },
    )
    assert_sound(simulate(tmp_path, table))
