"""Kernels give the right answer whatever the state of their cache."""

import os
import subprocess
import sys

import pytest

INNER = """
from crowdweave_protocol.jit import helper
from factors import FACTOR

@helper
def scaled(x):
    return FACTOR * x + {offset}
"""
OUTER = """
from crowdweave_protocol.jit import kernel
from inner import scaled

@kernel
def answer(x):
    return scaled(x)
"""
ASK = """
from crowdweave_protocol.jit import cache_folder
from outer import answer
print(answer(10), "loaded" if answer.stats.cache_hits else "compiled" if cache_folder(answer) else "not kept")
"""
RENAME = """
import inspect
from numba.core import caching
text = inspect.getsource(caching)
for name in {names}:
    text = text.replace("." + name, ".other" + name).replace("def " + name, "def other" + name)
exec(text, vars(caching))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "factors.py").write_text("FACTOR = 2")
    (tmp_path / "inner.py").write_text(INNER.format(offset=0))
    (tmp_path / "outer.py").write_text(OUTER)
    return tmp_path


def ask(folder, before="", **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", before + ASK]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.mark.slow
def test_a_kernel_is_compiled_again_only_when_something_in_it_changes(folder):
    assert ask(folder) == "20 compiled"
    files = len(list(folder.glob("__pycache__/*")))
    (folder / "inner.py").write_text(INNER.format(offset=0))
    assert ask(folder) == "20 loaded"
    (folder / "inner.py").write_text(INNER.format(offset=1))
    assert ask(folder) == "21 compiled"
    (folder / "factors.py").write_text("FACTOR = 3")
    assert ask(folder) == "31 compiled"
    assert len(list(folder.glob("__pycache__/*"))) == files


@pytest.mark.slow
def test_a_kernel_runs_with_no_folder_to_write_to(folder):
    blocked = folder / "__pycache__"
    blocked.touch()  # a file in the way stops even the superuser
    assert ask(folder, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "20 not kept"


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(folder, suffix):
    ask(folder)
    for file in folder.glob(f"__pycache__/*.{suffix}"):
        file.write_bytes(file.read_bytes()[:40])
    assert [ask(folder), ask(folder)] == ["20 compiled", "20 loaded"]


@pytest.mark.slow
def test_the_cache_works_when_numba_renames_its_private_fields(folder):
    renamed = RENAME.format(names=["_cache_file", "_source_stamp", "_cache_path", "_load_overload"])
    assert [ask(folder, renamed), ask(folder, renamed)] == ["20 compiled", "20 loaded"]
    (folder / "inner.py").write_text(INNER.format(offset=1))
    assert ask(folder, renamed) == "21 compiled"


@pytest.mark.slow
def test_a_kernel_runs_when_numba_has_no_such_cache(folder):
    assert ask(folder, "from numba.core import caching; caching.FunctionCache = None") == "20 not kept"
