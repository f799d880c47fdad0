"""A standing crowd in a hall with several doors."""

import json

import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from crowdweave.cli.progress import closing_advice
from crowdweave.engine.run.preparation import prepare
from crowdweave.studies.planning import cycle
from crowdweave.studies.planning.feedback import Estimates, Observations
from crowdweave.studies.planning.network import network_of
from crowdweave.studies.planning.release import least_walking, nearest_first
from crowdweave.studies.planning.schedule import problem_of, schedule_of
from crowdweave.studies.planning.sources import expected_crowd
from crowdweave.studies.planning.trial import Trial
from crowdweave_plugins.quickest_flow.search import solve
from support.flights import flight, split_level
from support.scenarios import Results, simulate, write
from support.trajectories import assert_sound

DOORS = {"west": [-3, 11.4, 0, 12.6], "north": [30, 24, 32, 27], "east": [44, 4.8, 47, 7.2]}
EXITS = {"west": [-3, 11.4, -2, 12.6], "north": [30, 26, 32, 27], "east": [46, 4.8, 47, 7.2]}


def crowd_of(count, area=(0, 2, 16, 22), exits=tuple(EXITS)):
    return {"area": area, "count": count, "exit": list(exits)}


def hall(*groups, turn=0, obstacles=(), model="hex", seed=1):
    """Nearly everyone is nearest to the narrowest door."""

    def turned(*boxes):
        return rotate(shapely.union_all([shapely.box(*box) for box in boxes]), turn, (0, 0)).wkt

    return {
        "seed": seed,
        "geometry": {"walkable": turned([0, 0, 44, 24], *DOORS.values()), "obstacles": [*map(turned, obstacles)]},
        "exits": {name: {"area": turned(box)} for name, box in EXITS.items()},
        "groups": {f"g{n}": group | {"area": turned(group["area"])} for n, group in enumerate(groups)},
        "regions": {"all": {"model": model}},
        "output": {"fps": 2},
    }


def first_plan(folder, table):
    layout = prepare(write(folder, table)).layout
    crowd = expected_crowd(layout.venue)
    network = network_of(layout, crowd)
    estimates = Estimates(network, 10, 0.3, 1.34, 2.2)
    estimates.rates[:] = 1.3
    exits = [layout.venue.goals[goal].exits for goal in network.commodities]
    solution = solve(problem_of(network, crowd, estimates, exits), 2_000_000)
    assert not solution.refusal, solution.refusal
    return network, crowd, estimates, schedule_of(network, crowd, estimates, solution, 1.0)


def optimized(folder, table, cycles):
    settings = cycle.Settings(cycles=cycles, threads=1)
    return cycle.optimize(prepare(write(folder, table)), folder / "out", settings, False, print)


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        hall(crowd_of(400)),
        hall(crowd_of(400), turn=37),
        hall(crowd_of(250), crowd_of(150)),
        hall(crowd_of(400, [0, 0, 40, 24])),
        hall(crowd_of(400), obstacles=[[x, y, x + 0.6, y + 0.6] for x in range(6, 40, 6) for y in (6, 12, 18)]),
    ],
    ids=["plain", "turned", "two groups mingled", "two sources", "pillars"],
)
def test_the_ways_to_different_doors_do_not_cross(tmp_path, table):
    network, crowd, _, schedule = first_plan(tmp_path, table)
    gates = network.heads[schedule.release.arc] - len(network.sources)
    assert sorted(network.gates[gate].width for gate in set(gates)) == pytest.approx([1.2, 2, 2.4])
    assert np.bincount(gates) == pytest.approx(schedule.through.sum(axis=1)[: gates.max() + 1], abs=2)
    ways = shapely.linestrings(np.stack([crowd.points, [network.gates[gate].point for gate in gates]], axis=1))
    a, b = shapely.STRtree(ways).query(ways, "crosses")
    assert (gates[a] != gates[b]).sum() < 0.005 * (gates[:, None] != gates).sum()


def test_a_group_that_stands_in_the_way_of_another_goes_first(tmp_path):
    groups = crowd_of(150, [2, 0, 14, 12], ["north", "east"]), crowd_of(150, [20, 0, 32, 12], ["east"])
    network, _, _, schedule = first_plan(tmp_path, hall(*groups))
    gates, times = network.heads[schedule.release.arc], schedule.release.leaves
    behind = times[:150][gates[:150] == gates[-1]] + network.lengths[schedule.release.arc[:150]].max() / 1.34
    assert len(behind) > 10
    assert behind.min() > np.quantile(times[150:], 0.9)


def test_nobody_is_sent_back_to_a_wide_gate_amid_the_crowd(tmp_path):
    table = hall(crowd_of(400, [8, 0, 28, 24], ["north", "east"]), obstacles=[[18, 0, 19, 10], [18, 14, 19, 24]])
    network, crowd, _, schedule = first_plan(tmp_path, table)
    widths = np.array(
        [network.gates[head - len(network.sources)].width for head in network.heads[schedule.release.arc]]
    )
    (neck,) = [gate for gate in network.gates if gate.width == pytest.approx(4)]
    beyond = crowd.points[:, 0] - neck.point[0]
    assert widths[beyond < -1] == pytest.approx(4)
    assert widths[beyond > 1].max() < 3


def test_a_second_exit_in_the_open_is_found(tmp_path):
    table = hall(crowd_of(400, exits=["near", "far"]))
    table["exits"] = {"near": {"area": [18, 10, 18.7, 10.7]}, "far": {"area": [25, 10, 26, 11]}}
    network, _, _, schedule = first_plan(tmp_path, table)
    assert [gate.exit for gate in network.gates] == ["far", "near"]
    assert schedule.through.sum(axis=1).min() > 150


@pytest.mark.parametrize("turn", [0, 25])
def test_an_exit_drawn_on_a_wall_has_the_capacity_of_its_width(tmp_path, turn):
    strips = {"west": [0, 11, 0.5, 12], "north": [20, 23.5, 22, 24], "east": [43.5, 0, 44, 1.5]}
    table = hall(crowd_of(600, [1, 2, 17, 22]), turn=turn)
    table["geometry"]["walkable"] = rotate(shapely.box(0, 0, 44, 24), turn, (0, 0)).wkt
    table["exits"] = {name: {"area": rotate(shapely.box(*box), turn, (0, 0)).wkt} for name, box in strips.items()}
    network, _, _, schedule = first_plan(tmp_path, table)
    flows = {gate.exit: flow.max() for gate, flow in zip(network.gates, schedule.through, strict=True) if gate.exit}
    assert flows == pytest.approx({"west": 1.3, "north": 2.6, "east": 1.95}, rel=0.01)
    assert 600 / 5.85 < schedule.bound < 600 / 5.85 + 15


def test_a_door_exit_is_one_gate(tmp_path):
    network = first_plan(tmp_path, hall(crowd_of(200)))[0]
    assert [gate.exit for gate in network.gates] == sorted(EXITS)


def test_no_group_is_planned_through_a_door_that_is_for_another(tmp_path):
    table = hall(crowd_of(20), crowd_of(200), obstacles=[[20, 0, 21, 5], [20, 8, 21, 15], [20, 16, 21, 24]])
    table["doors"] = {"wide": {"points": [[20.5, 5], [20.5, 8]], "only": ["g0"]}}
    network, _, _, schedule = first_plan(tmp_path, table)
    (wide,) = [n for n, gate in enumerate(network.gates, len(network.sources)) if gate.openings[0].key == "doors.wide"]
    assert schedule.flows[:, network.heads == wide].sum(axis=(1, 2)) == pytest.approx([20, 0])


def test_a_train_takes_so_many_each_time_that_it_comes(tmp_path):
    table = hall(crowd_of(50, exits=["west"]))
    table["exits"]["west"] |= {"max_people": 20, "closed": [[0, 10], [40, 60], [90, 110]]}
    (through,) = first_plan(tmp_path, table)[3].through
    assert np.add.reduceat(through, [0, 10, 60, 110]) == pytest.approx([0, 20, 20, 10])
    table["groups"]["g0"]["count"] = 61
    with pytest.raises(AssertionError, match="lets only 60 of the 61 people out"):
        first_plan(tmp_path, table)


def test_a_flight_takes_nobody_on_while_it_is_shut_and_passes_less_than_a_corridor(tmp_path):
    table = split_level(60, stairs={"steps": flight(4, 2, closed=[[10, 30]])})
    network, _, _, schedule = first_plan(tmp_path, table)
    assert [gate.openings[0].key for gate in network.gates] == ["stairs.steps.head", "exits.out"]
    assert network.gates[0].share == pytest.approx(0.8 * (178 / 279 / 0.6) ** 0.5, rel=0.01)
    assert schedule.through[0, 10:30].sum() == 0 < schedule.through[0, :10].sum()


def test_the_quotas_are_met_with_the_least_walking():
    x = np.random.default_rng(0).permutation(10)
    chosen = least_walking(np.repeat(range(10), 2), np.tile([0, 1], 10), np.ravel([x, 30 - x], "F"), np.array([3, 7]))
    assert (chosen % 2).tolist() == (x >= 3).tolist()


def test_a_turn_goes_to_the_nearest_who_can_be_there():
    earliest, metres = np.array([9.0, 0, 0, 50]), np.array([1.0, 8, 4, 2])
    assert nearest_first(np.array([5.0, 10, 15, 20]), earliest, metres).tolist() == [2, 0, 1, 3]


@pytest.mark.parametrize("pace", [0.8, 1.1])
def test_a_queue_corrects_its_gate_and_not_the_way_to_it(tmp_path, pace):
    _, crowd, estimates, schedule = first_plan(tmp_path, hall(crowd_of(400, exits=["west"])))
    passing = 1 + (np.arange(400) + 0.5) / (pace * 1.3 * 1.2)
    entered = schedule.release.leaves / 2
    seen = Observations(schedule.release.arc, entered, passing - entered, entered, passing)
    learnt = Trial(estimates, schedule, seen).next_estimates(crowd, 0.5, source_feedback=True, as_published=False)
    assert learnt.rates[0] == pytest.approx(1.3 * (1 + pace) / 2, rel=0.01)
    assert (learnt.speeds == 1.34).all()
    assert np.isinf(learnt.limits).all()
    assert (estimates.rates == 1.3).all()


@pytest.mark.parametrize("simulated", [None, 120.0])
def test_a_best_plan_that_loses_to_no_plan_says_so(tmp_path, capsys, simulated):
    cycles = [{"bound": 90, "simulated": simulated, "left_behind": 0}]
    closing_advice(
        {"name": "", "baseline": 100.0, "cycles": cycles, "best": 0, "bottlenecks": [], "splits": [], "warnings": []},
        tmp_path,
    )
    assert "No plan did better" in capsys.readouterr().out


@pytest.mark.long
def test_three_doors_are_used_as_well_as_by_a_split_by_hand_and_cycles_do_not_worsen(tmp_path):
    outcome = optimized(tmp_path, hall(crowd_of(800)), 5)
    times = [own["simulated"] for own in outcome["cycles"]]
    blocks = [
        (210, [0, 2, 4.2, 22], ["west"]),
        (280, [4.2, 12.5, 16, 22], ["north"]),
        (310, [4.2, 2, 16, 12.5], ["east"]),
    ]
    by_hand = simulate(tmp_path / "hand", hall(*(crowd_of(*block) for block in blocks))).summary["egress_time"]["p99"]
    assert min(times) < min(1.1 * 127, 1.03 * by_hand)
    assert times[-1] < times[0] < 1.1 * by_hand
    assert outcome == json.loads((tmp_path / "out" / "optimize.json").read_text(encoding="utf-8"))
    areas = [shapely.Polygon(arc["block"]) for arc in outcome["network"]["arcs"] if "block" in arc]
    assert shapely.union_all(areas).area > 0.9 * sum(area.area for area in areas) > 250


@pytest.mark.slow
def test_the_doors_of_a_turned_hall_finish_together(tmp_path):
    outcome = optimized(tmp_path, hall(crowd_of(300, [6, 6, 20, 20]), turn=20, model="grid", seed=2), 1)
    best = Results(tmp_path / "out" / "best")
    assert_sound(best)
    ends = [np.quantile(best.people["finish_time"][best.people["exit"] == name], 0.9) for name in EXITS]
    assert min(ends) > 0.7 * max(ends)
    assert outcome["cycles"][0]["simulated"] < 1.35 * outcome["cycles"][0]["bound"]
