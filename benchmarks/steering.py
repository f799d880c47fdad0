"""What watching a run and a controller cost. See docs/evidence/performance.md.

It needs Linux, Playwright and Chromium, and a machine with nothing else to do. The figures are wall times of stepping.
"""

import argparse
import json
import os
import re
import shutil
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from pathlib import Path

from playwright.sync_api import sync_playwright
from speed_rows.meter import command_for, cost_of, stolen
from speed_rows.scenes import SCENARIOS
from speed_rows.turns import Contender, descendants, take_turns

FLAGS = ["--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update"]
LOOKOUT = """
import os
from crowdweave_protocol import Controller
from crowdweave_protocol.serve import serve

class Lookout(Controller):
    name = "lookout"

    @classmethod
    def declare(cls, params):
        return super().declare(params).model_copy(update={"areas": ["forecourt"]})

    def act(self, seen):
        self.record("density", seen.people.id, seen.areas["forecourt"].density)

serve(Lookout, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"])
"""


def started(scenario: dict, folder: Path, held: ExitStack, *options: str) -> Contender:
    """Stopped after its first step."""
    folder.mkdir()
    others = descendants(os.getpid())
    if "--live" in options:
        chromium = held.enter_context(sync_playwright()).chromium
        page = chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
    run = Contender(command_for(scenario, folder, *options), folder)
    hub = held.enter_context(run.hub)
    if "--live" in options:
        page.goto(next(found[0] for line in hub.stdout if (found := re.search(r"http://\S+", line))))
        run.company = descendants(os.getpid()) - {*others, hub.pid, *descendants(hub.pid)}
        held.callback(page.get_by_text("The run is over").wait_for)
    next(line for line in hub.stdout if " inside" in line)
    held.callback(run.go_on)
    run.stop()
    return run


def stepping_times(scenario: dict) -> dict[str, float]:
    controllers = {"lookout": {"command": [sys.executable, "-c", LOOKOUT]}}
    ways = {
        "plain": (scenario,),
        "plain again": (scenario,),
        "watched": (scenario, "--live"),
        "controlled": (scenario | {"controllers": controllers}, "--allow-commands"),
    }
    with tempfile.TemporaryDirectory() as folder, ExitStack() as held:
        runs = {name: started(own, Path(folder, name), held, *options) for name, (own, *options) in ways.items()}
        take_turns(list(runs.values()))
        assert not any(run.hub.returncode for run in runs.values())
        summaries = {name: json.loads(Path(folder, name, "run", "summary.json").read_text()) for name in runs}
    return {name: summary["wall_time"]["stepping"] for name, summary in summaries.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=1800, help="stop `festival` early")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    scenario = tomllib.loads((SCENARIOS / "festival.toml").read_text())
    scenario |= {"max_time": options.seconds, "areas": {"forecourt": {"area": [34, 0, 41, 3]}}}
    with tempfile.TemporaryDirectory() as folder:
        cost_of(scenario | {"max_time": 10}, Path(folder))  # compiles whatever is not in the cache
    for _ in range(options.repeats):
        with stolen():
            times = stepping_times(scenario)
        plain = (times["plain"] + times["plain again"]) / 2
        print("; ".join(f"{name} {own:.1f} s ({own / plain - 1:+.1%})" for name, own in times.items()), flush=True)


if __name__ == "__main__":
    main()
