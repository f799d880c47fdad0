"""One planning solve beside one simulation of the same scenario. See docs/evidence/performance.md."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.engine.hub.launch import planner_launch
from crowdweave.engine.hub.link import Link
from crowdweave.engine.run.preparation import prepare
from crowdweave.studies.planning.cycle import Optimisation, Settings
from crowdweave_protocol.messages import PlannerDeclaration

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scenarios", nargs="*", type=Path, default=[EXAMPLES / "detour.toml"])
for path in parser.parse_args().scenarios:
    with TemporaryDirectory() as folder, Link(3600, print, lambda: None) as link:
        work = Optimisation(prepare(path), Path(folder), Settings(), print)
        link.start(planner_launch(work.venue.scenario.planner, path.parent), Path(folder) / "planner.log", 1)
        link.introductions(PlannerDeclaration)
        work.survey()
        started = time.perf_counter()
        bound = work.plan(link).bound
        planning, simulating = time.perf_counter() - started, sum(work.unguided["wall_time"].values())
    print(f"{path.stem}: bound {bound} s; planning {planning:.1f} s, simulating {simulating:.1f} s", end="")
    print(f", ratio {planning / simulating:.2f}")
