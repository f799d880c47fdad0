"""The Windows branches, under Windows' rules as support/windows imitates them."""

import os
import sys
import time
from pathlib import Path

import pytest

from crowdweave.base.shell import quoted, split_command
from crowdweave.engine.remote.keys import make_keys
from crowdweave.records.results.folder import log_path
from support.command import (
    PATIENCE,
    alive,
    children,
    crowdweave,
    free_address,
    needs_proc,
    read_until,
    started,
    wait_until,
)
from support.scenarios import TEST_MODELS, Results, corridor, group, in_a_row, program, write
from support.trajectories import assert_sound

pytestmark = needs_proc

SEARCH = [str(Path(__file__).parent / "support" / "windows"), *filter(None, [os.environ.get("PYTHONPATH")])]
WINDOWS = os.environ | {
    "PYTHONPATH": os.pathsep.join(SEARCH),
    "PYTHONIOENCODING": "cp1252",
    "PYTHONWARNDEFAULTENCODING": "1",
    "PATHEXT": ".exe;.bat",
    "READER_PID": str(os.getpid()),
}


def succeeds(*arguments, **options):
    done = crowdweave(*arguments, env=WINDOWS, encoding="cp1252", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def walker_in(folder):
    """A region whose program lies beside the scenario, is named without its ending, and prints Greek."""
    (script := folder / "bin" / "walk.bat").parent.mkdir(parents=True)
    lines = [f"#!{sys.executable}", "import runpy", "print('\\u03a9')"]
    script.write_text(
        "\n".join([*lines, f"runpy.run_path({str(TEST_MODELS / 'minimal_walker.py')!r}, None, '__main__')"])
    )
    script.chmod(0o755)
    return {"command": ["bin/walk"]}


@pytest.mark.slow
def test_a_run_finds_its_program_and_waits_for_a_reader(tmp_path):
    regions = in_a_row("grid", walker_in(tmp_path / "plan"))
    table = corridor(regions={"aux": regions["a"], "Ω": regions["b"]}, output={"fps": 10, "checkpoint_every": 5})
    scenario, out = write(tmp_path / "plan", table), tmp_path / "out"
    with started("run", scenario, "--out", out, "--allow-commands", env=WINDOWS, encoding="cp1252") as hub:
        wait_until(lambda: (out / "summary.json").exists() or hub.poll() is not None, "the run has begun")
        with (out / "summary.json").open("rb"):
            wait_until(lambda: (out / ".summary.draft.json").exists() or hub.poll() is not None, "it is to be replaced")
            time.sleep(0.3)
        assert hub.wait(PATIENCE) == 0, hub.stderr.read()
    assert_sound(Results(out), bodiless=["walker"])
    assert (out / "report.html").is_file() and (out / "logs" / "aux_.log").is_file()
    assert "\nΩ\n" in (out / "logs" / "Ω.log").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_run_holds_its_folder_and_its_plugins_end_with_it(tmp_path):
    table = corridor(max_time=1e6, groups={"idle": group(delay=1e6)}, regions=in_a_row("grid"))
    command = "run", write(tmp_path, table), "--out", tmp_path / "out", "--force"
    with started(*command, env=WINDOWS) as hub:
        read_until(hub.stdout, "inside")
        (plugin,) = children(hub.pid)
        assert os.getpgid(plugin) != os.getpgid(hub.pid)
        second = crowdweave(*command, env=WINDOWS)
        assert second.returncode == 2 and "in use by another crowdweave" in second.stderr
    wait_until(lambda: not alive(plugin), "the plugin has ended", 30)
    with (tmp_path / "out" / "summary.json").open("rb"):
        refused = crowdweave(*command, env=WINDOWS)
    assert refused.returncode == 2 and "summary.json" in refused.stderr and "Close the program" in refused.stderr


@pytest.mark.slow
def test_the_children_of_a_plugin_that_hangs_are_ended():
    command = " ".join(f'"{word}"' for word in program("broken_walker.py", "hangs")["command"])
    done = crowdweave("conform", "--command", command, "--timeout", 10, env=WINDOWS)
    pids = done.stdout.partition("| processes ")[2].split()[:2]
    assert len(pids) == 2, done.stdout + done.stderr
    wait_until(lambda: not any(map(alive, pids)), "the plugin and its child have ended", 10)


@pytest.mark.slow
def test_keys_admit_a_plugin_and_no_stranger(tmp_path):
    keys, unlisted, address = tmp_path / "keys", tmp_path / "unlisted", free_address()
    succeeds("keys", keys)
    make_keys(unlisted, [])
    (unlisted / "hub.key").write_bytes((keys / "hub.key").read_bytes())
    scenario = write(tmp_path, corridor(regions=in_a_row({"model": "grid", "remote": True})))
    serve = "serve", "grid", "--region", "a", "--connect", address, "--keys"
    with started("run", scenario, "--out", tmp_path / "out", "--listen", address, "--keys", keys, env=WINDOWS) as hub:
        assert "does not take these keys" in crowdweave(*serve, unlisted, env=WINDOWS).stderr
        succeeds(*serve, keys)
        assert hub.wait(PATIENCE) == 0


@pytest.mark.long
def test_the_other_commands_close_their_files_before_they_move_them(tmp_path):
    write(tmp_path, corridor(regions=in_a_row("grid")))
    for command in (
        "example files",
        "run files.toml --out run --allow-commands --set max_time=12 --set groups.visitors.count=10",
        "resume run --allow-commands --set max_time=13",
        "export run --format jupedsim --out run.sqlite",
        "ensemble hall.toml --out runs --seeds 1",
        "optimize hall.toml --out plan --cycles 2",
    ):
        succeeds(*command.split(), cwd=tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\tools\node.exe .\walker.mjs", [r"C:\tools\node.exe", r".\walker.mjs"]),
        (r'"C:\Program Files\node" --in="\\host\a b\" ""', [r"C:\Program Files\node", "--in=\\\\host\\a b\\", ""]),
        (r"C:\O'Neill\run 'a b' #1", [r"C:\O'Neill\run", "a b", "#1"]),
    ],
)
def test_a_command_keeps_its_backslashes(monkeypatch, text, words):
    monkeypatch.setattr(sys, "platform", "win32")
    assert split_command(text) == words == split_command(" ".join(map(quoted, words)))
    with pytest.raises(ValueError, match="No closing quotation"):
        split_command(text + ' "')


def test_a_suggestion_is_quoted_as_its_shells_want_it(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [quoted(word) for word in (r"C:\out", "my plan", "a$0$b")] == [r"C:\out", '"my plan"', "'a$0$b'"]


def test_no_log_is_named_after_a_device(tmp_path):
    names = [log_path(tmp_path, name).name for name in ("CON", "com1", "concourse")]
    assert names == ["CON_.log", "com1_.log", "concourse.log"]
