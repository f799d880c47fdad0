import math
from types import SimpleNamespace

import numpy as np
import pytest

from crowdweave.base.spans import merged
from crowdweave.records.results.closures import flow_while_open, key_of


def test_spans_are_merged_and_cut_to_the_run():
    assert merged([[30, math.inf], [5, 12], [10, 20], [70, 80]], until=60) == [[5, 20], [30, 60]]
    assert merged([[70, 80]], until=60) == []


@pytest.mark.parametrize("closed", [[[10, 50]], [[10, 30], [20, 50], [200, math.inf]]])
def test_a_flow_leaves_out_the_time_shut(closed):
    times = np.concatenate([np.arange(0.25, 10, 0.5), np.arange(50.25, 70, 0.5)])
    assert flow_while_open(times, closed) == pytest.approx(2)
    assert flow_while_open(times, []) < 1


def test_a_name_that_a_flight_and_a_stairwell_share_means_the_flight_as_it_does_to_the_hub():
    flight = SimpleNamespace(start="ground")
    scenario = SimpleNamespace(rules={}, stairs={"west": flight, "west_ground_flight1": flight})
    assert key_of("west", scenario) == "stairs.west"
    assert key_of("stairwells.west", scenario) == "stairwells.west"
