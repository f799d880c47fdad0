"""Nobody is held for good by people who come the other way or who stand, on one model or across a seam."""

import itertools
import zlib

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from support.scenarios import ALL_MODELS, Listener, Results, simulate
from support.trajectories import assert_same_run, assert_sound

pytestmark = pytest.mark.slow

ALONE = [(model,) for model in ALL_MODELS]
PAIRS = list(itertools.product(ALL_MODELS, repeat=2))


def cases(everything):
    return [pytest.param(models, id=" | ".join(models)) for models in everything]


def two_rooms(models, *, width=1.0, depth=0.2, seam=0.0, angle=0.0, east=20, west=20, standing=0, seed=1):
    """Streams bound `east` and `west` meet in a door. A second model takes over at `seam` metres past its middle."""

    def drawn(shape):
        return affinity.rotate(shape, angle, origin=(0, 0)).wkt

    doorway = box(-depth / 2 - 0.5, -width / 2, depth / 2 + 0.5, width / 2)
    groups = {
        "eastbound": {"area": drawn(box(-8, -4, -2, 4)), "count": east, "exit": "east"},
        "westbound": {"area": drawn(box(2, -4, 8, 4)), "count": west, "exit": "west"},
        "standing": {"area": drawn(doorway), "count": standing, "exit": "east", "delay": 1000},
    }
    regions = {"a": {"model": models[0]}, "b": {"model": models[-1], "area": drawn(box(seam, -6, 11, 6))}}
    return {
        "seed": seed,
        "max_time": 60 + 2 * (east + west),
        "geometry": {"walkable": drawn(box(-10, -5, 10, 5) - box(-depth / 2, -5, depth / 2, 5) | doorway)},
        "exits": {"east": {"area": drawn(box(9, -5, 10, 5))}, "west": {"area": drawn(box(-10, -5, -9, 5))}},
        "groups": {name: group for name, group in groups.items() if group["count"]},
        "regions": dict(list(regions.items())[: len(models)]),
        "lines": {"door": {"points": shapely.get_coordinates(shapely.from_wkt(drawn(across(width)))).tolist()}},
        "output": {"fps": 4},
    }


def across(width):
    return shapely.LineString([(0, -width / 2), (0, width / 2)])


def any_door(models):
    """Narrow doors are the likeliest, as they lock soonest."""
    rng = np.random.default_rng(zlib.crc32(" ".join(models).encode()))
    return {
        "width": 0.8 + rng.random() ** 3,
        "depth": rng.choice([0.1, 0.4, 2.0]),
        "seam": rng.uniform(-0.8, 0.8),
        "angle": rng.uniform(0, 360),
        "seed": int(rng.integers(1000)),
    }


@pytest.mark.parametrize("models", cases(ALONE + PAIRS))
def test_opposed_streams_clear_any_door_and_seam(tmp_path, models):
    assert_sound(simulate(tmp_path, two_rooms(models, east=30, west=24, **any_door(models))))


@pytest.mark.parametrize("models", cases(ALONE))
def test_a_door_passes_between_half_and_all_of_its_one_way_flow_both_ways(tmp_path, models):
    both = simulate(tmp_path / "both", two_rooms(models, east=80, west=80))
    one = simulate(tmp_path / "one", two_rooms(models, east=160, west=0))
    assert_sound(both)
    assert 0.5 < both.summary["lines"]["door"]["flow"] / one.summary["lines"]["door"]["flow"] < 1


@pytest.mark.parametrize("models", cases([*ALONE, ("social-force", "hex"), ("continuum", "grid")]))
def test_people_who_stand_in_a_doorway_let_others_through(tmp_path, models):
    results = simulate(tmp_path, two_rooms(models, depth=1.0, west=0, standing=6) | {"max_time": 70})
    assert_sound(results, "time-limit")
    assert np.isfinite(results.people["finish_time"]).tolist() == [True] * 20 + [False] * 6


def test_a_run_that_is_resumed_in_a_stand_off_goes_on_as_it_would_have(tmp_path):
    table = two_rooms(("grid", "social-force")) | {"output": {"fps": 4, "checkpoint_every": 2}}
    with pytest.raises(Interrupted):
        simulate(tmp_path / "broken", table, listener=Listener(13))
    resume(tmp_path / "broken" / "out", picture=False, threads=1)
    assert_same_run(simulate(tmp_path / "whole", table), Results(tmp_path / "broken" / "out"))


def test_opposed_streams_clear_a_slanted_lane_for_one(tmp_path):
    table = two_rooms(("social-force",), width=0.5, depth=3.0, angle=40, east=10, west=10) | {"max_time": 250}
    assert_sound(simulate(tmp_path, table))


def test_nobody_stays_under_a_corner_that_only_the_centre_of_their_cell_clears(tmp_path):
    recess = box(10.7692, 11.8332, 10.9192, 13.9945)
    table = {
        "max_time": 120,
        "geometry": {"walkable": (box(6.3257, 1.0052, 16, 16) - (box(10.7692, 11.4832, 13.5, 14.3) - recess)).wkt},
        "exits": {"recess": {"area": recess.wkt, "kind": "place"}},
        "groups": {"walkers": {"area": [10, 2, 15, 9], "count": 60, "rate": 0.7, "exit": "recess"}},
        "regions": {"all": {"model": "social-force"}},
    }
    assert simulate(tmp_path, table).summary["status"] == "finished"
