"""What users have from the third release. The archive is from commit cb6189c, and is never made anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from crowdweave import Result
from crowdweave.engine.run.resumption import resume
from support.scenarios import Results
from support.trajectories import assert_same_places


@pytest.mark.slow
def test_a_steered_building_goes_on_with_its_people_its_passages_and_its_actions(tmp_path):
    """Its checkpoint is at 12 s. Two people were added, two sent to "side", and that was shut from 11 s to 14 s."""
    shutil.unpack_archive(Path(__file__).parent / "stored" / "checkpoint-3.tar.xz", tmp_path)
    folder = tmp_path / "steered"

    def early_passages():
        return [row for row in Result(folder).table("doors").to_pylist() if row["time"] < 12]

    rows, passages = Results(folder).rows, early_passages()
    summary = resume(folder, threads=1, picture=False)
    assert summary["resumed"] == [{"time": 12, "rebuilt": ["up", "down"], "places": []}]
    assert sum(own["people"] for own in summary["exits"].values()) == summary["people"]["finished"] == 28
    assert np.flatnonzero(Results(folder).people["exit"] == "side").tolist() == [0, 1]
    assert summary["doors"]["lobby"]["people"] == 16
    assert early_passages() == passages and {row["door"] for row in passages} == {"lobby", "back", "street"}
    assert_same_places(rows, after := Results(folder).rows, 12)
    by_way_of = (after["id"] == 2) & (after["floor"] == "ground")
    assert np.hypot(after["x"] - 1.5, after["y"] - 6.5)[by_way_of].min() < 1.5
