"""The log of the openings, fed with people whom a test places by hand."""

import numpy as np

from crowdweave.engine.run.preparation import prepare
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.openings import opening_figures
from crowdweave.records.results.recorder import Recorder
from crowdweave_protocol import Motion
from support.scenarios import write


class Sightings:
    def __init__(self, folder, table):
        layout = prepare(write(folder, table | {"regions": {"all": {"model": "social-force"}}})).layout.copy(False)
        self.venue, self.building, population = layout.venue, layout.router.building, Population(layout.venue)
        self.recorder = Recorder(folder, layout, population, Ledger(len(population), 1))
        self.passages, self.waits, self.time = self.recorder.passages, self.recorder.waits, 0.0

    def see(self, points, speed=0.0, seconds=1):
        """The first people are at these points of the plan, once a second."""
        x, y = (np.array(points, float) - self.venue.origin).T.copy()
        for _ in range(seconds):
            self.time += 1
            vx = np.full(len(x), speed, float)
            self.passages.look(self.time, Motion(np.arange(len(x), dtype=np.int32), x, y, vx, 0 * vx), Motion.zeros())
        return self

    def nearest(self, x, y):
        """The number of the opening whose middle is nearest to a point of the plan."""
        middles = self.building.edges.mean(axis=1) + self.venue.origin
        return self.building.owners[np.hypot(*(middles - (x, y)).T).argmin()]

    def queues(self):
        return opening_figures(self.passages, self.recorder.doors, self.time)["openings"]
