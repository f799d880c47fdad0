import numpy as np

from crowdweave_protocol import Model, People, hookimpl


class Walker(Model):
    """Walks straight to the hub's targets, and through other people."""

    name = "walker"
    crowd = People.zeros()

    def add(self, people):
        self.crowd = People.join([self.crowd, people])
        return np.ones(len(people), bool)

    def remove(self, ids):
        self.crowd = self.crowd[~np.isin(self.crowd.id, ids)]

    def steer(self, orders):
        _, mine, theirs = np.intersect1d(self.crowd.id, orders.id, return_indices=True)
        for column in orders.columns():
            getattr(self.crowd, column)[mine] = getattr(orders, column)[theirs]

    def step(self):
        crowd, dt = self.crowd, self.params.dt
        dx, dy = crowd.target_x - crowd.x, crowd.target_y - crowd.y
        rate = np.minimum(crowd.speed / np.maximum(np.hypot(dx, dy), 1e-9), 1 / dt)  # never past the target
        crowd.vx, crowd.vy = rate * dx, rate * dy
        crowd.x, crowd.y = crowd.x + crowd.vx * dt, crowd.y + crowd.vy * dt

    def people(self):
        return self.crowd


@hookimpl
def crowdweave_models():
    return [Walker]
