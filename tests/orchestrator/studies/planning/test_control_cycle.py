import csv
import json
import signal

import numpy as np
import pytest

from crowdweave.engine.control.guidance import choose_arcs
from crowdweave.engine.run.preparation import prepare
from crowdweave.studies.planning.cycle import is_steady
from crowdweave.studies.planning.feedback import Estimates, Observations
from crowdweave.studies.planning.network import network_of
from crowdweave.studies.planning.sources import Crowd
from support.command import crowdweave, started
from support.reports import words_of
from support.scenarios import ALL_MODELS, Results, corridor, group, program, write
from support.trajectories import assert_sound


def two_ways(**sections):
    """A 1 m door straight ahead, and a 3 m way round a block that is about 25 m longer."""
    table = corridor(
        max_time=400,
        geometry={
            "walkable": [0, 0, 30, 22],
            "obstacles": [[14, 0, 15, 2], [14, 3, 15, 5], [12, 5, 18, 19], [0, 8, 9, 22], [21, 8, 30, 22]],
        },
        exits={"east": {"area": [29, 0, 30, 8]}},
        groups={"crowd": group(area=[0, 0, 9, 8], count=200, speed=1.34)},
        regions={"all": {"model": "hex"}},
        lines={"door": {"points": [[14.5, 2], [14.5, 3]]}, "round": {"points": [[15, 19], [15, 22]]}},
    )
    return table | sections


def network(folder, table, west=0):
    layout = prepare(write(folder, table)).layout
    points = np.random.default_rng(0).uniform(0.5, 7.5, (200, 2)) + np.array([west, 0])
    crowd = Crowd(
        np.zeros(200), points, np.zeros(200, int), np.full(200, 1.34), np.full(200, len(layout.venue.goals) - 1)
    )
    return network_of(layout, crowd), crowd


def optimized(folder, table, *options):
    done = crowdweave("optimize", write(folder, table), "--out", folder / "out", *options)
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "out" / "optimize.json").read_text()), Results(folder / "out" / "best")


def test_the_network_has_both_ways_with_their_lengths_and_widths(tmp_path):
    found, _ = network(tmp_path, two_ways())
    door = 1 + next(n for n, gate in enumerate(found.gates) if gate.width == pytest.approx(1))
    assert {round(gate.width) for gate in found.gates} >= {1, 3, 8}
    (last,) = [arc for arc in found.arcs if arc.tail == door]
    assert last.length == pytest.approx(16, abs=0.3)  # up to the threshold
    assert last.width == pytest.approx(1)
    assert max(gate.point[1] for gate in found.gates) > 18


@pytest.mark.parametrize("start, end", [(0, 39), (32, 0)])
def test_a_gate_at_a_bend_lies_before_its_corner(tmp_path, start, end):
    """People who make for a line behind the corner all aim at the corner, and a tenth fewer get round it."""
    outline = "(0 0, 0 8, 9 8, 20 22, 31 8, 40 8, 40 0, 21 0, 21 3.5, 19 3.5, 19 0, 0 0)"
    block = "(12.8 8, 19 8, 19 4.5, 21 4.5, 21 8, 27.2 8, 20 17.2, 12.8 8)"
    table = two_ways(
        geometry={"walkable": f"POLYGON ({outline}, {block})"},
        exits={"east": {"area": [end, 0, end + 1, 8]}},
        groups={"crowd": group(area=[start, 0, start + 8, 8], count=200, speed=1.34)},
        lines={},
    )
    found, _ = network(tmp_path, table, start)
    (bend,) = [gate for gate in found.gates if gate.point[1] > 15]
    assert (bend.point[0] < 20) == (start < 20)


def test_ways_through_one_corridor_meet_in_one_gate(tmp_path):
    walls = [[9, 0, 12, 3], [9, 5, 12, 8], [18, 2, 19, 3], [18, 5, 19, 6]]
    found, _ = network(tmp_path, two_ways(geometry={"walkable": [0, 0, 30, 8], "obstacles": walls}, lines={}))
    (first,) = [arc for arc in found.arcs if arc.tail == 0]
    assert found.gates[first.head - 1].width == pytest.approx(2)


def test_lanes_side_by_side_are_one_gate(tmp_path):
    rails = [[14, y, 15.5, y + 0.4] for y in range(8)]
    found, _ = network(tmp_path, two_ways(geometry={"walkable": [0, 0, 30, 8], "obstacles": rails}, lines={}))
    assert sorted(len(gate.lanes) for gate in found.gates) == [1, 8]
    assert min(gate.width for gate in found.gates) == pytest.approx(8 * 0.6)


def test_speeds_are_smoothed_by_alpha(tmp_path):
    found, crowd = network(tmp_path, two_ways())
    estimates, never = Estimates(found, 10, 0.3, 1.34, 2.2), np.full(200, np.nan)
    took = found.arcs[0].length / np.array([1.0, 0.5])
    estimates.learn_speeds(Observations(np.zeros(2, int), np.array([3.0, 14.0]), took, never, never), crowd)
    assert estimates.speeds[0] == pytest.approx([0.3 * 1.0 + 0.7 * 1.34, 0.3 * 0.5 + 0.7 * 1.34])
    assert (estimates.speeds[1:] == 1.34).all()


@pytest.mark.parametrize("may_recover", [False, True])
def test_only_the_papers_source_limits_never_grow_again(tmp_path, may_recover):
    estimates = Estimates(network(tmp_path, two_ways())[0], 10, 0.3, 1.34, 2.2)
    estimates.learn_limits(np.array([[40.0, 40]]), np.array([[40.0, 20]]), may_recover)
    assert estimates.limits[0] == pytest.approx([np.inf, 3.4 if may_recover else 2])
    estimates.learn_limits(np.array([[40.0, 20]]), np.array([[40.0, 20]]), may_recover)
    assert estimates.limits[0, 1] == pytest.approx(3.4 * 1.25 if may_recover else 2)


def test_ratios_hold_to_one_person():
    ratios, nodes = np.array([[0.3, 0.7, 0.0]]), np.zeros(50, np.int64)
    arcs = choose_arcs(np.array([0, 3]), ratios, np.zeros((1, 3)), nodes, nodes, np.zeros((3, 2)), np.zeros((50, 2)))
    assert abs(np.cumsum(arcs == 0) - 0.3 * np.arange(1, 51)).max() < 1
    assert 2 not in arcs


def test_people_branch_off_to_their_own_side():
    offsets, nodes = np.random.default_rng(0).uniform(-1, 1, (400, 2)) * [0, 1], np.zeros(400, np.int64)
    sides = np.array([[0.7, 0.7], [1.0, 0.0]])
    arcs = choose_arcs(np.array([0, 2]), np.array([[0.6, 0.4]]), np.zeros((1, 2)), nodes, nodes, sides, offsets)
    assert (arcs == 0).sum() == pytest.approx(240, abs=5)
    assert np.mean((arcs == 0) == (offsets[:, 1] > -0.2)) > 0.85


def test_a_steady_state_needs_both_times_to_rest():
    resting = [{"bound": 300, "simulated": 310}] * 4
    assert is_steady(resting)
    assert not is_steady(resting[:3])
    assert not is_steady([*resting, {"bound": 300, "simulated": 315}])
    assert not is_steady([*resting, {"bound": 300, "simulated": None}])


@pytest.mark.long
def test_a_plan_uses_both_ways_across_seams_and_holds_the_crowd_on_the_plan(tmp_path):
    regions = {
        "rest": {"model": "hex"},
        "door": {"model": "social-force", "area": [11.5, 0, 18, 5]},
        "top": {"model": "continuum", "area": [0, 12, 30, 22]},
    }
    for region in regions.values():
        region["params"] = {"avoidance": 0}  # or people find the second way by themselves
    outcome, best = optimized(tmp_path, two_ways(regions=regions), "--cycles", 2)
    assert_sound(best)
    assert len(outcome["cycles"]) == 2
    simulated = outcome["cycles"][outcome["best"]]["simulated"]
    assert simulated == best.summary["egress_time"]["p99"] == min(cycle["simulated"] for cycle in outcome["cycles"])
    assert outcome["cycles"][0]["bound"] < simulated < outcome["baseline"]
    assert min(line["crossings"] for line in best.summary["lines"].values()) > 40
    assert "passage of 1.0 m" in " ".join(gate["name"] for gate in outcome["bottlenecks"])

    rows = best.rows
    start = {name: rows[name][rows["frame"] == 0] for name in "xy"}
    later = rows["frame"] == 50
    still = (rows["x"][later] == start["x"]) & (rows["y"][later] == start["y"])
    assert len(still) == 200
    assert 20 < still.sum() < 190
    assert start["x"][still].mean() < start["x"][~still].mean() - 2  # nearest first

    with (tmp_path / "out" / "plan.csv").open() as file:
        leaving = sum(float(row["people"]) for row in csv.DictReader(file) if row["at"].startswith("group"))
    assert leaving == pytest.approx(200, abs=1)
    assert (tmp_path / "out" / "optimize.png").stat().st_size > 10_000
    words = words_of(tmp_path / "out" / "report.html")
    assert f"or {1 - simulated / outcome['baseline']:.0%}." in words and "passage of 1.0 m" in words
    assert "People followed an optimised plan" in words_of(best.folder / "report.html")


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_every_model_follows_the_ratios(tmp_path, model):
    outcome, best = optimized(tmp_path, two_ways(), "--cycles", 1, "--all", model, "--as-published")
    assert_sound(best)
    door = next(node for node in outcome["network"]["nodes"] if node["name"].startswith("passage of 1.0"))
    assert best.summary["lines"]["door"]["crossings"] == pytest.approx(door["people"], abs=20)


@pytest.mark.slow
def test_groups_keep_their_own_exits_stops_and_starts(tmp_path):
    exits = {"east": {"area": [29, 0, 30, 8]}, "west": {"area": [0, 0, 1, 8]}}
    groups = {
        "late": group(area=[2, 0, 9, 8], count=40, start=5, delay=[0, 10]),
        "stream": group(area=[22, 0, 28, 8], count=30, rate=1, exit="west"),
        "errand": group(area=[2, 0, 9, 8], count=10, via=[{"area": [13, 19, 17, 22], "wait": 5}]),
    }
    _, best = optimized(tmp_path, two_ways(exits=exits, groups=groups), "--cycles", 2, "--step", 5)
    assert_sound(best)
    assert best.people["exit"].tolist() == ["east"] * 40 + ["west"] * 30 + ["east"] * 10
    assert set(best.rows["id"][best.rows["y"] > 19]) >= set(range(70, 80))


@pytest.mark.slow
def test_an_interrupted_optimisation_keeps_its_finished_cycles(tmp_path):
    with started("optimize", write(tmp_path, two_ways(output={"fps": 1})), "--out", tmp_path / "out") as hub:
        next(line for line in hub.stdout if line.startswith("Cycle 0"))
        hub.send_signal(signal.SIGINT)
        _, errors = hub.communicate()
    outcome = json.loads((tmp_path / "out" / "optimize.json").read_text())
    assert (hub.returncode, outcome["status"]) == (130, "interrupted")
    assert f"{len(outcome['cycles'])} finished cycles" in errors
    assert Results(tmp_path / "out" / "best").summary["status"] == "finished"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("planner", "options", "status", "words"),
    [
        ({"model": "quickest"}, [], 2, 'Did you mean "quickest-flow"?'),
        ({}, ["--step", 2.5], 2, "whole seconds"),
        (program("minimal_walker.py"), [], 2, "planner.command"),
        (program("minimal_walker.py"), ["--allow-commands"], 3, "The planner"),
        ({"params": {"size": 100}}, [], 2, "too large to solve"),
        ({}, ["--set", "groups.crowd.rate=0.1"], 2, "max_time: 160 people do not set out"),
    ],
)
def test_what_cannot_be_planned_says_why(tmp_path, planner, options, status, words):
    done = crowdweave("optimize", write(tmp_path, two_ways(planner=planner)), "--out", tmp_path / "out", *options)
    assert done.returncode == status
    assert words in done.stderr
    assert "With no plan" not in done.stdout
