import numpy as np
import pytest

from crowdweave.errors import InputError
from crowdweave.records.results.folder import log_path, prepare_folder
from crowdweave.records.results.measures import flow_of
from crowdweave.records.results.summary import egress_times
from support.scenarios import MODELS, corridor, group, in_a_row, simulate
from support.trajectories import assert_sound

MEASURED = {
    "lines": {f"at {x}": {"points": [[x, 0], [x, 4]]} for x in (5, 6, 9, 12, 15)},
    "areas": {"middle": {"area": [4, 0, 14, 4]}},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("measured"), corridor(**MEASURED))


def test_the_tables_have_their_documented_columns(results):
    assert list(results.rows) == ["frame", "time", "id", "x", "y", "vx", "vy", "group", "region", "model"]
    assert results.rows["x"].dtype == results.rows["y"].dtype == np.float64
    assert {"id", "group", "speed", "start_time", "finish_time", "exit"} <= set(results.people)
    assert list(results.handovers) == ["time", "id", "from", "to", "x", "y", "shift", "from_model", "to_model"]
    assert {path.name for path in (results.folder / "logs").iterdir()} == {"a.log", "b.log", "c.log"}


def test_the_summary_agrees_with_the_tables(results):
    summary, finish = results.summary, np.sort(results.people["finish_time"])
    assert summary["people"] == {"total": 12, "finished": 12, "inside": 0, "waiting": 0}
    assert summary["egress_time"] == {"p50": finish[5], "p99": finish[-1], "last": finish[-1]}
    assert [region["model"] for region in summary["regions"].values()] == MODELS
    assert sum(region["person_seconds"] for region in summary["regions"].values()) == pytest.approx(finish.sum())
    assert set(summary["wall_time"]) == {"setup", "stepping"}


@pytest.mark.parametrize("x", [5, 6, 9, 12, 15])
def test_a_line_counts_everyone_once_in_any_model_and_on_any_seam(results, x):
    """The line at 9 runs through cell centres, and whoever stands on it has crossed it."""
    rows, line = results.rows, results.summary["lines"][f"at {x}"]
    crossed = np.sort([rows["time"][(rows["id"] == person) & (rows["x"] > x - 1e-9)][0] for person in range(12)])
    assert line["crossings"] == 12
    assert line["window"] == pytest.approx(crossed[[1, 10]], abs=0.35)


def test_an_areas_density_agrees_with_the_trajectories(results):
    x, frames = results.rows["x"], results.rows["frame"].max() + 1
    expected = ((x > 4) & (x < 14)).sum() / frames / 40
    assert results.summary["areas"]["middle"]["density"] == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_no_frames_are_kept_at_fps_zero_and_nothing_else_changes(tmp_path, results):
    blind = simulate(tmp_path, corridor(**MEASURED, output={"fps": 0}))
    assert not list((blind.folder / "trajectories").iterdir())
    for key in ("egress_time", "handovers", "lines", "areas"):
        assert blind.summary[key] == results.summary[key]


def test_the_time_limit_leaves_people_inside_and_waiting(tmp_path):
    table = corridor(max_time=3.1, groups={"slow": group(rate=1)}, regions=in_a_row("grid"))
    results = simulate(tmp_path, table)
    assert_sound(results, "time-limit")
    assert results.summary["people"] == {"total": 12, "finished": 0, "inside": 4, "waiting": 8}
    assert results.summary["simulated_time"] == 3.1 and results.summary["egress_time"]["p50"] is None


def test_a_scenario_with_nobody_in_it_finishes(tmp_path):
    results = simulate(tmp_path, corridor(groups={"nobody": group(count=0)}, regions=in_a_row("grid")))
    assert results.summary["status"] == "finished" and len(results.rows["id"]) == 0


def test_flow_is_taken_between_the_10_and_the_90_percent_crossing():
    times = np.concatenate([[-50], np.arange(1, 99) / 2, [500]])
    assert flow_of(times)["flow"] == pytest.approx(2)
    assert flow_of(times[:1])["flow"] is None


def test_an_egress_share_that_never_finished_has_no_time():
    assert egress_times(np.array([3, np.nan, 1, 2])) == {"p50": 2, "p99": None, "last": None}


def test_force_spares_a_folder_that_holds_no_run(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    with pytest.raises(InputError, match="no run folder"):
        prepare_folder(tmp_path, force=True)
    assert (tmp_path / "scenario.toml").read_text() == "mine"


def test_any_region_name_gets_a_log_of_its_own_inside_the_folder(tmp_path):
    prepare_folder(tmp_path, force=False)
    for name in ("../up", "a/b", "a b", "", "x" * 300):
        log_path(tmp_path, name).touch(exist_ok=False)
    assert len(list((tmp_path / "logs").iterdir())) == 5
