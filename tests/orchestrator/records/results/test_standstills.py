"""A run names the people who have stopped moving, and ends once it is locked for good."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from crowdweave.records.people.population import Population
from crowdweave.records.results.standstills import Standstills, crowds_of
from crowdweave_protocol import Motion
from support.command import crowdweave
from support.floors import tower
from support.reports import words_of
from support.scenarios import ALL_MODELS, Listener, Results, corridor, group, in_a_row, program, simulate, write
from support.trajectories import assert_same_run

QUIETLY = {"threads": 1, "picture": False, "allow_commands": True}
NEVER = 1e9


def gated(opens=NEVER, headway=0, patience=0, **sections):
    """People jostle at x = 9 m until the gate opens. With the design crowd, the run would also warn of the program."""
    regions = {"all": program("halting_walker.py", *map(str, (opens, headway, patience)))}
    keys = {"max_time": 3000, "calibration": "laboratory", "coupling": {"step": 1}, "output": {"fps": 0}}
    return corridor(regions=regions, **keys) | sections


def summary_of(folder, table):
    return simulate(folder, table, allow_commands=True).summary


def standstills(summary):
    return [warning for warning in summary["warnings"] if "stopped moving" in warning]


def test_squares_that_touch_at_a_corner_make_one_crowd_and_rows_do_not_wrap():
    crowds = crowds_of(np.array([1.0, 3, 1, 9, 9]), np.array([1.0, 3, 5, 1, 7]))
    assert crowds[0] == crowds[1] == crowds[2] and len(set(crowds[2:])) == 3


@pytest.mark.slow
def test_a_locked_run_ends_early_says_who_and_where_and_can_go_on(tmp_path):
    out, table = tmp_path / "out", gated(opens=300)
    done = crowdweave("run", write(tmp_path, table), "--out", out, "--allow-commands")
    summary = Results(out).summary
    assert done.returncode == 0 and "locked for good" in done.stdout
    assert (summary["status"], summary["locked"]) == ("time-limit", True) and 120 < summary["simulated_time"] < 150
    (warning,) = summary["warnings"]
    assert warning.startswith('12 people of "walkers" (ids 0, 1, 2, 3, 4, ...) stopped') and warning in done.stderr
    assert 8 < float(re.search(r"near \((.+?),", warning)[1]) < 9
    words = words_of(out / "report.html")
    assert words.index("nobody moved any more") < words.index("stopped moving") < words.index("Egress time")
    summary = resume(out, ["max_time=3000"], **QUIETLY)
    assert summary["status"] == "finished" and "from 10 s to 300 s" in standstills(summary)[0]


def test_one_person_is_named_after_all_others_have_left(tmp_path):
    groups = {"past": group(area=[12, 0, 16, 4]), "lone": group(count=1)}
    summary = summary_of(tmp_path, gated(groups=groups, max_time=60))
    assert not summary["locked"] and standstills(summary)[0].startswith('1 person of "lone" (id 12) stopped')


@pytest.mark.slow
def test_a_lock_is_found_at_the_same_time_after_a_resume(tmp_path):
    table = gated(output={"fps": 0.3, "checkpoint_every": 7})
    whole = simulate(tmp_path / "whole", table, allow_commands=True)
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, allow_commands=True, listener=Listener(80))
    summary = resume(tmp_path / "out", **QUIETLY)
    assert_same_run(whole, Results(tmp_path / "out"))
    assert summary["locked"] and summary["warnings"] == whole.summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        pytest.param(gated(0, headway=25), id="a queue that drains slowly"),
        pytest.param(gated(200, patience=200), id="a red light"),
        pytest.param(gated(0, groups={"g": group(delay=150, via=[{"area": [5, 0, 8, 4], "wait": 150}])}), id="orders"),
        pytest.param(gated(0, groups={"g": group(start=200, count=2, rate=0.005)}), id="people not yet due"),
        pytest.param(gated(0, groups={"g": group(count=1, speed=0.03, area=[9, 0, 10, 4])}), id="a very slow walker"),
    ],
)
def test_these_are_not_stuck(tmp_path, table):
    summary = summary_of(tmp_path, table)
    assert summary["status"] == "finished" and summary["simulated_time"] > 200 and summary["warnings"] == []


@pytest.mark.parametrize("drains", [True, False])
def test_a_queue_up_a_stair_is_stuck_only_if_its_head_is(tmp_path, drains):
    """One person stands on each half metre of the way from "f1" to the street. The first may leave at each look."""
    layout = prepare(write(tmp_path, tower(15))).layout
    sheets, there, back = layout.venue.sheets, np.arange(1.25, 4, 0.5), np.arange(0.2, 1.2, 0.2)
    way = [("f0", back, 1.0), ("f0", back, 0.5), ("well_f0_flight1", there, 0.5), ("well_f0_landing1", 4 + back, 1.2)]
    way += [("well_f0_flight2", there[::-1], 1.8), ("f1", back[:3], 1.8)]
    surfaces, x, y = np.array([(sheets.surfaces.index(name), x, y) for name, xs, y in way for x in xs]).T
    queue = Motion(np.arange(30, dtype=np.int32), *sheets.to_plane(x, y, surfaces.astype(int)), *np.zeros((2, 30)))
    watch = Standstills(layout, Population(layout.venue), SimpleNamespace(finished=0))
    for look in range(15):
        watch.look(10.0 * look, queue[np.arange(drains * look, 30)], queue.id[:0])
    assert watch.locked != drains and [entry["count"] for entry in watch.standing] == [30] * (not drains)


@pytest.mark.slow
def test_a_lock_is_named_while_others_go_on_elsewhere_and_ends_no_run_before_they_are_out(tmp_path):
    groups = {"held": group(), "stream": group(area=[14, 0, 15, 4], count=20, rate=0.1)}
    summary = summary_of(tmp_path, gated(groups=groups))
    assert summary["locked"] and summary["people"]["finished"] == 20
    (warning,) = standstills(summary)
    assert warning.startswith('12 people of "held"') and "from 10 s to the end" in warning


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_a_crowd_that_presses_against_a_shut_seam_is_locked_on_every_model(tmp_path, model):
    regions = in_a_row(model, program("faulty_walker.py", "refuses"))
    table = corridor(regions=regions, groups={"g": group(area=[0, 0, 7, 4], count=60)}, max_time=600, output={"fps": 0})
    summary = summary_of(tmp_path, table)
    assert summary["locked"] and summary["simulated_time"] < 200 and standstills(summary)[0].startswith("60 people")
