"""What a resumed run and a replay keep of the run that they repeat."""

import pytest

from crowdweave import InputError, Result, Scenario
from crowdweave.engine.run.resumption import resume
from support.scenarios import Results
from support.steering import Meter, hall, ran, start
from support.trajectories import same_trajectories

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def steer(run):
    """The exit is shut for long enough that a crowd which nobody could let out would be given up."""
    run.set_speed([0], 0.8)
    run.advance(to=3)
    run.close("south")
    run.advance(to=4)
    run.add("crowd", 2)
    run.advance(to=130)
    run.open("south")


@pytest.mark.slow
@pytest.mark.parametrize("every", [3, 1000], ids=["after a checkpoint", "from the start"])
def test_a_resumed_run_has_every_action_of_a_script(tmp_path, every):
    table = hall(6, output={"fps": 1, "checkpoint_every": every})
    with start(tmp_path / "whole", table) as run:
        steer(run)
        whole = Results(run.finish().folder)
    with start(cut := tmp_path / "cut", table) as run:
        steer(run)
    journal = (cut / "journal.bin").read_bytes()
    (cut / "journal.bin").write_bytes(journal[:20] + journal[20:].swapcase())
    with pytest.raises(InputError, match=r"journal\.bin is damaged"):
        resume(cut, picture=False, threads=1)
    (cut / "journal.bin").write_bytes(journal + journal[:9])  # as a kill may leave it
    assert resume(cut, ["max_time=130"], picture=False, threads=1)["status"] == "time-limit"
    assert resume(cut, ["max_time=300"], picture=False, threads=1)["people"]["finished"] == 8
    assert Result(cut).table("events") == Result(whole.folder).table("events")
    assert same_trajectories(whole, Results(cut)) and not (cut / "journal.bin").exists()


@pytest.mark.parametrize("max_time", [pytest.param(300, marks=pytest.mark.slow), 2], ids=["all out", "nobody out"])
def test_a_replay_has_what_the_controllers_found_only_if_it_is_the_same_run(tmp_path, max_time):
    table = hall(5, max_time=max_time, controllers={"meter": {"model": Meter}})
    first = Scenario(**table).run(tmp_path / "first", threads=1)
    again = Result(ran(tmp_path / "again", table, replay=first.folder).folder)
    assert all(again.table(name) == first.table(name) for name in ("readings", "maps"))
    assert [text for text in again.summary["warnings"] if "it is hot. That was at 1 s." in text]
    other = ran(tmp_path / "other", table | {"seed": 77}, replay=first.folder)
    assert not (other.folder / "readings.parquet").exists() and not (other.folder / "maps.parquet").exists()
    assert "went otherwise" in other.summary["warnings"][-1]
