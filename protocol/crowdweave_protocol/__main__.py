"""The process that the hub starts for an installed plugin: `python -m crowdweave_protocol [--planner] NAME`."""

import faulthandler
import os
import sys
import threading

from crowdweave_protocol.discovery import installed
from crowdweave_protocol.serve import serve


def _leave_with_the_hub() -> None:
    """The hub holds our standard input open, so its end means that the hub is gone."""
    while os.read(0, 1024):
        pass
    os._exit(1)


def main() -> int:
    faulthandler.enable()
    threading.Thread(target=_leave_with_the_hub, daemon=True).start()
    plugin = installed().planners[sys.argv[2]] if sys.argv[1] == "--planner" else installed().models[sys.argv[1]]
    return serve(plugin, os.environ["CROWDWEAVE_HUB"], os.environ.pop("CROWDWEAVE_TOKEN"))


if __name__ == "__main__":
    sys.exit(main())
