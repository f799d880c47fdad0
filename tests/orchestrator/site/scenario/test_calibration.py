"""Which parameters a calibration gives, and who is told."""

import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.outputs.report.doors import calibration_notice
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.validation.cases import chosen_cases, run_cases
from support.scenarios import ALL_MODELS, corridor, in_a_row, program, write


def test_a_regions_own_parameters_win_and_the_design_set_is_the_default(tmp_path):
    regions = in_a_row({"model": "social-force", "params": {"time_gap": 2.0}}, "grid")
    launches = prepare(write(tmp_path, corridor(regions=regions))).launches
    assert launches[0].params["time_gap"] == 2 and all(launch.params["doorway_flow"] for launch in launches)
    launches = prepare(write(tmp_path, corridor(regions=regions, calibration="laboratory"))).launches
    assert [launch.params for launch in launches] == [{"time_gap": 2.0}, {}]


def test_a_model_without_a_design_set_is_named(tmp_path):
    regions = in_a_row("hex", program("minimal_walker.py"), {"model": "social-force", "params": {"preset": "helbing"}})
    warnings = prepare(write(tmp_path, corridor(regions=regions, calibration="design"))).layout.warnings
    assert [warning.partition(":")[0] for warning in warnings] == ["regions.b", "regions.c"]


def test_the_report_says_by_how_much_a_laboratory_crowd_exceeds_the_design_flow(tmp_path):
    scenario = prepare(write(tmp_path, corridor(calibration="laboratory"))).layout.venue.scenario
    notice = calibration_notice(scenario, {"east": {"kind": "door", "width": 2.0, "people": 100, "flow": 3.9}})
    assert "laboratory" in notice and "passed 1.95, which is 50% more" in notice


def test_a_suite_names_its_unsupported_tests_and_a_set_leaves_them_out():
    assert "nist-2.7" in chosen_cases([], ["nist"]) and "nist-2.7" not in chosen_cases(["nist"])
    (finding,) = run_cases(["nist-2.7"], Bench("grid", {}, 1, print))
    assert finding.verdict == "unsupported" and "no lifts" in finding.rows[0].note


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_the_design_flow_emerges_at_doors_and_exits(model):
    design, imo_4 = run_cases(["design", "imo-4"], Bench(model, {}, 2, print, direct=True))
    assert [row for row in design.rows + imo_4.rows if row.verdict == "miss"] == []
