"""Doors, exits, flights and stairwells that were shut."""

import json

import numpy as np
import pytest

from crowdweave.outputs.report import write_report
from crowdweave.records.results.measures import flow_of
from support.flights import stairwell
from support.reports import data_of, words_of
from support.scenarios import Results, simulate
from support.steering import gated, start


def flow_without(times, start, end):
    return flow_of(np.where(times >= end, times - (end - start), times)[(times <= start) | (times >= end)])["flow"]


def test_a_shut_exit_is_told_above_the_figures_and_its_flow_is_that_of_the_time_open(tmp_path):
    table = gated(40, lines={"before": {"points": [[23.8, 0], [23.8, 10]]}})
    table["exits"]["east"]["closed"], table["doors"]["gate"]["closed"] = [[25, 65]], [[250, 260]]
    results = simulate(tmp_path, table)
    times = results.people["finish_time"]
    flow = results.summary["exits"]["east"]["flow"]
    assert flow == pytest.approx(flow_without(times, 25, 65)) and flow > 1.5 * flow_of(times)["flow"]
    results.summary["exits"]["east"]["flow"] = flow_of(times)["flow"]  # as earlier releases have it
    del results.summary["closed"], results.summary["openings"]
    (results.folder / "summary.json").write_text(json.dumps(results.summary))
    words = words_of(write_report(results.folder))
    top = words.partition("All 40 people out")[0]
    assert "1 exit was shut in this run Exit “east” was shut from 25 s to 1 min 5 s." in top and "gate" not in top
    assert f"east door 0.80 {flow:.2f} {flow / 0.8:.2f} 40 s" in words
    assert "This includes time for which “east” was shut" in words


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_so_is_a_door_that_steering_shut(tmp_path):
    with start(tmp_path, gated(40)) as run:
        run.advance(12)
        run.close("gate")
        run.advance(42)
        run.open("gate")
        run.close("south")
        results = Results(run.finish().folder)
    top = words_of(results.folder / "report.html").partition("All 40 people out")[0]
    assert "1 exit and 1 door were shut" in top and "Door “gate” was shut from 12 s to 42 s. Steering shut it." in top
    assert "Exit “south” was shut from 42 s to the end." in top


def test_a_shut_stairwell_is_told_and_shown_and_has_its_queue(tmp_path):
    table = stairwell(6, output={"fps": 1}, lines={"n": {"floor": "well_f0_flight2", "points": [[11, 1.6], [11, 3]]}})
    table["stairwells"]["well"]["closed"], table["exits"]["out"]["only"] = [[0, 20]], ["f1", "f2"]
    results = simulate(tmp_path, table)
    assert results.summary["closed"] == {"stairwells.well": [[0, 20]]}
    words, data = words_of(report := write_report(results.folder)), data_of(report)
    assert "1 stairwell was shut in this run Stairwell “well” was shut from the start to 20 s." in words
    assert "head of well_f1_flight2 f2 1.40 6 " in words and "out only “f1” and “f2”" in words
    assert data["replay"]["shut"] == {"well": [[0, 20]]} and len(data["queues"]) == len(results.summary["openings"])
    assert [len(own["bars"]) for own in data["plan"]["stairs"] if own["id"] == "well"] == [4]
