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
value, hits = answer(10), answer.dispatcher.stats.cache_hits
print(value, "loaded" if hits else "compiled" if cache_folder(answer) else "not kept")
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
"""
AT_ONCE = """
import os, sys, time
from outer import answer
replace = os.replace
os.replace = lambda *paths: (time.sleep(0.5), replace(*paths))  # so that saving takes long enough to overlap
answer(True)
print(flush=True), input()
print(answer({}))
"""
ODD_KERNELS = """
import cloudpickle, numpy as np
from crowdweave_protocol.jit import helper, kernel

@kernel
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)

@helper
def first(values, times=2):
    return times * values[0]

@kernel
def filled(n):
    return first(np.full(3, n)) + first(np.full(3, n), times=10)

print(factorial(5), cloudpickle.loads(cloudpickle.dumps(filled))(4))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "factors.py").write_text("FACTOR = 2")
    (tmp_path / "inner.py").write_text(INNER.format(offset=0))
    (tmp_path / "outer.py").write_text(OUTER)
    return tmp_path


def environment():
    return {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}


def ask(folder, before="", **variables):
    command = [sys.executable, "-B", "-c", before + ASK]
    done = subprocess.run(command, cwd=folder, env=environment() | variables, capture_output=True, text=True)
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
def test_a_kernel_runs_when_the_disk_is_full(folder):
    assert [ask(folder, FULL_DISK), ask(folder), ask(folder)] == ["20 compiled", "20 compiled", "20 loaded"]


@pytest.mark.slow
def test_processes_that_save_other_signatures_at_once_keep_both(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder, "env": environment()}
    both = [subprocess.Popen([sys.executable, "-B", "-c", AT_ONCE.format(x)], **pipes) for x in (10, 0.25)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert [process.communicate()[0] for process in both] == ["20\n", "0.5\n"]
    assert len(list(folder.glob("__pycache__/outer.*.nbc"))) == 3
    assert ask(folder, "from outer import answer; print(answer(0.25))") == "0.5\n20 loaded"


@pytest.mark.slow
def test_kernels_of_a_script_may_recurse_take_defaults_and_be_pickled(folder):
    assert ask(folder, ODD_KERNELS) == "120 48\n20 compiled"
