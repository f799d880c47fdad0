"""A processor's width of vectors changes no result."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from crowdweave_plugins.common.vectors import SUMS, WIDTH
from support.command import PATIENCE

SUM = """
import numpy as np
from crowdweave_plugins.common import vectors
from crowdweave_protocol.jit import kernel

@kernel
def dot(a, b):
    sums = vectors.everywhere(0)
    for first in range(0, len(a), vectors.WIDTH):
        sums = vectors.add_products(sums, vectors.load(a, first), vectors.load(b, first))
    return vectors.total(sums)

a, b = np.random.default_rng(1).random((2, 4800), np.float32)
assert abs(dot(a, b) / (a.astype(float) @ b) - 1) < 1e-5
print(vectors.WIDTH, dot(a, b).hex())
"""
PRETENDING = """
import crowdweave_protocol.kit.kernels
from llvmlite import binding
real, binding.get_host_cpu_features = binding.get_host_cpu_features, lambda: {{"avx512f": {wide}}}
import crowdweave_plugins.common.vectors
binding.get_host_cpu_features = real
"""


@pytest.mark.slow
def test_sums_are_the_same_to_the_bit(tmp_path):
    def summed(wide):
        (script := tmp_path / "sums.py").write_text(PRETENDING.format(wide=wide) + SUM)
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / str(wide))}
        return subprocess.check_output([sys.executable, script], env=env, text=True, timeout=PATIENCE).split()

    narrow, wide = summed(False), summed(True)
    assert (narrow[0], wide[0]) == ("8", "16") and narrow[1] == wide[1]


@pytest.mark.long
def test_the_tuned_kernels_are_right_at_the_width_of_other_processors(tmp_path):
    files = ["common/test_tuned_kernels.py", "continuum/test_rates.py", "social_force/test_forces.py"]
    script = PRETENDING.format(wide=WIDTH == SUMS) + f"import pytest; raise SystemExit(pytest.main({files}))"
    env, plugins = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script], cwd=plugins, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
