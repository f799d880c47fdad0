"""Arrival curves, stops until a time, and shares of exits, in whole runs."""

import numpy as np
import pytest

from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from support.scenarios import ALL_MODELS, Listener, Results, simulate
from support.trajectories import assert_same_run, assert_sound

pytestmark = pytest.mark.slow


def station(model):
    """Forty come before the platform opens at 60 s, and ten after. It lies 10 to 18 m from either exit."""
    travellers = {
        "area": [0, 0, 5, 12],
        "count": 50,
        "speed": {"distribution": "uniform", "min": 1.2, "max": 1.4},
        "arrivals": [[0, 0], [20, 40], [70, 40], [70, 50]],
        "via": [{"area": [12, 1, 20, 11], "until": 60}],
        "exit": {"north": 0.8, "south": 0.2},
    }
    return {
        "max_time": 200,
        "geometry": {"walkable": [0, 0, 30, 12]},
        "exits": {"north": {"area": [29.5, 8, 30, 11]}, "south": {"area": [29.5, 1, 30, 4]}},
        "groups": {"travellers": travellers},
        "regions": {"all": {"model": model}},
        "output": {"fps": 2, "checkpoint_every": 10},
    }


@pytest.mark.parametrize("model", ALL_MODELS)
def test_people_come_by_the_curve_wait_for_the_clock_and_split_by_shares(tmp_path, model):
    results = simulate(tmp_path, station(model))
    assert_sound(results)
    began, ended = results.people["start_time"], results.people["finish_time"]
    assert began == pytest.approx([*np.arange(40) / 2, *[70] * 10], abs=0.5)
    assert ended[:40].min() > 60 + 9 / 1.4 and ended[:40].max() < 60 + 25
    assert (ended[40:] - 70).max() < 1.25 * 32 / 1.2  # they do not stop
    assert {name: door["people"] for name, door in results.summary["exits"].items()} == {"north": 40, "south": 10}
    assert not results.summary["warnings"]


def test_a_resumed_run_keeps_everyones_exit_and_time(tmp_path):
    with pytest.raises(Interrupted):
        simulate(tmp_path / "broken", station("grid"), listener=Listener(35))
    resume(tmp_path / "broken" / "out", picture=False, threads=1)
    assert_same_run(simulate(tmp_path / "whole", station("grid")), Results(tmp_path / "broken" / "out"))
