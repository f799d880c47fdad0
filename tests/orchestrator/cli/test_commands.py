import os
import re
from contextlib import suppress

import pytest

from support.command import crowdweave, started, with_plugin
from support.scenarios import MODELS, TEST_MODELS, Results, corridor, group, in_a_row, program, simulate, write
from support.trajectories import assert_sound, same_trajectories


def assert_ends(done, status, *words):
    assert done.returncode == status, done.stderr
    assert "Traceback (most" not in re.sub(r"(?m)^  \|.*", "", done.stderr)
    for word in words:
        assert word in (done.stderr if status else done.stdout)


@pytest.mark.slow
def test_run_takes_its_options_and_prints_plain_lines_into_a_pipe(tmp_path):
    options = ["--seed", 7, "--all", "grid", "--set", "groups.walkers.count=5", "--set", "name=drill", "--threads", 1]
    done = crowdweave("run", write(tmp_path, corridor()), "--out", tmp_path / "out", *options)
    assert_ends(done, 0, "0 of 5 out", "drill: all 5 people finished")
    assert "\x1b" not in done.stdout
    assert (tmp_path / "out" / "run.png").read_bytes().startswith(b"\x89PNG")
    table = corridor(seed=7, groups={"walkers": group(count=5)}, regions={"all": {"model": "grid"}})
    assert same_trajectories(Results(tmp_path / "out"), simulate(tmp_path / "same", table))
    assert not same_trajectories(Results(tmp_path / "out"), simulate(tmp_path / "other", table | {"seed": 8}))


@pytest.mark.slow
def test_only_force_replaces_a_run_and_it_keeps_the_users_files(tmp_path):
    out = simulate(tmp_path, corridor(regions=in_a_row("grid"))).folder
    (out / "notes.txt").write_text("mine")
    again = ["run", tmp_path / "hall.toml", "--out", out, "--all", "grid", "--set", "max_time=1"]
    assert_ends(crowdweave(*again), 2, "--force")
    assert_sound(Results(out))
    assert_ends(crowdweave(*again, "--force"), 0, "max_time", "12 of 12 people left", 'm from exit "east"')
    assert_sound(Results(out), "time-limit")
    assert (out / "notes.txt").read_text() == "mine" and not (out / "logs" / "a.log").exists()


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pytest.importorskip("pty").openpty()
    scenario, shown = write(tmp_path, corridor(regions=in_a_row("grid"))), b""
    env = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with started("run", scenario, "--out", tmp_path / "out", stdout=theirs, stderr=theirs, env=env) as hub:
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        os.close(ours)
        assert hub.wait() == 0
    assert b"\x1b[" in shown and b"12 of 12 out" in shown and b"all 12 people finished" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l"), "the cursor stays hidden"


def test_a_mistake_exits_2_and_makes_no_folder(tmp_path):
    write(tmp_path, corridor(groups={"walkers": group(exit="eest")}))
    done = crowdweave("run", "hall.toml", "--out", "out", cwd=tmp_path)
    assert_ends(done, 2)
    assert done.stderr == 'hall.toml: groups.walkers.exit: there is no exit "eest". Did you mean "east"?\n'
    assert not (tmp_path / "out").exists()


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    scenario = write(tmp_path, corridor(regions={"Süd\x1b[2J": {"model": "grid"}}))
    assert_ends(crowdweave("check", scenario, env=os.environ | {"PYTHONIOENCODING": "ascii"}), 0, r"S\xfcd\x1b[2J")


@pytest.mark.slow
def test_debug_shows_the_traceback(tmp_path):
    assert "Traceback" in crowdweave("check", tmp_path / "missing.toml", "--debug").stderr


@pytest.mark.slow
def test_a_failing_plugin_exits_3(tmp_path):
    scenario = write(tmp_path, corridor(regions={"doors": program("faulty_walker.py", "raises")}))
    done = crowdweave("run", scenario, "--out", tmp_path / "out", "--allow-commands")
    assert_ends(done, 3, 'Region "doors"', "divided by zero", "doors.log")


@pytest.mark.slow
def test_a_command_runs_only_when_it_is_allowed(tmp_path):
    table = corridor(regions=in_a_row("grid", program("minimal_walker.py")), groups={"one": group(count=1)})
    assert_ends(crowdweave("run", write(tmp_path, table), "--out", tmp_path / "out"), 2, "--allow-commands")
    assert not (tmp_path / "out").exists()
    results = simulate(tmp_path, table, allow_commands=True)
    assert_sound(results)
    assert set(results.rows["model"]) == {"grid", "walker"}


@pytest.mark.slow
def test_a_minimal_model_is_found_by_its_entry_point_and_led_round_a_wall(tmp_path):
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": [[9, 0, 9.1, 3]]},
        groups={"one": group(count=1, area=[0, 0, 1, 1])},
        regions=in_a_row("grid", "walker", "grid"),
    )
    env = with_plugin(tmp_path / "site", "minimal_walker", TEST_MODELS)
    assert_ends(crowdweave("run", write(tmp_path, table), "--out", tmp_path / "out", env=env), 0)
    assert_sound(results := Results(tmp_path / "out"))
    assert list(results.handovers["to"]) == ["b", "c"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_library", "no_such_library"),
        ("from crowdweave_protocol import *\n@hookimpl\ndef crowdweave_models(): return [int]", "subclass"),
    ],
)
def test_models_lists_parameters_though_another_plugin_is_broken(tmp_path, source, cause):
    (tmp_path / "broken_plugin.py").write_text(source)
    done = crowdweave("models", env=with_plugin(tmp_path, "broken_plugin"))
    assert_ends(done, 0, *(f"{model}: " for model in MODELS))
    assert len(re.findall(r"(?m)^  dt +[\d.]+ s ", done.stdout)) >= 3
    assert "broken_plugin" in done.stderr and cause in done.stderr


@pytest.mark.slow
def test_an_example_is_listed_copied_checked_and_drawn(tmp_path):
    assert_ends(crowdweave("example"), 0, "concert")
    assert_ends(crowdweave("example", "consert", "--out", tmp_path), 2, 'Did you mean "concert"?')
    assert_ends(crowdweave("example", "concert", "--out", tmp_path), 0, "crowdweave run")
    assert_ends(crowdweave("check", tmp_path / "concert.toml", "--plot", tmp_path / "plan.png"), 0, "is sound", *MODELS)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "concert.toml").write_text("edited")
    assert_ends(crowdweave("example", "concert", "--out", tmp_path), 2, "differs")
    assert (tmp_path / "concert.toml").read_text() == "edited"
