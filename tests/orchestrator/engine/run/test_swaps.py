"""A region changes its model during a run, and keeps its people."""

import itertools

import numpy as np
import pytest

from support.scenarios import ALL_MODELS, corridor, group, in_a_row, simulate
from support.trajectories import assert_sound


def swap(time, model, region="a", **params):
    return {"time": time, "region": region, "model": model, "params": params}


def models_between(results, start, end=np.inf):
    rows = results.rows
    return set(rows["model"][(rows["time"] >= start) & (rows["time"] < end)])


@pytest.mark.slow
@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(ALL_MODELS, 2)))
def test_everyone_changes_model_once_and_walks_on(tmp_path, old, new):
    results = simulate(tmp_path, corridor(regions=in_a_row(old), swaps=[swap(3, new)]))
    assert_sound(results)
    handovers = results.handovers
    assert sorted(handovers["id"]) == list(range(12))
    assert handovers["time"].min() == 3
    assert (set(handovers["from_model"]), set(handovers["to_model"])) == ({old}, {new})
    assert (models_between(results, 0, 3), models_between(results, 5)) == ({old}, {new})
    assert list(results.summary["regions"]) == ["a"]
    assert results.summary["regions"]["a"]["model"] == new
    assert results.summary["regions"]["a"]["person_seconds"] == pytest.approx(results.people["finish_time"].sum())


@pytest.mark.slow
def test_a_swap_at_the_start_holds_at_once_and_one_after_the_end_never(tmp_path):
    table = corridor(regions=in_a_row("grid"), swaps=[swap(0, "social-force"), swap(3.2, "hex")], max_time=3.1)
    results = simulate(tmp_path, table)
    assert_sound(results, "time-limit")
    assert models_between(results, 0) == {"social-force"}
    assert results.summary["handovers"] == 0
    assert results.summary["regions"]["a"]["model"] == "social-force"


@pytest.mark.slow
def test_two_swaps_beside_a_seam_go_by_time_whatever_their_order_and_steps(tmp_path):
    regions = in_a_row({"model": "continuum", "params": {"dt": 0.07}}, {"model": "social-force"})
    swaps = [swap(4.1, "social-force", dt=0.013), swap(1.7, "grid", dt=0.11)]
    results = simulate(tmp_path, corridor(regions=regions, swaps=swaps, coupling={"step": 0.3}, output={"fps": 7}))
    assert_sound(results)
    handovers = results.handovers
    for model, due in (("grid", 1.8), ("social-force", 4.2)):
        assert handovers["time"][(handovers["to"] == "a") & (handovers["to_model"] == model)].min() == due
    assert sorted(handovers["id"][handovers["to"] == "b"]) == list(range(12))


@pytest.mark.slow
def test_those_who_stand_stay_put_and_latecomers_start_in_the_new_model(tmp_path):
    groups = {"standing": group(count=6, delay=6), "late": group(count=6, start=4, rate=2)}
    table = corridor(regions=in_a_row("grid"), groups=groups, swaps=[swap(2, "social-force")])
    results = simulate(tmp_path, table)
    assert_sound(results)
    rows = results.rows
    assert list(results.handovers["time"]) == [2] * 6
    assert set(rows["model"][rows["group"] == "late"]) == {"social-force"}
    for person in range(6):
        assert np.ptp(rows["x"][(rows["id"] == person) & (rows["time"] > 2.2) & (rows["time"] < 6)]) == 0


@pytest.mark.slow
def test_those_who_do_not_fit_stay_in_the_old_model_until_they_do(tmp_path):
    crowd = group(count=64, delay=4)
    table = corridor(regions=in_a_row("continuum"), groups={"all": crowd}, swaps=[swap(1, "hex", cell=0.55)])
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert models_between(results, 2, 4) == {"continuum", "hex"}
    assert sorted(results.handovers["id"]) == list(range(64))
    assert results.handovers["time"].max() > 4
    assert results.summary["seams"][0]["refusals"] > 0


@pytest.mark.slow
def test_a_swap_may_change_only_the_parameters(tmp_path):
    table = corridor(regions=in_a_row("grid"), swaps=[swap(3, "grid", cell=0.45)])
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert sorted(results.handovers["id"]) == list(range(12))


@pytest.mark.slow
def test_of_two_swaps_within_one_coupling_step_the_later_holds(tmp_path):
    results = simulate(tmp_path, corridor(regions=in_a_row("grid"), swaps=[swap(2.1, "hex"), swap(2.2, "continuum")]))
    assert_sound(results)
    assert models_between(results, 0) == {"grid", "continuum"}
