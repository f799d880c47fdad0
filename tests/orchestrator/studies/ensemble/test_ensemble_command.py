"""`crowdweave ensemble`, with real processes."""

import csv
import json
import os
import signal

import pytest

from support.cluster import dask_cluster
from support.command import PATIENCE, alive, children, crowdweave, needs_proc, read_until, started, wait_until
from support.reports import words_of
from support.scenarios import corridor, program, simulate, write

TINY = corridor(regions={"all": {"model": "grid"}}, lines={"gate": {"points": [[9, 0], [9, 4]]}})
HANGS = corridor(regions={"all": program("faulty_walker.py", "hangs")})


def rows(folder):
    with (folder / "ensemble.csv").open(newline="") as file:
        return [row | {"wall_time": None} for row in csv.DictReader(file)]


def family(pid):
    """The hubs and plugins under a process, once a plugin runs."""
    wait_until(lambda: any(map(children, children(pid))), "a plugin runs")
    return children(pid).union(*map(children, children(pid)))


@pytest.mark.slow
def test_it_does_only_what_is_missing_and_owns_up_to_censored_runs(tmp_path):
    out = tmp_path / "many"
    command = ["ensemble", write(tmp_path, TINY), "--out", out, "--seed", 4, "--seeds", 1, "--vary"]
    assert crowdweave(*command, "max_time=200").returncode == 0
    done = crowdweave(*command, "max_time=200,3")
    assert done.returncode == 0 and "1 done before, 1 to do" in done.stdout and "no mean" in done.stdout
    whole, cut = rows(out)
    alone = simulate(tmp_path / "alone", TINY | {"seed": 4}).summary
    assert float(whole["egress_p99"]) == alone["egress_time"]["p99"]
    assert float(whole["flow.gate"]) == alone["lines"]["gate"]["flow"]
    assert (cut["status"], cut["egress_p99"], cut["people_left"]) == ("time-limit", "", "12")
    assert (out / "ensemble.png").exists() and (out / whole["folder"] / "people.parquet").exists()
    words = words_of(out / "report.html")
    assert str(out / "report.html") in done.stdout and f"{float(whole['egress_p99']):.1f}".removesuffix(".0") in words
    assert words.index("Not every run ended with everyone out") < words.index("with seed 4") < words.index("over 3 s")


@pytest.mark.slow
def test_a_failed_run_is_reported_left_out_and_tried_again(tmp_path):
    out, table = tmp_path / "many", corridor(max_time=1, regions={"all": program("faulty_walker.py", "raises")})
    command = ["ensemble", write(tmp_path, table), "--out", out, "--seeds", 1, "--vary", "max_time=9,1"]
    done = crowdweave(*command, "--allow-commands")
    assert done.returncode == 3 and "divided by zero" in done.stderr
    failed, other = rows(out)
    assert (failed["status"], other["status"]) == ("failed", "time-limit") and failed["folder"] in failed["error"]
    assert json.loads((out / "ensemble.json").read_text())["variants"][0]["egress_p99"]["runs"] == 0
    assert "1 failed run(s) are left out" in words_of(out / "report.html")
    with started(*command, "--allow-commands") as again:
        assert "1 done before, 1 to do" in again.stdout.readline()
        again.send_signal(signal.SIGINT)
        assert again.wait(PATIENCE) == 130


@needs_proc
@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_an_interruption_keeps_finished_runs_and_leaves_nothing_else(tmp_path, tmp_path_factory, blow):
    out, scratch = tmp_path / "many", tmp_path_factory.mktemp("t")
    command = ["ensemble", write(tmp_path, HANGS), "--out", out, "--seeds", 1, "--vary", "max_time=1,9", "--jobs", 1]
    with started(*command, "--allow-commands", env=os.environ | {"TMPDIR": str(scratch)}) as hub:
        read_until(hub.stdout, "[1/2]")
        processes = family(hub.pid)
        os.killpg(hub.pid, blow)
        assert hub.wait(PATIENCE) == (130 if blow == signal.SIGINT else -blow)
    wait_until(lambda: not any(map(alive, processes)), "no process is left", 30)
    assert len(list(out.glob("runs/*/summary.json"))) == 1 and not list(scratch.glob("crowdweave-member-*"))
    assert blow == signal.SIGKILL or [row["status"] for row in rows(out)] == ["time-limit", "missing"]


@pytest.mark.long
@needs_proc
def test_on_dask_it_equals_the_local_one_though_a_worker_is_killed(tmp_path):
    command = ["ensemble", write(tmp_path, TINY), "--seeds", 16, "--out"]
    assert crowdweave(*command, tmp_path / "local").returncode == 0
    with dask_cluster(tmp_path / "dask") as client:
        worker = min(client.run(os.getpid).values())
        with started(*command, tmp_path / "spread", "--scheduler", client.scheduler.address) as hub:
            read_until(hub.stdout, "[3/16]")
            processes = family(worker)
            os.kill(worker, signal.SIGKILL)
            assert hub.wait(PATIENCE) == 0, hub.stderr.read()
        wait_until(lambda: not any(map(alive, processes)), "no process is left", 30)
    assert rows(tmp_path / "spread") == rows(tmp_path / "local")
    assert len({row["egress_p99"] for row in rows(tmp_path / "local")}) > 8


@needs_proc
@pytest.mark.slow
def test_ctrl_c_ends_the_runs_on_the_workers(tmp_path):
    command = ["ensemble", write(tmp_path, HANGS), "--seeds", 2, "--out", tmp_path / "many", "--allow-commands"]
    with dask_cluster(tmp_path / "dask") as client, started(*command, "--scheduler", client.scheduler.address) as hub:
        processes = set().union(*map(family, client.run(os.getpid).values()))
        hub.send_signal(signal.SIGINT)
        assert hub.wait(PATIENCE) == 130
        wait_until(lambda: not any(map(alive, processes)), "no process is left", 30)
