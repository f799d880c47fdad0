"""Small scenarios as tables, and running them in this process with real plugin processes."""

import json
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow.parquet as pq
import tomli_w

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.progress import ProgressListener
from crowdweave.engine.run.runner import run
from crowdweave.errors import Interrupted

MODELS = ["continuum", "grid", "social-force"]
ALL_MODELS = [*MODELS, "hex"]
TEST_MODELS = Path(__file__).parent / "models"


def group(**keys):
    return {"area": [0, 0, 4, 4], "count": 12, "exit": "east"} | keys


def corridor(**sections):
    """Twelve people walk east along 18 m x 4 m, through all three models. `sections` replace whole top-level keys."""
    return {
        "max_time": 200,
        "geometry": {"walkable": [0, 0, 18, 4]},
        "exits": {"east": {"area": [17, 0, 18, 4]}},
        "groups": {"walkers": group()},
        "regions": in_a_row(*MODELS),
        "output": {"fps": 10},
    } | sections


def park(**sections):
    """No regions. 10,000 people pass gates of 2 m and 8 m in a fence, on their way to a wide exit."""
    return {
        "geometry": {
            "walkable": [0, 0, 160, 100],
            "obstacles": [[100, 0, 100.2, 20], [100, 22, 100.2, 70], [100, 78, 100.2, 100]],
        },
        "exits": {"east": {"area": [159, 30, 160, 70]}},
        "groups": {"visitors": {"area": [0, 0, 80, 100], "count": 10_000, "exit": "east"}},
        "output": {"fps": 0.5},
    } | sections


def in_a_row(*regions):
    """The corridor in equal parts named a, b, c. Each is given as a model's name or as a region's table."""
    length = 18 / len(regions)
    tables = [{"model": region} if isinstance(region, str) else region for region in regions]
    return {"abc"[n]: table | {"area": [n * length, 0, (n + 1) * length, 4]} for n, table in enumerate(tables)}


def door(x, width=1.0):
    """The obstacles that make a wall across the corridor, with a door in its middle."""
    return [[x, 0, x + 0.2, 2 - width / 2], [x, 2 + width / 2, x + 0.2, 4]]


def program(script, *arguments):
    """A region that starts one of support/models as a command."""
    return {"command": [sys.executable, str(TEST_MODELS / script), *arguments]}


def write(folder, table, name="hall.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(tomli_w.dumps(table), encoding="utf-8")
    return folder / name


def columns(path):
    table = pq.read_table(path)
    return {name: table[name].to_numpy() for name in table.column_names}


@dataclass
class Results:
    """A run folder. Tables are maps of NumPy columns."""

    folder: Path

    @cached_property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))

    @cached_property
    def rows(self):
        """The trajectories, by id and then by frame."""
        table = pq.read_table(self.folder / "trajectories").sort_by([("id", "ascending"), ("frame", "ascending")])
        return {name: table[name].to_numpy() for name in table.column_names}

    @cached_property
    def people(self):
        return columns(self.folder / "people.parquet")

    @cached_property
    def handovers(self):
        return columns(self.folder / "handovers.parquet")

    @cached_property
    def patches(self):
        return columns(self.folder / "patches.parquet")


class Listener(ProgressListener):
    """Keeps the notices, and interrupts the run at a simulated time."""

    def __init__(self, stop_at=float("inf")):
        self.stop_at, self.notices = stop_at, []

    def notice(self, text):
        self.notices.append(text)

    def progress(self, time, finished, inside, total):
        if time >= self.stop_at:
            raise Interrupted


def simulate(folder, table, **options):
    """Write a scenario into `folder` and run it into `folder`/out."""
    run(prepare(write(folder, table)), folder / "out", picture=False, **{"threads": 1} | options)
    return Results(folder / "out")
