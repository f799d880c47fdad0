"""The process of an installed plugin: `python -m crowdweave_protocol [--planner | --controller] NAME`.

With `--pickled` in place of the name, the parent sends a class of its user's through standard input.
"""

import faulthandler
import os
import pickle
import sys
from typing import Any

from crowdweave_protocol.discovery import Installed
from crowdweave_protocol.process import tune_process


def _plugin(arguments: list[str]) -> Any:
    if arguments == ["--pickled"]:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        return pickle.load(sys.stdin.buffer)
    kind = arguments[0][2:] if arguments[0] in ("--planner", "--controller") else "model"
    found = Installed([kind])  # the other kinds would only take time to import
    if (name := arguments[-1]) not in (known := found.of(kind)):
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
