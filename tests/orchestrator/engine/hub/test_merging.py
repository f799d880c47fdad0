"""Streams that merge on a landing share it about evenly."""

import numpy as np
import pytest

from crowdweave.engine.hub.merging import Merging
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Traits
from support.floors import tower
from support.scenarios import ALL_MODELS, Listener, Results, simulate, write
from support.trajectories import assert_same_run

AT_THE_DOOR, ON_THE_STAIR, ON_THE_LANDING = (-0.3, 1.2), (1.7, 0.5), (0.6, 1.0)
AT_THE_OUTLET = [(0.5, 2.1), (0.9, 1.6), (1.4, 2.1), (1.8, 1.6)]


class Scene:
    """The landing of "f1", with people put by hand. The one with the id 50 is bound for the roof."""

    def __init__(self, folder):
        table = tower(50)
        table["exits"]["roof"] = {"floor": "f2", "area": [-10, 0, -9.9, 2.4]}
        table["groups"]["f2"] |= {"floor": "f0", "area": [0.2, 0, 1.2, 2.4], "count": 1, "exit": "roof"}
        layout = prepare(write(folder, table)).layout
        sheets = layout.venue.sheets
        self.merging, self.shift = Merging(layout, sheets, 51), sheets.shifts[sheets.names.index("f1")]

    def held(self, people, outlet=AT_THE_OUTLET, now=1.0):
        people = people | dict(enumerate(outlet, 40))
        (x, y), still = (np.array(list(people.values())) + self.shift).T.copy(), np.zeros(len(people))
        seen = ObservedStates(np.array(list(people), np.int32), x, y, still, still, x, y, still.astype(np.int32))
        traits = Traits(np.full(51, 0.4), (np.arange(51) // 50).astype(np.int32), np.ones(51))
        return self.merging.hold(seen, traits, now).tolist()


@pytest.mark.parametrize(("ahead", "behind"), [(AT_THE_DOOR, ON_THE_STAIR), (ON_THE_STAIR, AT_THE_DOOR)])
def test_the_stream_that_is_ahead_waits_only_while_that_costs_nothing(tmp_path, ahead, behind):
    scene, both = Scene(tmp_path), {2: ahead, 3: behind}
    assert scene.held(both | {0: ahead, 1: ahead}) == []
    assert scene.held(both | {0: ON_THE_LANDING, 1: ON_THE_LANDING}) == [2]
    assert scene.held({2: ahead}) == []
    assert scene.held(both, outlet=AT_THE_OUTLET[:2]) == []
    assert scene.held(both | {50: AT_THE_OUTLET[2]}) == []
    assert scene.held(both, now=70) == []
    assert scene.held(both) == [2]
    assert scene.held({2: ahead, 3: ON_THE_LANDING, 4: behind}) == []


def floors_share(rows):
    """Of those who step onto the flight below "f1", from the first of the stair's to the fifth last of either."""
    there = rows["floor"] == "well_f0_flight2"
    first = np.unique(rows["id"][there], return_index=True)[1]
    times, own = rows["time"][there][first], rows["group"][there][first] == "f1"
    end = min(np.sort(times[own])[-5], np.sort(times[~own])[-5])
    return own[(times >= times[~own].min()) & (times <= end)].mean()


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_the_floor_and_the_stair_share_a_landing(tmp_path, model):
    results = simulate(tmp_path, tower(60, model))
    assert results.summary["status"] == "finished" and 0.4 < floors_share(results.rows) < 0.6


@pytest.mark.slow
def test_turns_are_kept_across_a_checkpoint(tmp_path):
    table = tower(30, output={"fps": 2, "checkpoint_every": 7})
    whole = simulate(tmp_path / "whole", table)
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, listener=Listener(30))
    resume(tmp_path / "out", picture=False, threads=1)
    assert_same_run(whole, Results(tmp_path / "out"))
