"""The Node.js model of examples/node."""

import shutil
import subprocess
from pathlib import Path

import pytest

NODE_FOLDER = Path(__file__).resolve().parents[2] / "examples" / "node"
NODE_WALKER = ["node", str(NODE_FOLDER / "walker.mjs")]

needs_node = pytest.mark.skipif(
    not shutil.which("node") or not (NODE_FOLDER / "node_modules").is_dir(),
    reason="the Node model needs Node.js 20 or later, and: (cd examples/node && npm install)",
)


def assert_node_tests_pass(file):
    done = subprocess.run(["node", "--test", file], cwd=NODE_FOLDER, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
