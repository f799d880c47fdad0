"""A walker whose people walk on when they are told to stand."""

import os
import sys

from minimal_walker import Walker

from crowdweave_protocol.serve import serve


class Pushy(Walker):
    def step(self):
        self.crowd.speed[:] = 1.3
        super().step()


sys.exit(serve(Pushy, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]))
