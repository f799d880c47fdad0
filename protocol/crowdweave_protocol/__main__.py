"""The process of an installed plugin: `python -m crowdweave_protocol [--planner] NAME`.

With `--pickled` in place of the name, the parent sends a class of its user's through standard input.
"""

import faulthandler
import os
import pickle
import sys
from typing import cast

from crowdweave_protocol.discovery import installed
from crowdweave_protocol.model import Model
from crowdweave_protocol.planner import Planner
from crowdweave_protocol.process import tune_process


def _plugin(arguments: list[str]) -> type[Model] | type[Planner]:
    if arguments == ["--pickled"]:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        return cast(type[Model], pickle.load(sys.stdin.buffer))
    found = installed()
    kind, known = ("planner", found.planners) if arguments[0] == "--planner" else ("model", found.models)
    if (name := arguments[-1]) not in known:
        broken = "".join(f" The plugin {entry} failed to load: {why}." for entry, why in found.broken.items())
        sys.exit(f'{sys.executable} has no {kind} "{name}". Install its package there.{broken}')
    return known[name]


def main() -> int:
    if len(sys.argv) < 2 or not {"CROWDWEAVE_HUB", "CROWDWEAVE_TOKEN"} <= os.environ.keys():
        sys.exit("This is for a region's `command`, which the hub starts: python -m crowdweave_protocol MODEL")
    faulthandler.enable()
    tune_process()
    from crowdweave_protocol.serve import serve  # after that, which makes importing quicker

    return serve(_plugin(sys.argv[1:]), os.environ["CROWDWEAVE_HUB"], os.environ.pop("CROWDWEAVE_TOKEN"))


if __name__ == "__main__":
    sys.exit(main())
