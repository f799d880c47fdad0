"""What watching a run and a controller cost. See docs/evidence/performance.md.

It needs Linux, Playwright and Chromium, and a machine with nothing else to do. The figures are wall times of stepping.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright
from speed_rows.meter import command_for, cost_of, stolen
from speed_rows.scenes import SCENARIOS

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


def watched(scenario: dict, folder: Path) -> float:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page()
        with subprocess.Popen(command_for(scenario, folder, "--live"), stdout=subprocess.PIPE, text=True) as hub:
            page.goto(next(found[0] for line in hub.stdout if (found := re.search(r"http://\S+", line))))
            hub.communicate()
        assert hub.returncode == 0 and "is over" in page.locator("output").inner_text()
    return json.loads((folder / "run" / "summary.json").read_text())["wall_time"]["stepping"]


def controlled(scenario: dict, folder: Path) -> float:
    controllers = {"lookout": {"command": [sys.executable, "-c", LOOKOUT]}}
    return cost_of(scenario | {"controllers": controllers}, folder, "--allow-commands").stepping


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=1800, help="stop `festival` early")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    scenario = tomllib.loads((SCENARIOS / "festival.toml").read_text())
    scenario |= {"max_time": options.seconds, "areas": {"forecourt": {"area": [34, 0, 41, 3]}}}
    ways = {"plain": lambda *both: cost_of(*both).stepping, "watched": watched, "controlled": controlled}
    times = {name: [] for name in ways}
    with tempfile.TemporaryDirectory() as folder, stolen():
        cost_of(scenario | {"max_time": 10}, Path(folder))  # compiles whatever is not in the cache
        for turn in range(options.repeats):
            for name in (2 * list(ways))[turn % 3 :][:3]:  # each goes first in turn
                times[name].append(ways[name](scenario, Path(folder)))
    for name, own in times.items():
        more = [time / plain - 1 for time, plain in zip(own, times["plain"], strict=True)]
        print(f"{name}: {median(own):.1f} s, {median(more):+.1%} ({min(more):+.1%} to {max(more):+.1%})")


if __name__ == "__main__":
    main()
