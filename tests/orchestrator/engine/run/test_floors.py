"""Floors and flights, in whole runs. The figures are length over speed, and people over width times flow."""

import math

import numpy as np
import pytest

from crowdweave.engine.hub.checkpoint import read_checkpoint
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import ScenarioError
from crowdweave.outputs.export.formats import export
from crowdweave.outputs.export.recording import Recording
from crowdweave.outputs.report import write_report
from crowdweave.studies.planning.cycle import Settings, optimize
from support.browser import opened
from support.command import crowdweave, free_address, started, wait_until
from support.flights import REGIONS, flight, flow_off, slow, split_level, stairwell, times_on
from support.scenarios import ALL_MODELS, Results, simulate, write
from support.trajectories import assert_once_in_every_frame, same_trajectories


@pytest.mark.parametrize("region", REGIONS)
def test_everyone_goes_down_a_stairwell_step_by_step(tmp_path, region):
    results = simulate(tmp_path, stairwell(regions={"all": region}), allow_commands=True)
    rows, summary = results.rows, results.summary
    assert summary["status"] == "finished" and not summary["handovers"]
    assert_once_in_every_frame(rows)
    same = np.diff(rows["id"]) == 0
    assert np.hypot(np.diff(rows["x"]), np.diff(rows["y"]))[same].max() < 1.35 and np.diff(rows["z"])[same].min() > -0.8
    assert rows["x"].max() < 14.2 and rows["y"].max() < 8 and rows["z"].max() == pytest.approx(6.8)
    assert [len(times_on(results, f"well_{floor}_landing1")) for floor in ("f0", "f1")] == [50, 25]
    for kind, name in (("floors", "f2"), ("stairs", "well_f0_flight1")):
        assert summary[kind][name]["clear"] == pytest.approx(times_on(results, name).max(), abs=0.6)


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(("up", "speed"), [(True, 0.5), pytest.param(False, 0.8, marks=slow)])
def test_a_lone_walker_takes_the_slopes_length_over_their_speed(tmp_path, region, up, speed):
    group = {"speed": 1.3, "stair_speed": {"up": 0.5, "down": 0.8}}
    results = simulate(tmp_path, split_level(1, region, up, 12, 5, group=group), allow_commands=True)
    assert np.ptp(times_on(results, "steps")) == pytest.approx(13 / speed, rel=0.05)


@slow
def test_a_full_stair_passes_its_design_flow_and_less_upward(tmp_path):
    down, up = (flow_off(simulate(tmp_path / str(up), split_level(140, up=up)), "steps") / 2 for up in (False, True))
    assert 0.85 < down < 1.15 and 0.7 < up < down


@slow
@pytest.mark.parametrize(
    ("model", "speed"),
    [("social-force", 0.5), ("social-force", 0.75), ("grid", 0.65), ("hex", 0.65), ("continuum", 0.65)],
)
def test_an_escalator_carries_a_crowd_at_its_own_speed_and_one_way(tmp_path, model, speed):
    table = split_level(140, {"model": model}, up=True, stairs={"belt": flight(4, 1, kind="escalator", speed=speed)})
    results = simulate(tmp_path, table)
    assert 90 < 60 * flow_off(results, "belt") < 125
    assert np.diff(times_on(results, "belt")).mean() == pytest.approx(math.hypot(5, 3) / speed, rel=0.15)
    with pytest.raises(ScenarioError, match="no route"):
        prepare(write(tmp_path, split_level(stairs=table["stairs"])))


def test_who_cannot_take_stairs_takes_the_ramp(tmp_path):
    stairs = {"steps": flight(4, 2), "ramp": flight(0, 1.5, kind="ramp")}
    table = split_level(5, {"model": "grid"}, rise=0.6, stairs=stairs, group={"stairs": False})
    results = simulate(tmp_path, table)
    assert (len(times_on(results, "ramp")), len(times_on(results, "steps"))) == (5, 0)


@slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_opposed_streams_pass_each_other_on_a_stair(tmp_path, model):
    table = split_level(25, {"model": model})
    other = split_level(25, up=True)
    table["exits"]["top"], table["groups"]["visitors"] = (
        other["exits"]["out"],
        other["groups"]["staff"] | {"exit": "top"},
    )
    summary = simulate(tmp_path, table).summary
    assert summary["status"] == "finished" and summary["egress_time"]["last"] < 120


@slow
def test_seams_a_swap_a_kill_and_a_resume_lose_nobody_on_a_flight(tmp_path):
    regions = {"rest": {"model": "grid"}, "well": {"model": "social-force", "area": [7, 0, 15, 8]}}
    regions["top"] = {"model": "hex", "floor": "f2"}
    table = stairwell(regions=regions, swaps=[{"region": "well", "time": 15, "model": "continuum"}])
    table["output"]["checkpoint_every"] = 5
    whole = simulate(tmp_path / "whole", table)
    cut = tmp_path / "cut" / "out"
    with started("run", write(cut.parent, table), "--out", cut, "--threads", 1) as hub:
        wait_until(lambda: (cut / "checkpoint.bin").exists() and read_checkpoint(cut).time >= 20e6, "it has swapped")
        hub.kill()
    assert Results(cut).summary["status"] == "interrupted"
    resume(cut, picture=False, threads=1)
    assert whole.summary["status"] == "finished" and same_trajectories(whole, Results(cut))
    assert_once_in_every_frame(whole.rows)


@slow
def test_a_remote_region_and_an_ensemble_give_the_same_run_on_floors(tmp_path):
    here, address = simulate(tmp_path, stairwell(8)), free_address()
    remote = "--set", "regions.all.remote=true", "--listen", address
    with started("serve", "grid", "--connect", address, "--region", "all", "--threads", 1):
        assert crowdweave("run", tmp_path / "hall.toml", *remote, "--out", tmp_path / "apart").returncode == 0
    assert same_trajectories(here, Results(tmp_path / "apart"))
    assert crowdweave("ensemble", tmp_path / "hall.toml", "--seeds", 1, "--out", tmp_path / "many").returncode == 0
    (member,) = (tmp_path / "many" / "runs").iterdir()
    assert Results(member).summary["floors"] == here.summary["floors"]


@slow
def test_chosen_regions_put_the_flight_in_detail(tmp_path, monkeypatch):
    monkeypatch.setattr("crowdweave.site.choice.regions.WORTH_IT", math.inf)
    table = split_level(100, regions={})
    table["floors"]["upper"]["walkable"], table["groups"]["staff"]["area"] = [15, -20, 70, 30], [40, 0, 60, 10]
    rows = simulate(tmp_path, table).rows
    assert set(rows["model"][rows["floor"] == "steps"]) == {"social-force"}
    assert set(rows["model"][rows["x"] > 40]) == {"continuum"} and len(set(rows["id"][rows["x"] < 2])) == 100


@slow
def test_the_planner_shares_a_crowd_between_two_stairs(tmp_path):
    table = split_level(150, stairs={"near": flight(8.8, 1.2), "far": flight(0, 2)}, output={"fps": 0})
    table["groups"]["staff"]["area"] = [16, 5, 25, 10]
    table["regions"]["all"]["params"] = {"avoidance": 0}
    outcome = optimize(prepare(write(tmp_path, table)), tmp_path / "plan", Settings(cycles=2), False, print)
    assert min(cycle["simulated"] for cycle in outcome["cycles"]) < 0.9 * outcome["baseline"]


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    lines = {"down": {"floor": "well_f0_flight1", "points": [[11.4, 0], [11.4, 1.4]]}}
    lines["upstairs"] = {"floor": "f2", "points": [[9, 0], [9, 8]]}
    results = simulate(tmp_path_factory.mktemp("floors"), stairwell(10, lines=lines))
    write_report(results.folder)
    return results


def test_results_know_the_floors(reported, tmp_path):
    assert [reported.summary["lines"][name]["crossings"] for name in ("down", "upstairs")] == [20, 10]
    assert "Floors and stairs" in (reported.folder / "report.html").read_text(encoding="utf-8")
    export(Recording(reported.folder), "csv", tmp_path / "all.csv", False)
    assert (tmp_path / "all.csv").read_text(encoding="utf-8").partition("\n")[0].endswith(",floor,z")
    assert "side by side" in export(Recording(reported.folder), "jupedsim", tmp_path / "all.sqlite", False)[-1]


@slow
def test_the_report_stacks_the_floors(browser, reported):
    with opened(browser, reported.folder / "report.html") as page:
        view = page.locator("#replay-view")
        side_by_side = view.locator("canvas").screenshot()
        view.get_by_text("Stack", exact=True).click()
        assert view.locator("canvas").screenshot() != side_by_side


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (flight(4, 2, run=4), r'stairs.steps.head: at \(14.0, 5.0\) it does not meet the floor "upper"'),
        (flight(4, 2, kind="ramp"), r"stairs.steps: from \(10.0, 5.0\) it climbs 3 m in 5 m, or 31 degrees"),
        (flight(4, 2, to="uper"), 'stairs.steps.to: there is no floor "uper".*upper'),
        (flight(4, 0.3), "stairs.steps.foot: it is under 0.5 m wide"),
        (flight(4, 2, kind="escalator"), 'groups.staff.*on "upper"'),
    ],
)
def test_a_flight_that_cannot_work_is_refused(tmp_path, steps, words):
    with pytest.raises(ScenarioError, match=words):
        prepare(write(tmp_path, split_level(stairs={"steps": steps})))
