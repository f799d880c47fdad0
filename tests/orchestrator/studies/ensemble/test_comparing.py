"""Differences between variants, and running seeds until the 95th percentile has settled."""

import json
import math
import shutil

import numpy as np
import pytest
from scipy import stats

from crowdweave.studies.ensemble.statistics import difference_of, has_settled, percentile_of
from support.command import crowdweave
from support.reports import words_of
from support.scenarios import corridor, group, write


def test_a_difference_is_the_paired_t_interval_of_the_seeds_that_both_have():
    rng = np.random.default_rng(1)
    before = rng.normal(100, 10, 12)
    after = before + rng.normal(3, 1, 12)
    found = difference_of(dict(enumerate(after)), dict(enumerate(before[:10])))
    assert found["pairs"] == 10
    interval = stats.ttest_rel(after[:10], before[:10]).confidence_interval()
    assert (found["mean"]["low"], found["mean"]["high"]) == pytest.approx(tuple(interval))


@pytest.mark.parametrize("pair", [(math.inf, 5), (5, math.inf), (math.inf, math.inf)])
def test_a_censored_run_leaves_no_difference(pair):
    assert difference_of({1: 4, 2: pair[0]}, {1: 3, 2: pair[1]})["mean"] is None


def test_a_percentile_has_settled_when_both_its_bounds_are_near():
    figures = percentile_of(list(range(1, 101)), 95)
    assert (figures["low"], figures["value"], figures["high"]) == (90, 95, 100)
    assert has_settled(figures, 5.3) and not has_settled(figures, 5.2)
    assert not has_settled(percentile_of([7.0] * 71, 95), 50)


@pytest.mark.slow
def test_settling_with_too_few_seeds_is_refused(tmp_path):
    done = crowdweave("ensemble", write(tmp_path, corridor()), "--out", tmp_path / "many", "--seeds", 9, "--settle", 5)
    assert done.returncode == 2 and "72 runs" in done.stderr and not (tmp_path / "many").exists()


WALKER = corridor(groups={"one": group(count=1, speed=1.0)}, regions={"all": {"model": "grid"}})


@pytest.mark.slow
def test_a_later_start_is_slower_by_just_that(tmp_path):
    out, vary = tmp_path / "many", "groups.one.start=0,10"
    done = crowdweave("ensemble", write(tmp_path, WALKER), "--out", out, "--seeds", 3, "--vary", vary)
    mean = json.loads((out / "ensemble.json").read_text())["variants"][1]["difference"]["mean"]
    assert (mean["low"], mean["high"]) == pytest.approx((10, 10), abs=1)
    assert ": slower" in done.stdout and "slower" in words_of(out / "report.html")


@pytest.mark.slow
def test_seeds_are_added_until_the_percentile_has_settled(tmp_path):
    """Copies of one run stand for earlier ones. The slowest is an outlier, and bounds p95 below 110 runs."""
    out = tmp_path / "many"
    command = ["ensemble", write(tmp_path, WALKER), "--out", out]
    assert crowdweave(*command, "--seeds", 1).returncode == 0
    (first,) = (out / "runs").iterdir()
    summary = json.loads((first / "summary.json").read_text())
    for seed in range(2, 113):
        copy = shutil.copytree(first, first.with_name(f"{first.name[:-1]}{seed}"))
        (copy / "scenario.toml").write_text((first / "scenario.toml").read_text().replace("seed = 1", f"seed = {seed}"))
        times = summary["egress_time"] | {"p99": 99.0 if seed == 2 else 18.0}
        (copy / "summary.json").write_text(json.dumps(summary | {"seed": seed, "egress_time": times}))

    assert "not settled to within 5% with 80 seeds" in crowdweave(*command, "--seeds", 80, "--settle", 5).stdout
    done = crowdweave(*command, "--seeds", 500, "--settle", 5)
    assert "112 done before, 1 to do" in done.stdout and "has settled to within 5% with 113 seeds" in done.stdout
    assert "has settled" in words_of(out / "report.html")
