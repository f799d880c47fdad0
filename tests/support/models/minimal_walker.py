"""The model of examples/walker, as an entry point and as a command."""

import os
import sys
from pathlib import Path

from crowdweave_protocol.serve import serve

sys.path.append(str(Path(__file__).resolve().parents[3] / "examples" / "walker"))

from walker import Walker, crowdweave_models

__all__ = ["Walker", "crowdweave_models"]

if __name__ == "__main__":
    sys.exit(serve(Walker, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]))
