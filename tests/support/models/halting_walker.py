"""A walker whose people cannot pass x = 9 m, and jostle there, until the second that its first argument names.

From then on one may pass every so many seconds as the second says. The third is the `patience` that it declares.
"""

import os
import sys

import numpy as np
from minimal_walker import Walker

from crowdweave_protocol import People
from crowdweave_protocol.serve import serve

GATE = 9.0
OPENS, HEADWAY, PATIENCE = map(float, sys.argv[1:])


class Halting(Walker):
    time = passed = 0.0

    @classmethod
    def declare(cls, params):
        declaration = super().declare(params)
        return declaration.model_copy(update={"abilities": ["checkpoint"], "patience": PATIENCE})

    def step(self):
        before = self.crowd.x <= GATE  # they press straight on, also if the hub asks them to give way
        self.crowd.target_x[before], self.crowd.target_y[before] = GATE + 1, self.crowd.y[before]
        super().step()
        self.time += self.params.dt
        held = np.flatnonzero(before & (self.crowd.x > GATE))
        while len(held) and self.time >= max(OPENS, self.passed + HEADWAY):
            held, self.passed = held[1:], self.time
        self.crowd.x[held] = GATE - 0.3 * (1 + np.sin(self.time + self.crowd.id[held]))

    def save(self):
        return {"crowd": vars(self.crowd), "time": self.time, "passed": self.passed}

    def restore(self, state):
        self.crowd, self.time, self.passed = People(**state["crowd"]), state["time"], state["passed"]


sys.exit(serve(Halting, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]))
