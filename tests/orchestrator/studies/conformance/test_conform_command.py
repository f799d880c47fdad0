"""`crowdweave conform` as a user calls it, and on every model that is shipped."""

import shlex

import pytest

from crowdweave.errors import InputError
from crowdweave.studies.conformance.candidate import candidate
from crowdweave.testing import assert_conforms
from crowdweave_protocol import File, Model, Parameters
from crowdweave_protocol.discovery import installed
from support.command import crowdweave, with_plugin
from support.scenarios import TEST_MODELS, program

SHIPPED = [name for name, model in installed().models.items() if model.__module__.startswith("crowdweave_plugins.")]


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_conforms(name):
    if lack := installed().models[name].missing():
        pytest.skip(lack)
    assert_conforms(name, timeout=600)


def test_the_least_model_conforms(tmp_path):
    done = crowdweave(
        "conform", "walker", "--param", "dt=0.3", env=with_plugin(tmp_path, "minimal_walker", TEST_MODELS)
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "walker conforms" in done.stdout and "It does not declare this ability" in done.stdout


@pytest.mark.slow
def test_a_broken_rule_exits_1():
    done = crowdweave("conform", "--command", shlex.join(program("broken_walker.py", "is too new")["command"]))
    assert done.returncode == 1 and not done.stderr
    assert done.stdout.startswith("FAIL") and "The plugin breaks handshake: 0 passed, 1 failed" in done.stdout


def test_bad_input_exits_2():
    done = crowdweave("conform", "grid", "--timeout", "0")
    assert done.returncode == 2 and done.stderr.startswith("--timeout 0:") and not done.stdout


@pytest.mark.parametrize(
    ("model", "command", "settings", "words"),
    [
        (None, None, [], "Name one plugin"),
        ("grid", "node walker.mjs", [], "Name one plugin"),
        ("gird", None, [], '^there is no model "gird". Did you mean "grid"'),
        ("grid", None, ["dt"], "^--param dt: write KEY=VALUE"),
        ("grid", None, ["dt=-1"], "^--param dt: -1 is out of range"),
        (None, " ", [], "^--command: it is empty"),
        (None, "node 'walker", [], "no closing quotation"),
        (None, "no-such-program; true", [], '^--command: there is no program "no-such-program;"'),
    ],
)
def test_bad_input_is_named(model, command, settings, words):
    with pytest.raises(InputError, match=words):
        candidate(model, command, settings=settings)


def test_settings_go_on_top_of_trial_params_and_files_are_read(tmp_path, monkeypatch):
    class Mapped(Model):
        name = "mapped"

        class parameters(Parameters):
            streets: File

        @classmethod
        def trial_params(cls):
            return {"dt": 0.5, "streets": "missing.txt"}

    monkeypatch.setitem(installed().models, "mapped", Mapped)
    (path := tmp_path / "streets.txt").write_text("one street")
    launch = candidate("mapped", None, settings=[f"streets={path}"])
    assert launch.params == {"dt": 0.5, "streets": {"name": "streets.txt", "text": "one street"}}
    with pytest.raises(InputError, match=r"^--param streets: "):
        candidate("mapped", None)
