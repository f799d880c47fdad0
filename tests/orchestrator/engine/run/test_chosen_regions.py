"""Runs on regions that are chosen, and regions that grow."""

import json

import numpy as np
import pytest
import shapely

from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.engine.run.runner import Run
from crowdweave.errors import Interrupted
from crowdweave.records.run_record import read_run
from support.command import crowdweave, free_address, started
from support.reports import words_of
from support.scenarios import Listener, Results, park, simulate, write
from support.trajectories import assert_same_run


def two_walls(**sections):
    """The door of 1.2 m at x = 30 binds. Its queue passes back through the opening of 5 m at x = 24."""
    walls = [[24, 0, 24.2, 2.5], [24, 7.5, 24.2, 10], [30, 0, 30.2, 4.4], [30, 5.6, 30.2, 10]]
    return {
        "geometry": {"walkable": [0, 0, 44, 10], "obstacles": walls},
        "exits": {"east": {"area": [43, 0, 44, 10]}},
        "groups": {"crowd": {"area": [0, 0, 4, 10], "count": 400, "rate": 5, "exit": "east"}},
        "regions": {
            "field": {"model": "continuum"},
            "bodies": {"model": "social-force", "area": [40, 0, 44, 10], "grows": True},
        },
        "lines": {"door": {"points": [[30.1, 4.4], [30.1, 5.6]]}},
    } | sections


@pytest.mark.slow
def test_a_patch_opens_at_the_head_of_a_queue_alone(tmp_path):
    results = simulate(tmp_path, two_walls(calibration="laboratory"))
    covered = shapely.union_all(shapely.from_wkt(results.patches["wkt"]))
    assert [covered.intersects(shapely.Point(x, 5)) for x in (24.1, 30.1)] == [False, True]
    assert results.summary["lines"]["door"]["flow"] == pytest.approx(1.2 * 2.1, rel=0.1)  # the field passes 1.4
    assert not [warning for warning in results.summary["warnings"] if "a queue stood" in warning]


@pytest.mark.slow
def test_such_a_run_resumes_exactly(tmp_path):
    table = two_walls(output={"checkpoint_every": 7}, max_time=90)
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, listener=Listener(72))
    resume(tmp_path / "out", picture=False, threads=1)
    whole = simulate(tmp_path / "whole", table)
    assert whole.patches["start"].min() < 70
    assert_same_run(whole, Results(tmp_path / "out"))


@pytest.mark.slow
def test_a_patch_closes_when_its_queue_has_gone_and_the_run_resumes_exactly(tmp_path):
    """The last 100 come one by one, so somebody is always in the patch."""
    table = two_walls(output={"checkpoint_every": 5}, max_time=400)
    table["groups"]["crowd"] |= {"count": 120}
    table["groups"]["late"] = {"area": [0, 0, 4, 10], "count": 100, "rate": 0.5, "exit": "east"}
    whole = simulate(tmp_path / "whole", table)
    closed = whole.patches["end"].max()
    assert whole.summary["status"] == "finished" and 60 < closed < whole.summary["simulated_time"] - 30
    at_the_door = abs(whole.rows["x"] - 30) < 1
    assert set(whole.rows["region"][at_the_door & (whole.rows["time"] > closed + 2)]) == {"field"}
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, listener=Listener(closed + 3))
    resume(tmp_path / "out", picture=False, threads=1)
    assert_same_run(whole, Results(tmp_path / "out"))


@pytest.mark.slow
@pytest.mark.parametrize("opposed", [True, False])
def test_a_patch_opens_where_opposed_streams_jam_and_not_where_two_share_a_queue(tmp_path, opposed):
    """In a street of 40 m, which has no constriction. The gate at its end is in detail from the start."""
    table = two_walls(lines={}, max_time=70, output={"checkpoint_every": 5})
    table["geometry"] = {"walkable": [0, 0, 84, 40], "obstacles": [[78, 0, 79, 19], [78, 21, 79, 40]]}
    table["regions"]["bodies"]["area"] = [72, 0, 84, 40]
    table["exits"] = {
        "east": {"area": [83, 0, 84, 20]},
        "other": {"area": [0, 0, 1, 40] if opposed else [83, 20, 84, 40]},
    }
    table["groups"] = {
        "first": {"area": [20, 0, 35, 40], "count": 1100, "exit": "east"},
        "second": {"area": [45, 0, 60, 40], "count": 1100, "exit": "other"},
    }
    whole = simulate(tmp_path / "whole", table)
    patches = shapely.from_wkt(whole.patches["wkt"])
    assert shapely.intersects(patches, shapely.box(38, 0, 42, 40)).any() if opposed else not len(patches)
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, listener=Listener(32))
    resume(tmp_path / "out", picture=False, threads=1)
    assert_same_run(whole, Results(tmp_path / "out"))


@pytest.mark.slow
def test_the_hybrid_gives_the_detailed_answer(tmp_path):
    hybrid = simulate(tmp_path / "hybrid", park()).summary
    alone = simulate(tmp_path / "alone", park(regions={"all": {"model": "social-force"}})).summary
    for key in ("p50", "p99"):
        assert hybrid["egress_time"][key] == pytest.approx(alone["egress_time"][key], rel=0.05)
    assert hybrid["warnings"] == [] and list(hybrid["regions"]) == ["coarse", "detail"]
    assert hybrid["regions"]["detail"]["person_seconds"] < 0.2 * alone["regions"]["all"]["person_seconds"]


@pytest.mark.slow
def test_a_design_crowd_queues_as_densely_in_the_field_as_in_detail(tmp_path):
    def crowded(name, **sections):
        folder = simulate(tmp_path / name, park(calibration="design", max_time=200, **sections)).folder
        density = read_run(folder, None).density
        return [density.seconds_above(limit).sum() for limit in (3, 3.5, 4)]

    hybrid, alone = crowded("hybrid"), crowded("alone", regions={"all": {"model": "social-force"}})
    assert hybrid[:2] == pytest.approx(alone[:2], rel=0.25) and hybrid[2] < 1.5 * alone[2]


@pytest.mark.long
def test_tiles_a_remote_region_and_a_checkpoint_change_nothing_of_the_choice(tmp_path):
    scenario = write(tmp_path, park(max_time=40, regions={"drawn": {"model": "grid"}}))
    words = "run", scenario, "--auto", "--threads", 1, "--set", "regions.coarse.tiles=2"
    assert crowdweave(*words, "--out", tmp_path / "here").returncode == 0
    assert "a narrow passage with a queue" in words_of(tmp_path / "here" / "report.html")

    address, out = free_address(), tmp_path / "apart"
    remote = "--set", "regions.detail.remote=true", "--set", "output.checkpoint_every=10", "--set", "max_time=25"
    with started("serve", "social-force", "--connect", address, "--region", "detail", "--threads", 1):
        done = crowdweave(*words, *remote, "--listen", address, "--out", out)
    assert done.returncode == 0, done.stderr
    done = crowdweave("resume", out, "--threads", 1, "--set", "max_time=40", "--set", "regions.detail.remote=false")
    assert done.returncode == 0, done.stderr
    assert np.array_equal(Results(out).rows["x"], Results(tmp_path / "here").rows["x"])


@pytest.mark.long
def test_an_ensemble_and_an_optimisation_take_the_choice(tmp_path):
    scenario = write(tmp_path, park(regions={"drawn": {"model": "grid"}}))
    done = crowdweave("ensemble", scenario, "--auto", "--seeds", 1, "--set", "max_time=10", "--out", tmp_path / "many")
    assert done.returncode == 0, done.stderr
    (summary,) = (tmp_path / "many").glob("runs/*/summary.json")
    assert list(json.loads(summary.read_text())["regions"]) == ["coarse", "detail"]

    done = crowdweave("optimize", scenario, "--auto", "--cycles", 1, "--out", tmp_path / "plan")
    assert done.returncode == 0, done.stderr
    best = Results(tmp_path / "plan" / "best").summary
    assert best["status"] == "finished" and list(best["regions"]) == ["coarse", "detail"]


@pytest.mark.slow
def test_passages_and_waits_are_whole_though_a_coarse_field_is_only_glimpsed(tmp_path):
    """The opening of 5 m lies in the field. The k-th of 400 came at k / 5, and is through the door at k / flow."""
    table = two_walls(output={"fps": 0})
    table["regions"]["field"]["params"] = {"cell": 1.5, "dt": 0.5}
    table["regions"]["bodies"] = {"model": "social-force", "area": [27, 0, 44, 10]}
    run = Run(prepare(write(tmp_path, table)), tmp_path / "out", Options(picture=False, threads=1), None)
    (door,) = [own for own in run.carry_out()["openings"] if own["width"] < 2]
    assert door["people"] == 400 and door["wait"]["mean"] == pytest.approx(200 * (1 / door["flow"] - 1 / 5), rel=0.12)
    openings, passed = run.simulation.layout.router.building.openings, run.recorder.passages.passed
    assert [count for own, count in zip(openings, passed, strict=True) if own.width == pytest.approx(5)] == [400]
