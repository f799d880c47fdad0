"""Whatever a plugin does wrong, the run ends, names the region, and leaves readable frames and no process."""

import os
import re

import pytest

from crowdweave.engine.hub.checkpoint import read_checkpoint
from crowdweave.errors import PluginError
from support.command import alive, children, needs_proc, wait_until
from support.scenarios import Listener, Results, corridor, in_a_row, program, simulate
from support.trajectories import assert_once_in_every_frame, assert_sound

pytestmark = needs_proc


def failure(folder, *arguments, **sections):
    before = children(os.getpid())
    with pytest.raises(PluginError) as caught:
        table = corridor(regions={"doors": program("faulty_walker.py", *arguments)}, **sections)
        simulate(folder, table, allow_commands=True)
    assert children(os.getpid()) <= before
    assert caught.value.exit_status == 3 and Results(folder / "out").summary["status"] == "failed"
    assert 'Region "doors"' in str(caught.value) and "doors.log" in str(caught.value)
    return str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["raises"], "ZeroDivisionError: the crowd divided by zero"),
        pytest.param(["exits"], "exited with status 7", marks=pytest.mark.slow),
        (["is killed"], "killed by SIGKILL"),
        (["loses someone"], "holds 11 people and should hold 12"),
        (["doubles someone"], "holds 13 people and should hold 12"),
        (["strays"], "outside its domain"),
        (["gives NaN"], "NaN"),
        (["sends garbage", "on the wire"], "not valid msgpack"),
        pytest.param(["sends two frames", "on the wire"], "one frame", marks=pytest.mark.slow),
        (["answers out of turn", "on the wire"], '"ready" where "report" was due'),
        pytest.param(["runs ahead", "on the wire"], "its clock", marks=pytest.mark.slow),
        pytest.param(["drops a frame", "on the wire"], "frames where", marks=pytest.mark.slow),
        pytest.param(["empties a frame", "on the wire"], "shows 0 of its 12", marks=pytest.mark.slow),
        (["sends too much", "on the wire"], "oversized message (the limit is 1 GiB)"),
        (["sends ragged columns", "on the wire"], "ragged (id 12, x 11"),
        (["doubles an id", "on the wire"], "is doubled in its report"),
        (["invents an id", "on the wire"], "id 9999"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_fault_in_mid_run_is_named_with_the_last_log_lines(tmp_path, arguments, cause):
    message = failure(tmp_path, *arguments)
    assert cause in message
    assert ("| ZeroDivisionError" if arguments == ["raises"] else "| about to go wrong") in message
    rows = Results(tmp_path / "out").rows
    assert_once_in_every_frame(rows)
    assert len(rows["id"]) == 12 * (rows["frame"].max() + 1) and rows["time"].max() >= 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["never joins"], "| a library is missing"),
        (["is too new", "on the wire"], "speaks protocol 2, and this hub 1"),
        (["accepts a stranger", "on the wire"], "unknown to the offer"),
    ],
)
def test_a_fault_before_the_first_step_is_named(tmp_path, arguments, cause):
    assert cause in failure(tmp_path, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "cause"), [("saves too much", "into tiles"), ("saves on and on", "does not fit")])
def test_a_state_that_could_not_be_restored_leaves_the_last_checkpoint_in_place(tmp_path, fault, cause):
    assert cause in failure(tmp_path, fault, "on the wire", output={"checkpoint_every": 1})
    assert read_checkpoint(tmp_path / "out").time == 0 and not list((tmp_path / "out").glob(".*draft*"))


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["hangs", "spins"])
def test_a_plugin_that_never_answers_is_given_up(tmp_path, fault):
    assert re.search(r"no answer for 8 s.*coupling\.timeout", failure(tmp_path, fault, coupling={"timeout": 8}))


@pytest.mark.slow
def test_a_frozen_plugin_is_named_long_before_the_timeout(tmp_path):
    assert "it is frozen" in failure(tmp_path, "freezes")


@pytest.mark.slow
def test_a_slow_plugin_is_waited_for_with_a_notice(tmp_path):
    table, heard = corridor(regions={"doors": program("faulty_walker.py", "dawdles")}), Listener()
    assert simulate(tmp_path, table, allow_commands=True, listener=heard).summary["status"] == "finished"
    assert any('Waiting for "doors" to answer' in notice for notice in heard.notices)


def test_a_plugins_own_children_end_with_it(tmp_path):
    child = int(re.search(r"child (\d+)", failure(tmp_path, "leaves a child"))[1])
    wait_until(lambda: not alive(child), "the child has ended", 30)


@pytest.mark.slow
def test_those_whom_a_region_refuses_stay_with_the_sender(tmp_path):
    regions = in_a_row("social-force", program("faulty_walker.py", "refuses"))
    results = simulate(tmp_path, corridor(regions=regions, max_time=20), allow_commands=True)
    assert_sound(results, "time-limit")
    assert results.summary["regions"]["a"]["inside"] == 12 and results.summary["handovers"] == 0
