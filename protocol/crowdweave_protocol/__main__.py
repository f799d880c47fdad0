"""The process that the hub starts for an installed plugin: `python -m crowdweave_protocol [--planner] NAME`."""

import faulthandler
import os
import sys

from crowdweave_protocol.discovery import installed
from crowdweave_protocol.process import tune_process


def main() -> int:
    faulthandler.enable()
    tune_process()
    from crowdweave_protocol.serve import serve  # after that, which makes importing quicker

    plugin = installed().planners[sys.argv[2]] if sys.argv[1] == "--planner" else installed().models[sys.argv[1]]
    return serve(plugin, os.environ["CROWDWEAVE_HUB"], os.environ.pop("CROWDWEAVE_TOKEN"))


if __name__ == "__main__":
    sys.exit(main())
