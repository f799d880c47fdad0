"""The figures of docs/evidence/validation.md that each model is held to."""

import pytest

from support.command import crowdweave

SHARED = ["rimea-1", "rimea-5", "rimea-6", "rimea-9", "rimea-10", "rimea-12"]
CASES = {
    "social-force": ["replays", "rimea", "directions", "doors"],
    "grid": [*SHARED, "directions", "doors"],
    "hex": [*SHARED, "directions", "weidmann"],
    "continuum": [*SHARED, "weidmann"],
}


@pytest.mark.slow
@pytest.mark.parametrize("model", CASES)
def test_each_model_passes_its_cases(tmp_path, model):
    cases = [word for case in CASES[model] for word in ("--case", case)]
    done = crowdweave("validate", "--model", model, "--out", tmp_path, *cases)
    assert done.returncode == 0, done.stdout + done.stderr
