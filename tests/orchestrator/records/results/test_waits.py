"""A wait counts once, for the opening at the head of the queue, and the summary lists the openings that had one."""

import numpy as np
import pytest

from support.flights import flight, split_level
from support.scenarios import corridor, door, group, simulate
from support.sightings import Sightings


def two_doorways(folder, first, second, count=200, **sections):
    """Of these widths, at 6 m and at 14 m along a corridor."""
    plan = {"walkable": [0, 0, 18, 4], "obstacles": door(6, first) + door(14, second)}
    return Sightings(
        folder,
        corridor(geometry=plan, groups={"walkers": group(count=count, arrivals=[[0, 0], [100, count]])}, **sections),
    )


def crowd(start, end, spacing=0.5):
    return [(x, y) for x in np.arange(end - 0.25, start, -spacing) for y in np.arange(0.75, 3.5, spacing)]


def lengths(log):
    return {round(own["points"][0][0]): own["longest_queue"] for own in log.queues()}


def test_a_queue_that_reaches_back_through_a_doorway_is_one(tmp_path):
    people = crowd(6.2, 14) + crowd(2, 6)
    (queue,) = two_doorways(tmp_path, 1.5, 0.8).see(people, seconds=10).queues()
    assert queue["name"].startswith("0.8 m gap at (14.") and queue["floor"] is None
    assert sorted(y for _, y in queue["points"]) == [1.6, 2.4] and queue["width"] == pytest.approx(0.8)
    assert (queue["longest_queue"], queue["wait"], queue["people"]) == (len(people), {"mean": 10, "longest": 10}, 0)


def test_queues_with_free_floor_between_them_are_two(tmp_path):
    first, second = crowd(2, 6), crowd(12, 14)
    assert lengths(two_doorways(tmp_path, 1.5, 0.8).see(first + second, seconds=5)) == {6: len(first), 14: len(second)}


def test_those_behind_the_narrower_doorway_wait_for_that(tmp_path):
    first, second = crowd(1, 6), crowd(6.2, 14)[::3]
    assert lengths(two_doorways(tmp_path, 0.8, 1.5).see(first + second, seconds=5)) == {6: len(first), 14: len(second)}


def test_the_mouth_of_a_passage_holds_a_large_crowd_though_its_far_end_is_a_hair_narrower(tmp_path):
    first, second = crowd(0, 6, 0.2), [(x, 2) for x in range(7, 14)] + [(13.8, 2)]
    log = two_doorways(tmp_path, 1.0, 0.95, 500).see(first + second, seconds=5)
    assert lengths(log) == {6: len(first), 14: len(second)}


def test_a_shut_door_holds_those_before_it_whatever_lies_beyond(tmp_path):
    doors = {"shut": {"points": [[6.1, 1.25], [6.1, 2.75]], "closed": [[0, np.inf]]}}
    first, second = crowd(2, 6), crowd(6.2, 14)
    log = two_doorways(tmp_path, 1.5, 0.8, doors=doors).see(first + second, seconds=5)
    assert lengths(log) == {6: len(first), 14: len(second)}


def test_a_wait_goes_with_its_person_through_a_doorway_and_ends_at_the_head(tmp_path):
    log, others = two_doorways(tmp_path, 1.5, 0.8), crowd(6.2, 14)
    for x in (5.5, 6.5, 9, 11.5, 13.5):
        log.see([(x, 2), *others], seconds=2)
    assert log.waits.joined[0] == 1
    log.see([(14.8, 2), *others], speed=2.2)
    (queue,) = log.queues()
    assert (queue["people"], queue["wait"]["longest"], log.waits.waited[0]) == (1, 10, 0)


def test_standing_far_from_any_queue_is_no_wait(tmp_path):
    assert not two_doorways(tmp_path, 1.5, 0.8).see(crowd(0, 2), seconds=10).queues()


def test_a_large_crowd_is_counted_whole(tmp_path):
    people = crowd(6.2, 14, 0.12) + crowd(2, 6, 0.12)
    (queue,) = two_doorways(tmp_path, 1.5, 0.8, len(people)).see(people, seconds=10).queues()
    assert (queue["longest_queue"], queue["wait"]["mean"]) == (len(people), 10) and len(people) > 2000


def test_a_queue_up_a_flight_counts_for_the_gate_below(tmp_path):
    """The k-th of 20 passes after about 2 k seconds, and would have been there after a few."""
    staff = {"area": [13, 2, 17, 8], "speed": 1.3}
    table = split_level(20, run=3, rise=1.8, stairs={"steps": flight(4, 1.4, 3)}, group=staff)
    table["floors"]["lower"]["walkable"] = [6, 4, 10, 5.4]
    table["exits"]["out"]["area"] = [6, 4, 6.1, 5.4]
    table["doors"] = {"gate": {"floor": "lower", "points": [[9, 4], [9, 5.4]], "service": 2}}
    summary = simulate(tmp_path, table).summary
    gate = summary["openings"][0]
    assert gate == summary["doors"]["gate"] | {"name": "gate", "floor": "lower", "points": gate["points"]}
    assert np.sort(gate["points"], axis=0) == pytest.approx(np.array([[9, 4], [9, 5.4]]), abs=0.03)
    assert 13 < gate["wait"]["mean"] < 21 and 28 < gate["wait"]["longest"] < 40 and gate["longest_queue"] >= 12


def test_walking_slowly_up_a_stair_is_no_wait(tmp_path):
    assert simulate(tmp_path, split_level(3, up=True, run=8, rise=5.5)).summary["openings"] == []
