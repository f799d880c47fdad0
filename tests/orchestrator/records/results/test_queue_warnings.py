"""A run says so when a coarse model, and not its detailed one, lets a queue through."""

import re

import pytest

from support.scenarios import corridor, group, simulate

EAST = 1000  # so that the plan's own coordinates are not the local ones


def queue_warnings(folder, detailed, rest="continuum", fps=0, count=350):
    """People queue at a door 14 m into a hall. `detailed` is the stretch that social-force has."""
    table = corridor(
        max_time=70,
        geometry={
            "walkable": [EAST, 0, EAST + 28, 10],
            "obstacles": [[EAST + 14, 0, EAST + 14.5, 4.25], [EAST + 14, 5.75, EAST + 14.5, 10]],
        },
        exits={"east": {"area": [EAST + 27, 0, EAST + 28, 10]}},
        groups={"crowd": group(area=[EAST, 0, EAST + 14, 10], count=count)},
        regions={"hall": {"model": rest}},
        output={"fps": fps},
    )
    if detailed:
        table["regions"]["fine"] = {"model": "social-force", "area": [EAST + detailed[0], 0, EAST + detailed[1], 10]}
    return [warning for warning in simulate(folder, table).summary["warnings"] if "a queue stood" in warning]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "fps"), [("continuum", 0), ("grid", 2)])
def test_a_door_outside_the_detailed_region_is_named_with_its_place(tmp_path, model, fps):
    (warning,) = queue_warnings(tmp_path, (21, 28), model, fps)
    assert warning.startswith("regions.hall:") and f"so {model} decided" in warning and "of social-force" in warning
    x, y = map(float, re.search(r"near \((.+?), (.+?)\), at the 1.5 m gap", warning).groups())
    assert EAST + 14 <= x <= EAST + 14.5 and y == 5


@pytest.mark.slow
def test_a_queue_that_reaches_back_from_the_detailed_region_is_no_reason_to_warn(tmp_path):
    assert queue_warnings(tmp_path, (10, 28)) == []


@pytest.mark.slow
def test_a_run_with_no_detailed_model_is_warned_too_even_of_a_small_queue(tmp_path):
    (warning,) = queue_warnings(tmp_path, None, count=120)
    assert "so continuum decided" in warning and "of social-force" in warning


@pytest.mark.slow
def test_people_who_stand_by_order_are_no_queue(tmp_path):
    table = corridor(groups={"crowd": group(area=[0, 0, 8, 4], count=128, delay=60)}, regions={"a": {"model": "grid"}})
    assert simulate(tmp_path, table | {"output": {"fps": 0}}).summary["warnings"] == []
