"""What a run says about its seams."""

from collections import Counter

import pytest

from support.scenarios import corridor, door, group, in_a_row, simulate

CROWD = {"crowd": group(area=[0, 0, 8, 4], count=110)}


@pytest.fixture(scope="module")
def at_a_door(tmp_path_factory):
    """A door sets the flow, and its queue reaches back over the seam at x = 9."""
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": door(13)},
        groups=CROWD | {"against": group(area=[14, 0, 16, 4], count=2, exit="west", start=110)},
        exits={"east": {"area": [17, 0, 18, 4]}, "west": {"area": [0, 0, 1, 4]}},
        regions=in_a_row("continuum", "social-force"),
        lines={name: {"points": [[x, 0], [x, 4]]} for name, x in (("on", 9), ("beside", 10.3), ("far", 15))},
        areas={"on": {"area": [6, 0, 8, 4]}, "far": {"area": [2, 0, 6, 4]}},
        output={"fps": 0},
    )
    return simulate(tmp_path_factory.mktemp("door"), table)


@pytest.mark.slow
def test_the_counts_and_shifts_agree_with_the_hand_overs(at_a_door):
    handovers, seams = at_a_door.handovers, at_a_door.summary["seams"]
    counted = Counter(zip(handovers["from"], handovers["to"], strict=True))
    assert {(seam["from"], seam["to"]): seam["handovers"] for seam in seams} == counted
    assert [(seam["from_model"], seam["to_model"]) for seam in seams] == [
        ("continuum", "social-force"),
        ("social-force", "continuum"),
    ]
    for seam in seams:
        shifts = handovers["shift"][handovers["from"] == seam["from"]]
        assert seam["shift"] == pytest.approx({"mean": shifts.mean(), "max": shifts.max()})


def test_a_queue_from_a_door_is_not_blamed_on_the_seam(at_a_door):
    summary = at_a_door.summary
    assert all(band["density"] > 1 for band in summary["seams"][0]["across"].values())
    assert not any(seam["bottleneck"] for seam in summary["seams"])
    assert not any("bottleneck" in warning for warning in summary["warnings"])


def test_lines_and_areas_near_a_seam_are_flagged_once(at_a_door):
    summary = at_a_door.summary
    near = {f"{kind}.{name}" for kind in ("lines", "areas") for name, own in summary[kind].items() if own["near_seam"]}
    assert near == {"lines.on", "lines.beside", "areas.on"}
    assert sorted(warning.partition(":")[0] for warning in summary["warnings"]) == sorted(near)


@pytest.mark.slow
def test_a_seam_into_a_model_that_carries_far_less_is_called_a_bottleneck(tmp_path):
    diagram = [[0, 1], [0.4, 0.9], [0.8, 0.3], [1.5, 0.1], [5.4, 0]]
    slow = {"model": "hex", "params": {"diagram": diagram}}
    table = corridor(groups=CROWD, regions=in_a_row("continuum", slow), output={"fps": 0})
    summary = simulate(tmp_path, table).summary
    assert summary["seams"][0]["bottleneck"], summary["seams"]
    assert any('from "a" to "b" was itself a bottleneck' in warning for warning in summary["warnings"])
