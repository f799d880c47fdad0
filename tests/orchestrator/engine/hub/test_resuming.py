"""A run that goes on from a checkpoint is the run that was never broken."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.engine.hub.checkpoint import fingerprint, read_checkpoint
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import InputError, Interrupted
from crowdweave.site.scenario.reader import read_scenario
from support.command import PATIENCE, alive, children, crowdweave, needs_proc, started, wait_until
from support.scenarios import Listener, Results, corridor, door, group, in_a_row, program, simulate, write
from support.trajectories import assert_same_run, assert_sound

QUIETLY = {"threads": 1, "picture": False}
STORED = Path(__file__).parents[3] / "stored"


def busy(**sections):
    """A queue, a stream that comes later and stops on its way, and people who cross both."""
    return (
        corridor(
            geometry={"walkable": [0, 0, 18, 4], "obstacles": door(13, 1.2)},
            exits={"east": {"area": [17, 0, 18, 4]}, "west": {"area": [0, 0, 0.5, 4]}},
            groups={
                "crowd": group(area=[1, 0, 7, 4], count=50, delay=[0, 3]),
                "late": group(area=[1, 0, 3, 4], count=12, rate=1, via=[{"area": [8, 0, 10, 2], "wait": 2}]),
                "against": group(area=[10, 0, 12, 4], count=5, exit="west", speed=1.0),
            },
            lines={"door": {"points": [[13.1, 0], [13.1, 4]]}},
            areas={"queue": {"area": [10, 0, 13, 4]}},
            output={"fps": 7, "checkpoint_every": 1.7},
        )
        | sections
    )


def broken_off(folder, table, at, **options):
    with pytest.raises(Interrupted):
        simulate(folder, table, listener=Listener(at), **options)
    return folder / "out"


POISSON = {"model": "continuum", "params": {"heading": "poisson"}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        pytest.param({}, id="three models"),
        pytest.param(
            {"regions": in_a_row("hex", POISSON, {"model": "grid", "params": {"dt": 0.11}})}, id="other settings"
        ),
        pytest.param(
            {"swaps": [{"time": 9.2, "region": "c", "model": "hex"}, {"time": 5, "region": "a", "model": "grid"}]},
            id="swaps",
        ),
        pytest.param(
            {"regions": in_a_row("continuum"), "zoom": {"model": "social-force", "above": 1.6, "below": 1}}, id="zoom"
        ),
        pytest.param({"regions": {"all": {"model": "social-force", "tiles": 2}}}, id="tiles"),
    ],
)
def test_a_run_in_four_stages_is_the_unbroken_run(tmp_path, monkeypatch, sections):
    monkeypatch.setattr("crowdweave.engine.hub.restore.PIECE", 10_000)
    whole, out = simulate(tmp_path / "whole", busy(**sections)), broken_off(tmp_path, busy(**sections), 4)
    for stop in (10, 21):
        with pytest.raises(Interrupted):
            resume(out, listener=Listener(stop), **QUIETLY)
    summary = resume(out, **QUIETLY)
    assert_same_run(whole, Results(out))
    assert summary["resumed"] == [{"time": time, "rebuilt": []} for time in (3.5, 8.5, 20.5)]
    assert not (out / "checkpoint.bin").exists()
    if "zoom" in sections:
        assert whole.patches["wkt"].tolist() == Results(out).patches["wkt"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["command", "jupedsim"])
def test_a_model_with_no_checkpoint_is_rebuilt_from_its_people_and_the_summary_says_so(tmp_path, kind):
    if kind == "jupedsim":
        pytest.importorskip("jupedsim", reason='needs pip install "crowdweave[jupedsim]"')
    regions = in_a_row("grid", program("minimal_walker.py") if kind == "command" else kind, "social-force")
    table = corridor(regions=regions, groups={"g": group(count=30)}, output={"fps": 10, "checkpoint_every": 6})
    out = broken_off(tmp_path, table, 7, allow_commands=True)
    summary = resume(out, allow_commands=True, **QUIETLY)
    assert_sound(Results(out), bodiless=["walker"])
    assert summary["resumed"] == [{"time": 6, "rebuilt": ["b"]}]
    assert any('"b" has no checkpoint of its own' in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_a_run_on_a_plan_file_goes_on_even_when_that_file_is_gone(tmp_path):
    (plan := tmp_path / "plan.wkt").write_text("POLYGON ((0 0, 18 0, 18 4, 0 4, 0 0))")
    table = corridor(geometry={"walkable": str(plan)}, regions=in_a_row("grid"), output={"checkpoint_every": 2})
    whole, out = simulate(tmp_path / "whole", table), broken_off(tmp_path, table, 5)
    plan.unlink()
    resume(out, **QUIETLY)
    assert_same_run(whole, Results(out))


@pytest.mark.parametrize("everywhere", [None, "hex"])
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_scenario_is_known_again_as_its_run_folder_holds_it(tmp_path, path, everywhere):
    source = read_scenario(path, ["coupling.v_max=2.5"], everywhere)
    (tmp_path / "scenario.toml").write_text(source.text, encoding="utf-8")
    assert fingerprint(read_scenario(tmp_path / "scenario.toml").scenario) == fingerprint(source.scenario)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        pytest.param({"regions": in_a_row("grid")}, id="one model"),
        pytest.param({"regions": {"all": {"model": "grid", "tiles": 2}}}, id="tiles"),
        pytest.param(
            {"regions": in_a_row("grid"), "swaps": [{"time": 4.25, "region": "a", "model": "social-force"}]},
            id="a swap at the limit",
        ),
    ],
)
def test_a_run_can_be_taken_past_its_time_limit(tmp_path, sections):
    table = corridor(output={"fps": 5, "checkpoint_every": 2}, **sections)
    out = simulate(tmp_path, table | {"max_time": 4.1}).folder
    assert resume(out, **QUIETLY)["status"] == "time-limit"
    resume(out, ["max_time=200"], **QUIETLY)
    assert_same_run(simulate(tmp_path / "whole", table), Results(out))


@pytest.mark.slow
def test_what_cannot_go_on_is_refused_and_left_as_it_is(tmp_path):
    out = broken_off(tmp_path, corridor(regions=in_a_row("grid"), output={"checkpoint_every": 2}), 5)

    def refused(cause, *settings):
        before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file() and path.suffix != ".log"}
        with pytest.raises(InputError, match=cause):
            resume(out, settings, **QUIETLY)
        assert before == {path: path.read_bytes() for path in before}

    refused("not the scenario that the run began with", "groups.walkers.count=13")
    refused("checkpoint is at 4 s", "max_time=3")
    next(out.glob("trajectories/part-*0.parquet")).unlink()
    refused("would have a hole")
    sound = (out / "checkpoint.bin").read_bytes()
    for data, cause in (
        (sound[:-9], "damaged"),
        (b"", "damaged"),
        (sound[:8] + b"\x63" + sound[9:], "not 99. Upgrade"),
    ):
        (out / "checkpoint.bin").write_bytes(data)
        refused(cause)
    (out / "checkpoint.bin").unlink()
    refused("has no checkpoint")
    with pytest.raises(InputError, match="no run folder"):
        resume(tmp_path)


@pytest.mark.slow
def test_a_checkpoint_of_format_1_still_opens(tmp_path):
    """It holds all four models, a swap and a zoom. Never make this file anew: migrate what it holds."""
    shutil.unpack_archive(STORED / "checkpoint-1.tar.xz", tmp_path)
    summary = resume(tmp_path, **QUIETLY)
    assert summary["resumed"] == [{"time": 10.25, "rebuilt": ["a", "b", "c", "zoom"], "places": ["east", "west"]}]
    assert_sound(Results(tmp_path))


@pytest.mark.slow
def test_checkpoints_are_on_by_default_and_a_running_folder_is_not_shared(tmp_path):
    table, out = corridor(max_time=1e6, groups={"idle": group(delay=1e6)}, regions=in_a_row("grid")), tmp_path / "out"
    with started("run", write(tmp_path, table), "--out", out) as hub:
        wait_until(lambda: (out / "checkpoint.bin").exists() and read_checkpoint(out).time > 0, "it has a checkpoint")
        with pytest.raises(InputError, match="in use"):
            resume(out)
        hub.send_signal(signal.SIGINT)
        assert f"s with: crowdweave resume {out}" in hub.communicate(timeout=PATIENCE)[1]


@needs_proc
@pytest.mark.slow
@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.long)])
def test_kills_of_the_hub_or_a_plugin_change_nothing(tmp_path, kills):
    """Every third is sent while a checkpoint is being written."""
    table, out, rng = (
        busy(max_time=400, output={"fps": 2, "checkpoint_every": 0.5}),
        tmp_path / "out",
        np.random.default_rng(7),
    )
    table["groups"]["late"] |= {"count": 50 + 10 * kills, "rate": 1.5}
    whole, command = simulate(tmp_path / "whole", table), ["run", write(tmp_path, table), "--out", out]
    draft, mid_write = out / ".checkpoint.draft.bin", 0

    def reached(goal):
        with suppress(InputError):
            return read_checkpoint(out).time >= goal * 1e6

    for kill, moment in enumerate(np.sort(rng.uniform(0, 5.5 * kills, kills))):
        draft.unlink(missing_ok=True)
        with started(*command, "--threads", 1) as hub:
            goal = max(moment, read_checkpoint(out).time / 1e6 + 0.1) if kill else 0
            wait_until(lambda: len(children(hub.pid)) == 3 and reached(goal), "it has got there")  # noqa: B023
            plugins, deadline = sorted(children(hub.pid)), time.monotonic() + 30
            while kill % 3 == 1 and not draft.exists() and time.monotonic() < deadline:
                pass
            victim = hub.pid if kill % 3 == 1 else rng.choice([hub.pid, *plugins])
            os.kill(victim, signal.SIGKILL)
            complaint = hub.communicate(timeout=PATIENCE)[1]
        mid_write += draft.exists()
        assert hub.returncode == -9 if victim == hub.pid else hub.returncode == 3 and "killed by SIGKILL" in complaint
        wait_until(lambda: not any(map(alive, plugins)), "no process is left", 30)  # noqa: B023
        command = ["resume", out]
    assert crowdweave(*command).returncode == 0
    assert mid_write or kills < 20  # a single try may come a moment too late
    assert_same_run(whole, Results(out))


@pytest.mark.long
def test_a_full_disk_is_named_and_leaves_the_last_checkpoint_whole(tmp_path):
    (disk := tmp_path / "disk").mkdir()

    def mount(options):
        return (
            subprocess.run(["mount", "-t", "tmpfs", "-o", options, "small", disk], capture_output=True).returncode == 0
        )

    if not shutil.which("mount") or not mount("size=700k"):
        pytest.skip("a small disk cannot be mounted here")
    try:
        table = busy(output={"fps": 20, "checkpoint_every": 2})
        done = crowdweave("run", write(tmp_path, table), "--out", disk / "out")
        assert done.returncode == 2 and "No space left" in done.stderr and "Traceback" not in done.stderr
        assert f"Continue from {read_checkpoint(disk / 'out').time / 1e6:g} s" in done.stderr
        assert read_checkpoint(disk / "out").time > 0 and mount("remount,size=50m")
        assert crowdweave("resume", disk / "out").returncode == 0
        assert_same_run(simulate(tmp_path / "whole", table), Results(disk / "out"))
    finally:
        subprocess.run(["umount", disk], check=True)
