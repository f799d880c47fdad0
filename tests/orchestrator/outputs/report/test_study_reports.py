"""The reports of ensembles and optimisations, from the folders that earlier releases wrote."""

import json
import tarfile
from pathlib import Path

import pytest

from crowdweave.outputs.report import write_report
from support.reports import data_of, words_of

STORED = Path(__file__).parents[3] / "stored"


def unpacked(number, folder):
    with tarfile.open(STORED / f"folders-{number}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_a_stored_bound_below_zero_is_not_shown(tmp_path):
    path = unpacked(2, tmp_path) / "ensemble" / "ensemble.json"
    record = json.loads(path.read_bytes())
    record["variants"][0]["egress_p99"]["mean"] |= {"value": 14.3, "low": -12.9, "high": 41.5}
    path.write_text(json.dumps(record))
    words = words_of(write_report(path.parent))
    assert "14.3 s at most 41.5 s, and too few runs for a lower bound" in words and "12.9" not in words


def test_an_ensemble_tells_what_is_outdated_in_its_runs(tmp_path):
    assert "an earlier release took this door" in words_of(write_report(unpacked(1, tmp_path) / "ensemble"))


@pytest.mark.parametrize("number", [1, 2])
def test_a_plans_map_names_each_exit_once(tmp_path, number):
    data = data_of(write_report(unpacked(number, tmp_path) / "optimisation"))
    names = [own["name"] for own in (*data["plan"]["exits"], *data["network"]["nodes"])]
    assert sum("east" in name for name in names) == 1
