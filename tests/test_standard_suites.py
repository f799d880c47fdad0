"""`social-force` passes the standard tests, and for each of them a wrong model fails."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from crowdweave.site.scenario.models import given_models
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.tracks import Unmeasurable
from crowdweave.studies.validation.standards.smoke import HAZARDS
from crowdweave.studies.validation.standards.suites import TESTS
from support.models import wrong_models as wrong

# By test: a wrong model, and words from the row that must miss on it. A test that suites share is listed once.
FAULTS = {
    "rimea-1": (wrong.Hasty, "time over 40 m"),
    "rimea-2": (wrong.SlightlyHasty, "time up"),
    "rimea-3": (wrong.SlightlyHasty, "time down"),
    "rimea-4": (wrong.Bodiless, "speed at 6/m2 over"),
    "rimea-5": (wrong.Late, "start furthest"),
    "rimea-6": (wrong.CornerCutting, "through a wall"),
    "rimea-7": (wrong.Alike, "p-value"),
    "rimea-8": (wrong.OneSpeed, "total time at 1 m/s"),
    "rimea-9": (wrong.Bodiless, "time with four exits"),
    "rimea-10": (wrong.NearestExit, "sent to the end"),
    "rimea-11": (wrong.OneExit, "share at the farther exit"),
    "rimea-12a": (wrong.Bodiless, "over that at 10 m"),
    "rimea-12b": (wrong.Bodiless, "flow through 5 m"),
    "rimea-12c": (wrong.Bodiless, "most people in the second room"),
    "rimea-12d": (wrong.Metered, "flow through 1.2 m"),
    "rimea-13": (wrong.Surging, "samples in the band"),
    "rimea-14": (wrong.StairShy, "short way at 2 m"),
    "rimea-15": (wrong.SlowAfterATurn, "round the corner"),
    "rimea-16": (wrong.Bodiless, "speed at 1.5/m"),
    "imo-1": (wrong.SlightlyHasty, "time over 40 m"),
    "imo-4": (wrong.Hurried, "flow with seed 1"),
    "imo-6": (wrong.CornerCutting, "through a wall"),
    "imo-7": (wrong.Alike, "p-value"),
    "imo-8": (wrong.Bodiless, "last entry against 100"),
    "imo-9": (wrong.Bodiless, "time with four exits"),
    "imo-11": (wrong.Bodiless, "speed before the stair"),
    "imo-12": (wrong.Bodiless, "flow at 4.5/m2"),
    "nist-1.1": (wrong.Late, "start furthest"),
    "nist-2.1": (wrong.AlongTheAxes, "time at 45 degrees"),
    "nist-2.2": (wrong.SlightlyHasty, "time up"),
    "nist-2.3": (wrong.CornerCutting, "through a wall"),
    "nist-2.4": (wrong.Alike, "p-value"),
    "nist-2.5": (wrong.OneSpeed, "time at 1.25 m/s and 1/m"),
    "nist-2.6": (wrong.OneSpeed, "time at 1000 ppm"),
    "nist-2.10": (wrong.Bodiless, "behind the wide one"),
    "nist-3.1": (wrong.NearestExit, "sent to the end"),
    "nist-3.3": (wrong.NearestExit, "knowing it"),
    "nist-4.1": (wrong.Stubborn, "1 of 1 people were left"),
    "nist-5.1": (wrong.Bodiless, "speed before the room's exit"),
    "iso-3": (wrong.SlightlyHasty, "time down"),
    "iso-4": (wrong.CornerCutting, "through a wall"),
    "iso-7": (wrong.Bodiless, "behind the wide one"),
    "iso-10": (wrong.Bodiless, "speed before the stair"),
    "iso-12": (wrong.Metered, "flow up at 1.8 m"),
    "iso-13": (wrong.Bodiless, "speed at 4/m2 over"),
    "iso-17": (wrong.StairShy, "short way at 2 m"),
    "iso-21": (wrong.OneSpeed, "time up"),
}
# The dearest tests have a smaller set-up in CI, with the same criteria, for the right model and the wrong one alike.
SMALLER = {
    "rimea-4": {"length": 100, "width": 4, "until": 16},
    "rimea-8": {"per_room": 1},
    "nist-2.5": {"speeds": [1.25]},
    "nist-2.6": {"hazards": HAZARDS[-1:]},
    "nist-3.3": {"times": 30},
    "iso-12": {"widths": (1.0, 1.4, 1.8)},
}
SEEDS = {"rimea-12b": 4}  # and else 1. Its two flows differ by little more than chance
# What `social-force` is known to miss, as docs/evidence/standards.md says. Any other row of these tests must pass.
KNOWN_MISSES = {"rimea-16": "speed at 1.75/m"}


def misses(test, model, **settings):
    """What a test finds amiss with a model."""
    if (check := TESTS[test].check) is None:
        pytest.skip(TESTS[test].setup)
    try:
        rows = check(Bench(model, {}, SEEDS.get(test, 1), print, direct=True), **settings)
    except Unmeasurable as reason:
        return [str(reason)]
    assert any(row.verdict != "info" for row in rows)
    return [f"{row.quantity}: {row.simulated:.4g}, not {row.tolerance}" for row in rows if row.verdict == "miss"]


def test_every_supported_test_has_a_fault():
    covered = [TESTS[name] for name in FAULTS]
    assert [name for name, test in TESTS.items() if test.check and test not in covered] == []


@pytest.mark.slow
@pytest.mark.parametrize("test", FAULTS)
def test_a_wrong_model_fails(test):
    model, row = FAULTS[test]
    with given_models({model.name: model}):
        found = misses(test, model.name, **SMALLER.get(test, {}))
    assert any(row in miss for miss in found), found


@pytest.mark.slow
@pytest.mark.parametrize("test", FAULTS)
def test_social_force_passes(test):
    found = misses(test, "social-force", **SMALLER.get(test, {}))
    assert [miss for miss in found if test not in KNOWN_MISSES or KNOWN_MISSES[test] not in miss] == []


@pytest.mark.long
@pytest.mark.parametrize("test", SMALLER)
def test_social_force_passes_at_full_size(test):
    assert misses(test, "social-force") == []


def test_one_seed_cannot_make_up_for_another_in_the_choice_of_exit():
    def run(nearer, table, seed):
        exits = ["nearer"] * nearer[seed] + ["farther"] * (1000 - nearer[seed])
        return SimpleNamespace(exit=exits, finish_time=np.linspace(500, 1, 1000), desired_speed=np.ones(1000))

    rows = TESTS["rimea-11"].check(SimpleNamespace(seeds=[1, 2], run=partial(run, {1: 800, 2: 400})))
    assert [row.quantity for row in rows if row.verdict == "miss"] == ["share at the nearer exit with seed 2 (%)"]
