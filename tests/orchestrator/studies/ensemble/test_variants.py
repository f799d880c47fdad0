"""`--vary`, and names from the user in the results."""

import csv
import re

import pytest

from crowdweave.errors import InputError
from crowdweave.studies.ensemble.folder import open_folder
from crowdweave.studies.ensemble.record import record_of, write_record
from crowdweave.studies.ensemble.variants import checked_variants, split_values
from support.scenarios import corridor, write


def variants(folder, *vary, settings=()):
    return checked_variants(write(folder, corridor()), vary, False, False, settings=settings, everywhere="grid")


@pytest.mark.parametrize(
    "values", [["1", "grid"], ["[0, 1]", "{ a = [1, 2], b = 3 }"], ['"a,\\",["', "'b,c'"], ["it's", "Jo's"]]
)
def test_only_outer_commas_split(values):
    assert split_values(", ".join(values)) == values


@pytest.mark.parametrize(
    ("vary", "complaint"),
    [
        (["groups.walkers.count=5,-1"], "with groups.walkers.count=-1: groups.walkers.count"),
        (["max_time"], "write KEY=A,B"),
        (["seed=1,2"], "--seeds"),
        (["max_time=5,5"], "the same scenario"),
        (["max_time=5", "max_time=6"], "varied already"),
        (["regions.all.remote=false,true"], "regions.all.remote"),
    ],
)
def test_a_mistake_in_any_variant_is_named(tmp_path, vary, complaint):
    with pytest.raises(InputError, match=complaint):
        variants(tmp_path, *vary)


def test_names_stay_text_and_inside_the_folder(tmp_path):
    found = variants(tmp_path, "name==1+1,../../1-1", "max_time=5,6")
    names = {variant.run_name(1) for variant in found}
    assert len(names) == 4 and all(re.fullmatch(r"\w[\w.-]*", name) for name in names)
    write_record(tmp_path, record_of(found, [1], {}))
    assert next(csv.DictReader((tmp_path / "ensemble.csv").read_text().splitlines()))["name"] == "'=1+1"


def test_another_scenario_or_release_is_not_mixed_in(tmp_path):
    record = record_of(first := variants(tmp_path), [1], {})
    write_record(tmp_path, record)
    with pytest.raises(InputError, match="another scenario"):
        open_folder(tmp_path, variants(tmp_path, settings=["max_time=9"]), force=False)
    write_record(tmp_path, record | {"version": "0.0.1"})
    with pytest.raises(InputError, match="made by crowdweave"):
        open_folder(tmp_path, first, force=False)
    open_folder(tmp_path, first, force=True)
    assert [path.name for path in tmp_path.iterdir()] == ["hall.toml"]


def test_not_even_force_overwrites_other_files(tmp_path):
    (tmp_path / "ensemble.csv").write_text("mine")
    with pytest.raises(InputError, match="no ensemble folder"):
        open_folder(tmp_path, variants(tmp_path), force=True)
    assert (tmp_path / "ensemble.csv").read_text() == "mine"
