"""The measuring and judging behind `validate`, on trajectories whose figures are known."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from crowdweave.studies.experiments import tracks
from crowdweave.studies.validation import references
from crowdweave.studies.validation.replays import FLOW, mean_flow_error
from crowdweave.studies.validation.rows import follow_one_curve, in_order, near

FPS = 5
TIMES = np.arange(60 * FPS) / FPS


def tracks_of(*paths):
    person = np.concatenate([np.full(len(path), number) for number, path in enumerate(paths)])
    return tracks.Tracks(person, np.concatenate([TIMES[: len(path)] for path in paths]), np.vstack(paths) * 1.0, FPS)


def test_an_even_stream_has_its_flow_density_and_speed():
    stream = tracks_of(*(np.column_stack([1.2 * TIMES - 0.5 * n - 3.01, np.ones(len(TIMES))]) for n in range(100)))
    flow, window = tracks.line_flow(stream, [[0, 0], [0, 2]])
    assert flow == pytest.approx(2.4)
    assert tracks.mean_density(stream, [-1, 0, 1, 2], window) == pytest.approx(1)
    assert tracks.mean_speed(stream, [-1, 0, 1, 2], window) == pytest.approx(1.2)


def test_a_line_counts_only_first_crossings_between_its_ends():
    dithering, beside = [[-1, 1], [3, 1], [-1, 1], [1, 1]], [[-1, 3], [1, 3]]
    assert tracks.crossing_times(tracks_of(dithering, beside), [[0, 0], [0, 2]]) == pytest.approx([0.05])


def test_empty_frames_count_toward_a_density():
    assert tracks.mean_density(tracks_of([[0.5, 0.5]] * 5), [0, 0, 1, 1], (0, 1.8)) == pytest.approx(0.5)


def test_swaying_adds_to_speed_but_not_to_progress():
    path = np.column_stack([TIMES, 0.8 * (np.arange(len(TIMES)) % 2)])
    box = [0, -1, 100, 1]
    assert tracks.mean_speed(tracks_of(path), box, (0, 50)) == pytest.approx(1 / 0.6)
    assert tracks.mean_progress(tracks_of(path), box, (0, 50)) == pytest.approx(1)
    assert tracks.free_speed(TIMES, path) == pytest.approx(1, abs=1e-3)


def test_a_departure_is_not_a_step_aside():
    path = np.column_stack([2 * np.maximum(TIMES - 20, 0), 0.3 * np.clip(TIMES - 5, 0, 1)])
    assert tracks.departure(TIMES, path) == pytest.approx(20)


def test_standing_in_a_wall_and_jumping_through_one_are_found():
    floor = shapely.box(0, 0, 12, 12).difference(shapely.box(0, 2, 10, 12))
    rounding, jumping, sunk = [[9.9, 1.98], [10.02, 2.1]], [[8, 1], [11, 4]], [[5, 1.9], [5, 2.05]]
    assert [tracks.trespassers(tracks_of(path), floor) for path in (rounding, jumping, sunk)] == [0, 1, 1]


def test_the_curves_match_their_sources():
    assert all(abs(references.series_speed(density) - speed) < 0.1 for density, speed in references.CORRIDOR_SERIES)
    assert references.weidmann_speed(2) == pytest.approx(0.606, abs=1e-3)


def test_each_figure_of_a_falling_series_is_judged_against_the_one_before():
    rows = in_order("abcd", [1.2, 0.5, 0.6, 0.1], rising=False)
    assert [row.verdict for row in rows] == ["info", "pass", "miss", "pass"]


@pytest.mark.parametrize(
    ("series", "weidmann", "verdicts"),
    [(1, 2, ["pass", "info"]), (2, 1, ["info", "pass"]), (2, 2, ["miss", "miss"]), (1, 1, ["pass", "pass"])],
)
def test_only_passing_one_curve_excuses_the_other(series, weidmann, verdicts):
    rows = [replace(near("", speed, 1, 0.1), curve=c) for c, speed in (("series", series), ("weidmann", weidmann))]
    assert [row.verdict for row in follow_one_curve([*rows, near("", 2, 1, 0.1)])] == [*verdicts, "miss"]


def test_flow_errors_do_not_cancel_and_all_six_are_needed():
    rows = [replace(near(FLOW, 1 + 0.1 * (-1) ** n, 1, 0.15), case=case) for n, case in enumerate(references.REPLAYS)]
    assert (mean_flow_error(rows).simulated, mean_flow_error(rows).verdict) == (pytest.approx(10), "miss")
    assert mean_flow_error(rows[1:]).simulated is None
