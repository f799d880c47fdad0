"""Telling the user how a run goes and how it went."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from crowdweave.base.terminal import complain, escape_streams, say
from crowdweave.engine.remote.placement import Reach
from crowdweave.engine.run.progress import Lines, progress_line
from crowdweave.outputs.report import try_report
from crowdweave.records.results.folder import REPORT
from crowdweave_protocol.jit import cache_folder, is_cached
from crowdweave_protocol.outline import all_contained


class Bar(Lines):
    def __init__(self, display: Any) -> None:
        self.display = display
        self.task = display.add_task("Starting the models", total=None)

    def progress(self, time: float, finished: int, inside: int, total: int) -> None:
        self.display.update(
            self.task, description=progress_line(time, finished, inside, total), completed=finished, total=total
        )


def _announce_compiling() -> None:
    """Judged by a kernel that every run needs."""
    if cache_folder(all_contained) is None:
        complain(
            "Compiling the models. This takes about a minute on every run, since the compiled code cannot be kept. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to."
        )
    elif not is_cached(all_contained):
        complain("Compiling the models. This takes about a minute, once after each install.")


@contextmanager
def watching(threads: int | None, allow_commands: bool, reach: Reach) -> Iterator[dict[str, Any]]:
    """The options of a run that tells the terminal how it goes, and that ends with a report."""
    options = {"threads": threads, "allow_commands": allow_commands, "reach": reach, "report": try_report}
    _announce_compiling()
    if not sys.stdout.isatty():
        yield options | {"listener": Lines()}
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(file=getattr(sys.stdout, "unescaped", sys.stdout), markup=False)
    columns = BarColumn(), "{task.description}", TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as display:
        escape_streams()  # the display has put its own in their place, until it ends
        yield options | {"listener": Bar(display)}


def _figure(value: float | None, unit: str, digits: int = 2) -> str:
    return "n/a" if value is None else f"{value:.{digits}f} {unit}"


def where_to_look(folder: Path, *names: str) -> str:
    """The report, if it could be written, and the other files that are worth opening."""
    paths = [str(folder / name) for name in (REPORT, *names) if (folder / name).is_file()]
    return f"Results are in {folder}" + (f"; see {' and '.join(paths)}" if paths else "")


def closing_summary(summary: dict[str, Any], folder: Path) -> None:
    people, egress = summary["people"], summary["egress_time"]
    if summary["status"] == "finished":
        say(f"{summary['name']}: all {people['total']:,} people finished.")
    else:
        from crowdweave.records.results.landmarks import where_left

        where = where_left(people, summary.get("left_inside"), quotes='""')
        left = f"{people['total'] - people['finished']:,} of {people['total']:,} people left"
        how = (
            "locked for good, and ended as if it had reached max_time" if summary.get("locked") else "reached max_time"
        )
        say(f"{summary['name']}: {how} ({summary['simulated_time']:g} s) with {left}: {'; '.join(where)}.")
    shares = (("half", "p50"), ("99%", "p99"), ("last", "last"))
    say("  Egress time: " + ", ".join(f"{label} {_figure(egress[key], 's', 1)}" for label, key in shares))
    for name, door in summary.get("exits", {}).items():
        passed = f"{door['people']:,} people, {_figure(door['flow'], 'people/s')}"
        say(f"  Exit {name} ({door['kind']}, {door['width']:.2f} m): {passed}")
    for name, line in summary["lines"].items():
        say(f"  Line {name}: {line['crossings']:,} crossings, {_figure(line['flow'], 'people/s')}")
    for name, area in summary["areas"].items():
        say(f"  Area {name}: {_figure(area['density'], 'people/m2')} at {_figure(area['speed'], 'm/s')}")
    for seam in summary["seams"]:
        ends = (f"{seam[side]} ({seam[side + '_model']})" for side in ("from", "to"))
        shift = f", shifted by {seam['shift']['mean']:.2f} m on average" if seam["shift"] else ""
        say(f"  Seam {' to '.join(ends)}: {seam['handovers']:,} handed over, {seam['refusals']:,} refusals{shift}")
    say(f"  {summary['handovers']:,} hand-overs; took {sum(summary['wall_time'].values()):.1f} s")
    say(f"  {where_to_look(folder)}")


def closing_advice(outcome: dict[str, Any], folder: Path) -> None:
    for warning in outcome["warnings"]:
        complain(f"Warning: {warning}")
    best, baseline = outcome["cycles"][outcome["best"]], outcome["baseline"]
    egress = _figure(best["simulated"], "s", 1)
    say(f"{outcome['name']}: the best plan, of cycle {outcome['best']}, has 99% out in {egress}.")
    if best["left_behind"]:
        say(f"  {best['left_behind']:,} people were not out by max_time.")
    if baseline:
        change = f" ({best['simulated'] / baseline - 1:+.0%})" if best["simulated"] else ""
        say(f"  With no plan: {baseline:.1f} s{change}.")
        if not best["simulated"] or best["simulated"] >= baseline:
            say("  No plan did better than leaving people to themselves.")
    say(f"  The network's bound: {best['bound']} s, and {outcome['cycles'][0]['bound']} s before any feedback")
    for gate in outcome["bottlenecks"][:5]:
        say(f"  Bottleneck: {gate['name']}, full for {gate['full_for']} s at {gate['capacity']:.2f} people/s")
    for line in outcome["splits"][:5]:
        say(f"  {line}")
    say(f"  {where_to_look(folder, 'plan.csv')}")
