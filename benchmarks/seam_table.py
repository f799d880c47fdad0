"""Every ordered pair of models across a seam, against each model alone. See docs/evidence/seams.md.

Exits 1 if any figure misses its limit. If ../shared has audit.py, which shares no code with crowdweave, that measures
each run and also looks for faults in its trajectories.
"""

import argparse
import itertools
import json
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow.parquet as pq
from scipy.spatial import KDTree

from crowdweave.engine.hub.link import Link
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.studies.experiments.direct_link import DirectLink

HERE = Path(__file__).resolve().parent
AUDIT = HERE.parents[1] / "shared" / "audit.py"
OVERLAP = 0.15  # m between the centres of two bodies
MODELS = ["continuum", "grid", "hex", "social-force"]
SCENARIOS = ["seam-queue", "seam-open", "seam-island", "seam-counterflow"]
BY_FLOW = SCENARIOS[:2]  # the others are judged by the travel time
Job = tuple[str, tuple[str, ...], int]


def overlaps_across_seams(folder: Path) -> int:
    """Pairs of bodies from two regions, summed over the frames. The continuum's markers have no bodies."""
    bodies = pq.read_table(folder / "trajectories", filters=[("model", "!=", "continuum")])
    x, y, frame, region = (bodies[name].to_numpy() for name in ("x", "y", "frame", "region"))
    first, second = KDTree(np.column_stack([x, y, frame])).query_pairs(OVERLAP, output_type="ndarray").T
    return int((region[first] != region[second]).sum())


def own_figures(folder: Path) -> dict[str, Any]:
    """What the table needs of the audit's figures, from the run's own records."""
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    people = pq.read_table(folder / "people.parquet")
    handed_over = pq.read_table(folder / "handovers.parquet")["id"].to_numpy()
    return {
        "faults": [] if summary["status"] == "finished" else ["run not finished"],
        "lines": summary["lines"],
        "mean_travel_time": float(np.mean(people["finish_time"].to_numpy() - people["start_time"].to_numpy())),
        "seam_overlaps_per_handover": overlaps_across_seams(folder) / max(len(handed_over), 1),
        "most_handovers": int(np.bincount(handed_over).max(initial=0)),
    }


def measure(job: Job, direct: bool, audited: bool, calibration: str) -> dict[str, Any]:
    scenario, models, seed = job
    path, settings = HERE / "scenarios" / f"{scenario}.toml", [f"seed={seed}", f"calibration={calibration}"]
    if len(models) == 2:
        settings += [f"regions.upstream.model={models[0]}", f"regions.downstream.model={models[1]}"]
    prepared = prepare(path, settings, models[0] if len(models) == 1 else None)
    with TemporaryDirectory() as folder:
        run(prepared, Path(folder), threads=1, picture=False, link=DirectLink if direct else Link)
        return dict(runpy.run_path(str(AUDIT))["audit"](path, folder)) if audited else own_figures(Path(folder))


def mean_figure(scenario: str, runs: list[dict[str, Any]]) -> float:
    return float(np.mean([r["lines"]["main"]["flow"] if scenario in BY_FLOW else r["mean_travel_time"] for r in runs]))


def cell(scenario: str, pair: tuple[str, str], runs: dict[tuple[str, ...], list[dict[str, Any]]]) -> tuple[str, bool]:
    """One entry of the table, and whether it keeps its limits."""
    found, alone = mean_figure(scenario, runs[pair]), [mean_figure(scenario, runs[(model,)]) for model in pair]
    faults = sorted({fault for models in (pair, pair[:1], pair[1:]) for r in runs[models] for fault in r["faults"]})
    if scenario == "seam-queue":
        text, good = f"{found / alone[1] - 1:+.1%}", abs(found / alone[1] - 1) <= 0.05
    elif scenario == "seam-open":
        text, good = f"{found / min(alone):.0%}", found / min(alone) >= 0.92
    else:
        outside = found / float(np.clip(found, min(alone), max(alone))) - 1
        overlaps = np.mean([r["seam_overlaps_per_handover"] for r in runs[pair]])
        most = max(r["most_handovers"] for r in runs[pair])
        text = f"{outside:+.1%}, {overlaps:.3f}" + (f", {most}" if scenario == "seam-island" else "")
        good = abs(outside) <= 0.05 and overlaps <= 0.05 and (most <= 4 or scenario != "seam-island")
    good = good and not faults
    return (text if good else f"**{'; '.join([text, *faults])}**"), good


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--scenario", action="append", choices=SCENARIOS)
    parser.add_argument("--pair", action="append", metavar="UPSTREAM,DOWNSTREAM")
    parser.add_argument("--calibration", choices=["laboratory", "design"], default="design")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--direct", action="store_true", help="run the models in the hub's process")
    parser.add_argument("--json", type=Path, help="also write every run's figures here")
    parser.add_argument("--no-audit", action="store_true", help="measure as a clone without ../shared does")
    options = parser.parse_args()
    audited = AUDIT.is_file() and not options.no_audit
    print(f"Measured {'by the outside audit' if audited else 'from the run folders, with no audit'}.", file=sys.stderr)
    scenarios = options.scenario or SCENARIOS
    pairs = [tuple(pair.split(",")) for pair in options.pair or ()] or list(itertools.product(MODELS, MODELS))
    alone = [(model,) for model in MODELS if any(model in pair for pair in pairs)]
    jobs = list(itertools.product(scenarios, [*alone, *pairs], range(1, options.seeds + 1)))
    measured = partial(measure, direct=options.direct, audited=audited, calibration=options.calibration)
    with ProcessPoolExecutor(options.jobs) as pool:
        figures = list(pool.map(measured, jobs))
    if options.json:
        options.json.write_text(json.dumps(list(zip(jobs, figures, strict=True))))
    runs: dict[str, dict[tuple[str, ...], list[dict[str, Any]]]] = {scenario: {} for scenario in scenarios}
    for (scenario, models, _), found in zip(jobs, figures, strict=True):
        runs[scenario].setdefault(models, []).append(found)

    print("| Upstream | Downstream | " + " | ".join(f"`{name}`" for name in scenarios) + " |")
    print("|---|---|" + "---|" * len(scenarios))
    for models in alone:
        means = {name: mean_figure(name, runs[name][models]) for name in scenarios}
        entries = [f"{means[name]:.2f} /s" if name in BY_FLOW else f"{means[name]:.1f} s" for name in scenarios]
        print(f"| `{models[0]}` alone | | " + " | ".join(entries) + " |")
    cells = {pair: [cell(name, pair, runs[name]) for name in scenarios] for pair in pairs}
    for (upstream, downstream), row in cells.items():
        print(f"| `{upstream}` | `{downstream}` | " + " | ".join(text for text, _ in row) + " |")
    return int(not all(good for row in cells.values() for _, good in row))


if __name__ == "__main__":
    sys.exit(main())
