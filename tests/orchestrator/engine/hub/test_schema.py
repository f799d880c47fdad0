"""A checkpoint holds what its written schema says, and one that does not is refused."""

import hashlib
import json
import shutil

import numpy as np
import pytest

from crowdweave.engine.hub.checkpoint import FORMAT, read_checkpoint, write_checkpoint
from crowdweave.engine.hub.schema import schema
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import InputError
from support.flights import flight, split_level
from support.steering import Meter, hall, start

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SCHEMAS = {4: "f3d54a871a7262a6"}  # never change a line here: add one


def test_a_change_of_the_schema_has_a_new_format_number():
    assert hashlib.sha256(json.dumps(schema(), sort_keys=True).encode()).hexdigest()[:16] == SCHEMAS[FORMAT]


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A run in which nearly every part of the hub has something to save."""
    stairs = {"belt": flight(1, 1, kind="escalator"), "steps": flight(8, 2)}
    table = split_level(30, {"model": "grid"}, up=True, stairs=stairs, group={"area": [6, 0, 10, 3]})
    table["exits"]["out"]["max_flow"] = 1
    table |= {
        "lines": {"foot": {"floor": "lower", "points": [[9, 0], [9, 10]]}},
        "areas": {"hall": {"floor": "lower", "area": [6, 0, 10, 3]}},
        "zoom": {"model": "social-force", "above": 1, "below": 0.5},
        "controllers": {"meter": {"model": Meter}},
        "output": {"checkpoint_every": 4},
    }
    with start(folder := tmp_path_factory.mktemp("stopped"), table) as run:
        run.set_speed([0], 0)
        run.send([1], area=[1, 1, 2, 2], floor="lower")
        run.close("steps")
        run.advance(to=5)
    return folder


def test_what_is_saved_is_what_is_written_down(stopped):
    """Reading it checks that. These parts might have been left out."""
    state = read_checkpoint(stopped).simulation
    assert {f"{name}?" for name in state["steering"]} >= {k for k in schema()["simulation?"]["steering"] if "?" in k}
    assert all([state["aliases"], state["staging"]["patches"], state["control"]["goals"]])
    assert all(state["recorder"][name] for name in ("floors", "steering"))


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("ledger", lambda own: own.pop("owner"), r"ledger.owner` is missing"),
        ("ledger", lambda own: own.update(mood=3), r"ledger.mood` is int, and is no part of this format"),
        ("ledger", lambda own: own.update(finished="3"), r"ledger.finished` is str, and should be int"),
        ("guide", lambda own: own.update(goal=own["goal"][:5]), r"guide.goal` is int32\[5\], and should be int32\[\d+"),
        ("building", lambda own: own.update(closed=np.zeros((1, 3), np.int8)), r"should be float64\[_, 3\]"),
        ("stage", lambda own: own.update(on_duty=None), r"stage.on_duty` should be a list"),
    ],
)
def test_a_damaged_state_is_refused_with_its_key(stopped, tmp_path, part, change, words):
    shutil.copytree(stopped, tmp_path, dirs_exist_ok=True)
    checkpoint = read_checkpoint(tmp_path)
    change(checkpoint.simulation[part])
    write_checkpoint(tmp_path, checkpoint)
    with pytest.raises(InputError, match=rf"checkpoint\.bin .*{words}"):
        resume(tmp_path)


def test_the_state_of_another_run_is_refused(stopped, tmp_path):
    with start(tmp_path, hall(3, output={"checkpoint_every": 1})) as run:
        run.advance(to=2)
    checkpoint, summary = read_checkpoint(tmp_path), (tmp_path / "summary.json").read_bytes()
    checkpoint.simulation = read_checkpoint(stopped).simulation
    write_checkpoint(tmp_path, checkpoint)
    with pytest.raises(InputError, match=r"checkpoint\.bin does not fit this run: `checkpoint\.simulation\.\S+` is"):
        resume(tmp_path, threads=1)
    assert (tmp_path / "summary.json").read_bytes() == summary
