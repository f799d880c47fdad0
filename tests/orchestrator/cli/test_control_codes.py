"""No control code in a scenario or from a plugin reaches the terminal."""

import os
import re
import warnings
from contextlib import suppress

import pytest

from crowdweave import Scenario
from crowdweave.errors import CrowdweaveError
from support.command import crowdweave, started, with_plugin
from support.scenarios import TEST_MODELS, corridor, group, write

CODES, SHOWN = "\x1b[31m\x07\x9b\u202e", r"\x1b[31m\x07\x9b\u202e"
RAW = re.compile("\x1b\\[31m|[\x07\x9b\u202e]")
NOISY = f"""
import logging, sys, warnings
from minimal_walker import Walker
from crowdweave_protocol import hookimpl

class Noisy(Walker):
    @classmethod
    def declare(cls, params):
        print("printed", {CODES!a})
        warnings.warn("warned " + {CODES!a})
        logging.error("logged %s", {CODES!a})
        raise ValueError("raised " + {CODES!a})

@hookimpl
def crowdweave_models():
    return [Noisy]
"""


@pytest.fixture
def noisy(tmp_path):
    """The arguments and the environment of a run whose plugin uses every way to the terminal."""
    env = with_plugin(tmp_path / "site", "noisy", TEST_MODELS) | {"TERM": "xterm", "COLUMNS": "200"}
    (tmp_path / "site" / "noisy.py").write_text(NOISY)
    return ["run", write(tmp_path, corridor(regions={"a": {"model": "walker"}})), "--out", tmp_path / "out"], env


def assert_all_shown_as_text(output):
    assert not RAW.search(output)
    for way in ("printed", "warned", "logged", "raised"):
        assert f"{way} {SHOWN}" in output


def test_prints_warnings_logs_and_tracebacks_are_escaped(noisy):
    done = crowdweave(*noisy[0], "--debug", env=noisy[1])
    assert_all_shown_as_text(done.stdout + done.stderr)


@pytest.mark.slow
def test_they_are_escaped_under_a_progress_bar(noisy):
    (ours, theirs), shown = pytest.importorskip("pty").openpty(), b""
    with started(*noisy[0], stdout=theirs, stderr=theirs, env=noisy[1]):
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        os.close(ours)
    assert_all_shown_as_text(shown.decode())


@pytest.mark.slow
def test_python_gets_no_control_code_in_a_warning_or_an_error(tmp_path):
    regions, groups = {f"hall{CODES}": {"model": "grid"}}, {CODES: group(area=[14, 0, 18, 4])}
    exits = {"east": {"area": [17, 0, 18, 4], "kind": "place"}}  # which the group overlaps
    scenario = Scenario(**corridor(name=CODES, regions=regions, groups=groups, exits=exits))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario.run(tmp_path / "out", threads=1)
    with pytest.raises(CrowdweaveError) as error:
        Scenario(**corridor(groups={CODES: group(exit="nowhere")})).check()
    for text in (" ".join(str(warning.message) for warning in caught), str(error.value)):
        assert SHOWN in text and not RAW.search(text)
