"""Replays of laboratory runs."""

import tomllib
from importlib.resources import files

import numpy as np

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.tracks import line_flow, mean_density, mean_speed
from crowdweave.studies.validation.references import REPLAYS
from crowdweave.studies.validation.rows import Row, between, near, not_measured

FLOW, DENSITY, SPEED = "flow (1/s)", "density (1/m2)", "speed (m/s)"
TOLERANCES = {FLOW: (0.15, 0.0), DENSITY: (0.25, 0.0), SPEED: (0.25, 0.1)}  # a share, or else a margin


def replay(name: str, bench: Bench) -> list[Row]:
    """Flow over the line, and density and speed in the area between its 10% and 90% crossing."""
    file = files("crowdweave.studies.validation") / "scenarios" / f"{name}.toml"
    table = tomllib.loads(file.read_text(encoding="utf-8"))
    line, box = table["lines"]["main"]["points"], table["areas"]["main"]["area"]
    runs = []
    for run in bench.runs(table):
        flow, window = line_flow(run.tracks, line)
        runs.append((flow, mean_density(run.tracks, box, window), mean_speed(run.tracks, box, window)))
    figures = zip((FLOW, DENSITY, SPEED), np.mean(runs, axis=0).tolist(), REPLAYS[name], strict=True)
    return [near(quantity, simulated, measured, *TOLERANCES[quantity]) for quantity, simulated, measured in figures]


def mean_flow_error(rows: list[Row]) -> Row:
    quantity = "mean flow error (%)"
    errors = [abs(row.error) for row in rows if row.case in REPLAYS and row.quantity == FLOW and row.error is not None]
    if len(errors) < len(REPLAYS):
        return not_measured(quantity, f"only {len(errors)} of the {len(REPLAYS)} replays gave a flow")
    return between(quantity, 100 * sum(errors) / len(errors), high=8)
