"""The least that a model can be. It serves as an entry point, and as a command."""

import os
import sys

import numpy as np

from crowdweave_protocol import Model, People, hookimpl
from crowdweave_protocol.serve import serve


class Walker(Model):
    """Walks straight to the hub's targets and minds nobody."""

    name = "walker"
    crowd = People.zeros()

    def add(self, people):
        self.crowd = People.join([self.crowd, people])
        return np.ones(len(people), bool)

    def remove(self, ids):
        self.crowd = self.crowd[~np.isin(self.crowd.id, ids)]

    def steer(self, orders):
        order = np.argsort(self.crowd.id)
        rows = order[np.searchsorted(self.crowd.id, orders.id, sorter=order)]
        for column in ("speed", "target_x", "target_y"):
            getattr(self.crowd, column)[rows] = getattr(orders, column)

    def step(self):
        crowd, dt = self.crowd, self.params.dt
        dx, dy = crowd.target_x - crowd.x, crowd.target_y - crowd.y
        pace = np.minimum(crowd.speed / np.maximum(np.hypot(dx, dy), 1e-9), 1 / dt)
        crowd.vx, crowd.vy = pace * dx, pace * dy
        crowd.x, crowd.y = crowd.x + crowd.vx * dt, crowd.y + crowd.vy * dt

    def people(self):
        return self.crowd


@hookimpl
def crowdweave_models():
    return [Walker]


if __name__ == "__main__":
    sys.exit(serve(Walker, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]))
