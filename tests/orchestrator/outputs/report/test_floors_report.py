"""What the report says about a building."""

import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely

from crowdweave.outputs.report import write_report
from crowdweave.outputs.report.floor_plan import plan_data
from crowdweave.outputs.report.optimisation_page import lines_of
from crowdweave.outputs.report.words import duration
from support.flights import flight, split_level, stairwell, times_on
from support.reports import venue_of, words_of
from support.scenarios import simulate


def said(seconds):
    return " ".join(duration(seconds).split())


def as_an_earlier_release_wrote_it(folder, copy):
    """With no sections, no places of people left inside, and a `clear` for whatever is empty, rounded up."""
    summary = json.loads((shutil.copytree(folder, copy) / "summary.json").read_bytes())
    summary.pop("left_inside", None)
    for own in (*summary["floors"].values(), *summary["stairs"].values()):
        own["clear"] = (empty := own.pop("empty_since")) and empty + 1
    (copy / "summary.json").write_text(json.dumps(summary))
    pq.write_table(pq.read_table(copy / "occupancy.parquet").drop_columns("section"), copy / "occupancy.parquet")
    return copy


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    """Those on the top floor set off when the floor below is long clear."""
    table = stairwell(12)
    table["groups"]["f2"]["delay"] = [40, 42]
    return simulate(tmp_path_factory.mktemp("late"), table)


@pytest.fixture(scope="module")
def cut_short(tmp_path_factory):
    table = stairwell(5, max_time=50, doors={"office": {"floor": "f2", "points": [[9, 0], [9, 8]]}})
    table["groups"]["f2"] |= {"delay": [60, 70], "area": [6.2, 0, 7.8, 8]}
    return simulate(tmp_path_factory.mktemp("cut"), table)


def test_a_floor_is_clear_while_others_still_pass_it_on_the_stairs(late):
    rows, floors, last = late.rows, late.summary["floors"], late.summary["egress_time"]["last"]
    own = rows["time"][(rows["floor"] == "f1") & (rows["group"] == "f1")].max()
    assert floors["f1"]["clear"] == pytest.approx(own, abs=0.6) and own < 40
    assert floors["f1"]["empty_since"] == pytest.approx(times_on(late, "f1").max(), abs=0.6)
    assert floors["well_f0_landing1"]["clear"] == pytest.approx(times_on(late, "well_f0_landing1").max(), abs=0.6)
    assert floors["f0"]["clear"] == last
    assert f"{said(floors['f1']['clear'])} {said(floors['f1']['empty_since'])}" in words_of(write_report(late.folder))


def test_whoever_crosses_a_floor_to_another_stair_counts_for_it(tmp_path):
    table = split_level(2)
    table["floors"] |= {"upper": {"elevation": 3, "walkable": [15, 0, 35, 10]}}
    table["floors"] |= {"top": {"elevation": 6, "walkable": [40, 0, 50, 10]}}
    ends = {"foot": [[35, 4], [35, 6]], "head": [[40, 4], [40, 6]]}
    table["stairs"]["far"] = flight(4, 2, **{"from": "upper", "to": "top"}, **ends)
    table["groups"]["staff"] |= {"floor": "top", "area": [41, 2, 45, 8]}
    results = simulate(tmp_path, table | {"regions": {"all": {"model": "grid"}}})
    assert results.summary["floors"]["upper"]["clear"] == pytest.approx(times_on(results, "upper").max(), abs=0.6)


def test_the_worst_places_name_their_flight_or_floor(late):
    places = words_of(write_report(late.folder)).partition("Time above 4/m²")[2].partition("Listed places")[0]
    assert "on flight “well_f" in places and places.count("Show in the replay") == places.count(" on “") + places.count(
        " on flight “"
    )


@pytest.mark.parametrize("earlier", [False, True])
def test_nothing_is_clear_while_people_are_inside_and_those_are_placed(cut_short, tmp_path, earlier):
    summary = cut_short.summary
    assert {own["clear"] for kind in ("floors", "stairs") for own in summary[kind].values()} == {None}
    folder = as_an_earlier_release_wrote_it(cut_short.folder, tmp_path / "copy") if earlier else cut_short.folder
    words = words_of(write_report(folder))
    assert "5 on “f2” between 1 and 3 m from door “office”" in words.partition("Egress time")[0]
    floors = words.partition("Floors and stairs")[2].partition("Doors and gates")[0]
    assert floors.count("not known") == 9 and "not used" not in floors and "5 still on it" in floors


def test_an_earlier_folder_is_counted_again_and_claims_no_more_than_it_knows(late, tmp_path):
    now = words_of(write_report(late.folder))
    before = words_of(write_report(as_an_earlier_release_wrote_it(late.folder, tmp_path / "copy")))
    assert before.partition("Floors and stairs")[0] == now.partition("Floors and stairs")[0]
    floors = before.partition("Floors and stairs")[2].partition("Flight or landing")[0]
    assert (
        "Clear after" not in floors and f" {said(late.summary['egress_time']['last'])} This folder does not" in floors
    )


def maps_of(folder, table):
    plan = plan_data(venue_of(folder, table))
    return {own["name"]: {plan["surfaces"][n]["name"]: way for n, way in own["ways"]} for own in plan["maps"]}, plan


def test_each_storey_has_a_map_with_whole_flights_and_no_wall_across_them(tmp_path):
    maps, plan = maps_of(tmp_path, stairwell())
    assert list(maps) == ["f2", "f1", "f0"]
    assert maps["f1"] == {"f1": 1, "well_f0_flight2": -1, "well_f1_flight1": 1, "well_f0_landing1": 1}
    pieces = [piece for surface in plan["surfaces"] for piece in surface["pieces"]]
    walls = shapely.MultiLineString([np.reshape(wall, (-1, 2)) for piece in pieces for wall in piece["walls"]])
    ways = [np.array([[9, y], [13.5, y]]) + sheet["shift"] for sheet in plan["sheets"] for y in (0.7, 2.3)]
    crossed = shapely.intersects(walls, shapely.linestrings(ways)).sum()
    assert crossed == 2  # where the lowest floor has no flight down, and the highest none up


def test_a_plans_ways_do_not_leap_between_the_sheets(tmp_path):
    venue = venue_of(tmp_path, split_level())
    points = np.array([[18, 5], [13, 5], [12, 5], [2, 5]]) + venue.sheets.shifts[[1, 1, 0, 0]]
    assert lines_of(venue, points) == points.reshape(2, 4).tolist()


def test_a_small_floor_with_an_exit_is_no_landing(tmp_path):
    table = split_level()
    table["floors"]["lower"]["walkable"], table["exits"]["out"]["area"] = [8, 4, 10, 6], [8, 4, 8.1, 6]
    assert list(maps_of(tmp_path, table)[0]) == ["upper", "lower"]


def test_a_landing_that_would_hide_floor_gets_a_map_of_its_own(tmp_path):
    table = stairwell()
    table["floors"]["f0"]["walkable"] = [0, 0, 16, 8]
    maps, _ = maps_of(tmp_path, table)
    assert list(maps) == ["f2", "stairs below f2", "f1", "stairs below f1", "f0"]
    assert set(maps["stairs below f1"]) == {"well_f0_flight1", "well_f0_landing1", "well_f0_flight2"}
