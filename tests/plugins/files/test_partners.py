"""The model with real partner processes, good and bad."""

import csv
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

from crowdweave_plugins.files.model import PARTNER, Files, FilesParameters
from crowdweave_plugins.files.reading import PartnerError
from crowdweave_protocol import Ghosts, People, Setup
from support.command import alive, children, crowdweave, needs_proc, started, wait_until
from support.scenarios import corridor, door, in_a_row, simulate, write
from support.trajectories import assert_sound, same_trajectories

REFERENCE = Files.trial_params()
ROOM = [[np.array([[0, 0], [10, 0], [10, 4], [0, 4], [0, 0]], float)]]
SETUP = Setup(
    region="hall", seed=1, threads=1, v_max=2, people=9, origin=(0, 0), domain=ROOM, floor=ROOM, goals=[], groups=[]
)


@pytest.fixture(autouse=True)
def in_a_scenarios_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CROWDWEAVE_FOLDER", str(tmp_path))


def opened(**params):
    return closing(Files(SETUP, FilesParameters(**params)))


def heading_east(*xs):
    people = People.zeros(len(xs))
    people.id[:], people.x[:], people.y[:] = range(len(xs)), xs, 2
    people.diameter[:], people.speed[:], people.target_x[:], people.target_y[:] = 0.4, 1, 9, 2
    return people


def altered(change):
    """The reference partner after a statement that changes it."""
    imports = f"import os, sys, time, pathlib; sys.path.insert(0, {str(PARTNER.parent)!r}); import partner"
    return [
        sys.executable,
        "-c",
        f"{imports}\n{change}\npartner.serve(pathlib.Path(os.environ['CROWDWEAVE_EXCHANGE']))",
    ]


@contextmanager
def by_hand(folder):
    with subprocess.Popen([sys.executable, PARTNER, folder]) as partner:
        try:
            yield partner
        finally:
            partner.kill()


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_people_cross_a_seam_between_two_partners(tmp_path):
    region = {"model": "files", "params": REFERENCE}
    assert_sound(simulate(tmp_path, corridor(regions=in_a_row(region, region)), allow_commands=True))


@pytest.mark.slow
def test_people_cross_two_seams_and_a_door_and_do_so_again_alike(tmp_path):
    region = {"model": "files", "params": REFERENCE}
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": door(9)}
    scenario = corridor(geometry=geometry, regions=in_a_row("social-force", region, region))
    first, second = (simulate(tmp_path / name, scenario, allow_commands=True) for name in ("first", "second"))
    assert_sound(first)
    assert same_trajectories(first, second)


def test_refusals_are_passed_on_and_nothing_is_left_behind():
    with opened(**REFERENCE) as model:
        assert model.add(heading_east(2, 2.1, 3, 11)).tolist() == [True, False, True, False]
        model.step()
        assert model.people().id.tolist() == [0, 2]
    assert model.turns.process.returncode == 0
    assert not model.folder.path.exists()


def test_the_partner_is_told_the_time_and_sees_ghosts_move(tmp_path):
    with opened(folder="exchange", **REFERENCE) as model:
        model.begin_round(30)
        model.add(heading_east(2))
        model.see(Ghosts(*np.array([[2.5], [2], [0.1], [0], [0.4]]), np.array([0]), np.array([True])))
        model.begin_round(2)
        model.step()
        model.step()
        assert table(tmp_path / "exchange" / "turn.csv")[0]["time"] == "3.1"
        assert float(table(tmp_path / "exchange" / "ghosts.csv")[0]["x"]) == pytest.approx(2.51)
        assert model.people().y[0] != 2


def test_a_partner_started_by_hand_is_awaited_and_old_files_do_no_harm(tmp_path, capsys):
    folder = tmp_path / "exchange"
    with pytest.raises(PartnerError, match=r"Waited 0.1 s for .*answer-.*Start the partner"):
        opened(folder="exchange", timeout=0.1)
    assert f"Start the partner now, on the folder {folder}" in capsys.readouterr().out
    late = folder / f"answer-{table(folder / 'turn.csv')[0]['run']}-1.csv"
    late.write_text("version\n99\n")
    with by_hand(folder) as partner:
        with opened(folder="exchange") as model:
            assert model.add(heading_east(2)).all()
        assert partner.wait(30) == 0
    assert list(folder.glob("answer*")) == [late]


@pytest.mark.parametrize("used_before", [False, True])
def test_a_file_of_the_users_is_never_overwritten(tmp_path, used_before):
    if used_before:
        Files(SETUP, FilesParameters(folder=".", **REFERENCE)).close()
    (tmp_path / "people.csv").write_text("name,age\n")
    with pytest.raises(PartnerError, match=r"people\.csv is not from an earlier run"):
        opened(folder=".", **REFERENCE)
    assert (tmp_path / "people.csv").read_text() == "name,age\n"


def test_two_regions_cannot_share_a_folder():
    with opened(folder="exchange", **REFERENCE) as model:
        with pytest.raises(PartnerError, match="Another region or run uses"):
            opened(folder="exchange", **REFERENCE)
        assert model.add(heading_east(2)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("partner.Walkers.step = lambda *_: sys.exit(7)", 'exited with status 7 before it wrote .*"step"'),
        ("partner.Walkers.step = lambda *_: time.sleep(600)", "Waited 0.5 s for .*raise params.timeout"),
        (
            "partner.Walkers.step = lambda *_: setattr(pathlib.Path, 'replace', lambda *_: None)",
            r"There is answer-\S+tmp.*rename",
        ),
    ],
    ids=["dead", "silent", "never renames"],
)
def test_a_partner_that_gives_no_answer_is_named_and_ended(change, complaint):
    with opened(folder="exchange", program=altered(change)) as model:
        model.add(heading_east(2))
        model.turns.timeout = 60 if "exit" in change else 0.5
        with pytest.raises(PartnerError, match=complaint):
            model.step()
    assert model.turns.process.returncode is not None


@pytest.mark.slow
def test_a_wrong_answer_ends_the_run_with_its_file_and_line(tmp_path):
    program = altered("partner.Walkers.step = lambda self, people, ghosts: people[1].update(x=float('nan'))")
    regions = in_a_row({"model": "files", "params": {"folder": "exchange", "program": program}})
    done = crowdweave("run", write(tmp_path, corridor(regions=regions)), "--out", tmp_path / "out", "--allow-commands")
    (answer,) = (tmp_path / "exchange").glob("answer-*")
    assert done.returncode == 3
    assert f'{answer}, line 3: x is "nan"' in done.stderr


def test_a_region_needs_a_folder_or_a_program():
    with pytest.raises(ValueError, match="give the `program` to start, or the `folder`"):
        FilesParameters()


@needs_proc
@pytest.mark.slow
def test_the_partner_does_not_outlive_a_killed_hub(tmp_path):
    params = {"folder": "exchange", "program": altered("partner.Walkers.step = lambda *_: time.sleep(600)")}
    scenario = write(tmp_path, corridor(regions=in_a_row({"model": "files", "params": params})))
    with started("run", scenario, "--out", tmp_path / "out", "--allow-commands") as hub:
        wait_until((tmp_path / "exchange" / "ghosts.csv").exists, "the first step")
        (partner,) = (grandchild for child in children(hub.pid) for grandchild in children(child))
    wait_until(lambda: not alive(partner), "the partner ends", patience=10)


@pytest.mark.slow
def test_the_example_runs(tmp_path):
    crowdweave("example", "files", "--out", tmp_path)
    assert (tmp_path / "files.partner.py").read_bytes() == PARTNER.read_bytes()
    done = crowdweave("run", tmp_path / "files.toml", "--out", tmp_path / "run", "--allow-commands")
    assert "all 60 people finished" in done.stdout, done.stderr
