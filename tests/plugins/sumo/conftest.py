"""Nets made with netconvert."""

import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def build_net(tmp_path):
    """Writes net.net.xml. A node is x, y and perhaps attributes; an edge such as "ab" joins nodes "a" and "b"."""
    pytest.importorskip("libsumo", reason='needs the extra "sumo"')
    sumo = pytest.importorskip("sumo", reason='needs the extra "sumo", and eclipse-sumo for netconvert')

    def build(nodes, edges, options=("--walkingareas", "--offset.disable-normalization")):
        rows = [f'<node id="{name}" x="{x}" y="{y}" {" ".join(more)}/>' for name, (x, y, *more) in nodes.items()]
        (tmp_path / "net.nod.xml").write_text(f"<nodes>{''.join(rows)}</nodes>")
        rows = []
        for name, kind in edges.items():
            kind = kind if isinstance(kind, str) else f'width="{kind}" allow="pedestrian" spreadType="center"'
            rows.append(f'<edge id="{name}" from="{name[0]}" to="{name[1]}" {kind}/>')
        (tmp_path / "net.edg.xml").write_text(f"<edges>{''.join(rows)}</edges>")
        files = ["-n", "net.nod.xml", "-e", "net.edg.xml", "-o", "net.net.xml"]
        program = Path(sumo.SUMO_HOME) / "bin" / "netconvert"
        subprocess.run([program, *files, *options], cwd=tmp_path, check=True, capture_output=True)

    return build
