"""`--auto` beside the detailed model alone: its cost and its answers. See docs/evidence/performance.md.

CPU time is that of all processes from start to exit, with one thread each and no trajectories. Needs Linux.
`berlin` and `building` are left out unless ../shared has them.
"""

import argparse
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from speed_rows.meter import Cost, cost_of, stolen
from speed_rows.scenes import BERLIN, SCENARIOS, festivals, stream

from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.records.run_record import read_run

PLAIN = ("--threads", 1, "--set", "output.fps=0")
DENSE = (2, 3, 4)  # people/m2
AS_DRAWN = ("concert",)
COLUMNS = "Site", "CPU time; that of `--all`", "Times cheaper", "Half out", "99% out", "Exit shares", "Worst density"
SITES = {
    "festival": (SCENARIOS / "festival.toml", "social-force"),
    "berlin": (BERLIN, "social-force"),
    "fence": (SCENARIOS / "fence.toml", "social-force"),
    "fairground": (SCENARIOS / "fairground.toml", "social-force"),
    "concert": (EXAMPLES / "concert.toml", "social-force"),
    "building": (BERLIN.with_name("building.toml"), "social-force"),
    "two-gates": (SCENARIOS / "two-gates.toml", "jupedsim"),
}


def crowding(folder: Path) -> list[float]:
    """The worst density, and people's time above each of `DENSE`."""
    density = read_run(folder, None).density
    return [density.peak.max(), *map(density.person_seconds_above, DENSE)]


def shares(cost: Cost) -> list[float]:
    return [100 * door["people"] / cost.summary["people"]["total"] for door in cost.summary["exits"].values()]


def site_row(name: str, folder: Path, seed: int, calibration: str) -> str:
    (path, model), runs, crowded = SITES[name], [], []
    for how in (() if name in AS_DRAWN else ("--auto", "--set", f"auto.detail={model}"), ("--all", model)):
        runs.append(cost_of(path, folder, *PLAIN, "--seed", seed, "--set", f"calibration={calibration}", *how))
        crowded.append(crowding(folder / "run"))
    auto, alone = runs
    times = [[run.summary["egress_time"][key] for run in runs] for key in ("p50", "p99")]
    cells = [
        f"`{name}`" + " as drawn" * (name in AS_DRAWN) + ", all in detail" * (len(auto.summary["regions"]) == 1),
        f"{auto.cpu:.1f} s; {alone.cpu:.1f} s",
        f"{alone.cpu / auto.cpu:.1f}",
        *(f"{own / other - 1:+.1%}" for own, other in times),
        f"{max(abs(own - other) for own, other in zip(shares(auto), shares(alone), strict=True)):.1f}",
        *(f"{own / other - 1:+.0%}" if other else f"{own:.0f} s" for own, other in zip(*crowded, strict=True)),
    ]
    return f"| {' | '.join(cells)} |"


def against_release(name: str, folder: Path, clone: Path, calibration: str) -> str:
    """Both run at once, so that a machine whose speed drifts treats them alike."""
    packages = os.pathsep.join(str(clone.resolve() / part) for part in ("orchestrator", "plugins", "protocol"))
    (folder / "then").mkdir(exist_ok=True)
    sides = [(folder, {}), (folder / "then", {"PYTHONPATH": packages})]
    options = *PLAIN, "--all", "social-force", "--set", f"calibration={calibration}"  # releases differ in the default
    cost_of(SITES[name][0], sides[1][0], *options, "--set", "max_time=15", env=sides[1][1])  # compiles
    with ThreadPoolExecutor() as pool:
        now, then = pool.map(lambda side: cost_of(SITES[name][0], side[0], *options, env=side[1]), sides)
    return f"`{name}` on `social-force` alone: {now.cpu:.0f} s, against {then.cpu:.0f} s with {clone.name}."


def million(folder: Path) -> str:
    """As drawn it is slow, and has its most memory early."""
    runs = [cost_of(festivals(20) | {"max_time": end}, folder, *PLAIN, *how) for end, *how in ((300, "--auto"), (30,))]
    paces = [
        f"{run.summary['simulated_time'] / run.stepping:.2f} times real time in {run.memory:.2f} GB" for run in runs
    ]
    return f"A million people: {paces[0]} with --auto, and {paces[1]} as drawn."


def main() -> None:
    there = [name for name, (path, _) in SITES.items() if path.is_file()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site", action="append", choices=[*there, "million"], help="repeatable; by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--calibration", choices=["laboratory", "design"], default="design")
    parser.add_argument("--release", type=Path, metavar="CLONE", help="compare --all with that of another commit")
    options = parser.parse_args()
    columns = *COLUMNS, *(f"Above {limit}" for limit in DENSE)
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    with tempfile.TemporaryDirectory() as folder:
        cost_of(stream(40), Path(folder))  # compiles whatever is not in the cache
        for name in options.site or [*there, "million"]:
            with stolen():
                if name == "million":
                    row = million(Path(folder))
                elif options.release:
                    row = against_release(name, Path(folder), options.release, options.calibration)
                else:
                    row = site_row(name, Path(folder), options.seed, options.calibration)
            print(row, flush=True)


if __name__ == "__main__":
    main()
