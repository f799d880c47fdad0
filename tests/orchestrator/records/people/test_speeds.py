"""Desired speeds have the mean and the spread that were asked for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdweave.records.people.speeds import attainable_sd, draw_speeds
from crowdweave.site.scenario.distributions import Speed


@settings(max_examples=80)
@given(share=st.floats(0.01, 1), sd=st.floats(0, 3), v_max=st.floats(0.5, 10))
def test_any_mean_is_met_within_the_limits(share, sd, v_max):
    asked = Speed(mean=share * v_max, sd=sd)
    speeds = draw_speeds(asked, 2000, v_max, np.random.default_rng(1))
    assert speeds.mean() == pytest.approx(asked.mean, rel=0.03)
    assert speeds.std() == pytest.approx(attainable_sd(asked, v_max), rel=0.1, abs=1e-3)
    assert speeds.min() >= min(0.5, 0.37 * asked.mean) and speeds.max() <= v_max


@pytest.mark.parametrize(("mean", "sd"), [(0.5, 0.25), (0.3, 0.1), (0.8, 0.3), (1.8, 0.26)])
def test_a_small_slow_or_quick_group_keeps_its_mean_and_sd_on_every_seed(mean, sd):
    for seed in range(10):
        speeds = draw_speeds(Speed(mean=mean, sd=sd), 50, 2.2, np.random.default_rng(seed))
        assert speeds.mean() == pytest.approx(mean, rel=0.05) and speeds.std() == pytest.approx(sd, rel=0.15)


def test_the_default_is_the_normal_distribution_with_its_tails_drawn_again():
    speeds = draw_speeds(Speed(), 5000, 2.2, np.random.default_rng(1))
    normal = np.random.default_rng(1).normal(1.34, 0.26, 5000)
    assert np.array_equal(speeds == normal, (normal >= 0.5) & (normal <= 2.2)) and (speeds != normal).any()
