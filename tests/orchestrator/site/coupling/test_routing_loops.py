"""Ways that lead from region to region for ever."""

from types import SimpleNamespace

import numpy as np
import pytest

from crowdweave import Scenario
from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.site.coupling.loops import RoutingLoops
from crowdweave_protocol import Probes
from support.scenarios import Results


def probes(x, goal):
    return Probes(np.array(x, float), np.zeros(len(x)), np.array(goal, np.int32))


def test_the_ways_into_a_loop_are_cut_and_no_others():
    """Regions 0, 1 and 2 lie in a row. At their seams, at 10 m and 20 m, each asks the other about two goals."""
    news = SimpleNamespace(
        goals=2,
        probes=probes([11, 9, 21, 19] * 2, [0] * 4 + [1] * 4),
        payer=np.array([0, 1, 1, 2] * 2),
        asked=[np.array([1, 5]), np.array([0, 3, 4, 7]), np.array([2, 6])],
    )
    loops = RoutingLoops(news)
    loops.note(0, probes([0, 10.8], [-1, 1]))  # it has goal 0, and sends people east for goal 1
    loops.note(1, probes([9.2, 9.2, 20.8, 20.8], [0, 0, 1, 1]))
    loops.note(2, probes([19.2, 30], [0, -1]))
    assert not len(loops.cut())
    loops.note(1, probes([9.2, 9.2, 9.2, 9.2], [0, 0, 1, 1]))
    assert loops.cut().tolist() == [4, 5, 7] and not len(loops.cut())
    loops.note(0, probes([10.8, 10.8], [0, 1]))
    loops.note(1, None)  # a model that does not say
    assert not len(loops.cut())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run reached max_time")
def test_no_crowd_stays_at_the_seams_before_an_exit_that_has_shut(tmp_path):
    """The shortest ways to the other exits pass through its regions. On `social-force` alone 72 people are left."""
    scenario = Scenario.load(EXAMPLES / "concert.toml", {"exits.east.closed": [[40, np.inf]], "max_time": 81})
    rows = Results(scenario.run(tmp_path, threads=1).folder).rows
    before = (abs(rows["y"] - 40) < 20) & (rows["x"] > 100)
    assert (before & (rows["time"] == 40)).sum() > 1000 and (before & (rows["time"] == 80)).sum() < 200
