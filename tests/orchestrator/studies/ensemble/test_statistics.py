"""The intervals hold what they promise, and say so when they cannot."""

import math

import numpy as np
import pytest
from scipy import stats

from crowdweave.studies.ensemble.statistics import PERCENTILES, describe, mean_of, percentile_of, runs_needed

TRIALS = 2000
SLACK = 3 * math.sqrt(0.025 * 0.975 / TRIALS)


@pytest.mark.parametrize(("percent", "runs"), [(50, 6), (50, 17), (5, 100), (90, 40), (95, 72), (95, 200)])
@pytest.mark.parametrize("cut", [1, 0.8], ids=["whole", "censored"])
def test_each_bound_of_a_percentile_misses_once_in_forty_at_most(percent, runs, cut):
    law = stats.lognorm(0.8)
    samples, truth = law.rvs((TRIALS, runs), random_state=1), law.ppf(percent / 100)
    samples[samples > law.ppf(cut)] = math.inf
    found = [percentile_of(sample, percent) for sample in samples.tolist()]
    assert np.mean([(each["low"] or law.ppf(cut)) > truth for each in found]) <= 0.025 + SLACK
    assert np.mean([(each["high"] or math.inf) < truth for each in found]) <= 0.025 + SLACK


def test_the_median_of_a_hundred_lies_between_the_40th_and_the_61st():
    found = percentile_of(range(100, 0, -1), 50)
    assert (found["low"], found["value"], found["high"]) == (40, 50, 61)


def test_the_interval_of_the_mean_covers_95_in_100():
    found = map(mean_of, np.random.default_rng(1).normal(60, 5, (TRIALS, 5)).tolist())
    assert np.mean([each["low"] <= 60 <= each["high"] for each in found]) == pytest.approx(0.95, abs=0.015)


def test_a_mean_time_has_no_bound_below_zero_but_a_difference_may():
    mean = describe([12.2, 16.4])["mean"]
    assert mean["low"] is None and mean["high"] == pytest.approx(14.3 + 12.706 * 2.1, abs=0.01)
    assert mean_of([-2.0, 1.0])["low"] < 0


@pytest.mark.parametrize("percent", PERCENTILES)
def test_a_bound_is_withheld_until_there_are_enough_runs(percent):
    few, enough = (percentile_of(range(runs_needed(percent) - less), percent) for less in (1, 0))
    assert None in (few["low"], few["high"]) and None not in (enough["low"], enough["high"])


def test_censored_runs_rank_last_and_forbid_a_mean():
    found = describe([math.inf, 10, math.inf, 11, 12, 13, math.inf])
    assert found["mean"] is None and found["censored"] == 3
    assert found["percentiles"]["p50"]["value"] == 13 and found["percentiles"]["p50"]["beyond_max_time"] == ["high"]


def test_no_run_and_one_run_give_no_interval():
    assert describe([])["percentiles"]["p50"]["value"] is None and describe([5.0])["mean"]["low"] is None
