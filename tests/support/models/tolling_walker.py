"""A plugin as the manual of an earlier release taught it, with the abilities `tolls` and `queues`."""

import os
import sys

from crowdweave_protocol import UNKNOWN_WAIT, Declaration, Probes, Queues, ticks
from crowdweave_protocol.kit import Floats, NavigationFields, TableModel
from crowdweave_protocol.serve import serve


class Tolling(TableModel):
    name = "tolling"

    def __init__(self, setup, params):
        super().__init__(setup, params)
        self.fields = NavigationFields(setup)
        self.heard = [Queues.zeros(len(goal.outlets)) for goal in setup.goals]
        for queues in self.heard:
            queues.wait[:] = UNKNOWN_WAIT

    @classmethod
    def declare(cls, params):
        abilities = ["ghosts", "navigation", "no_targets", "costs", "tolls", "queues"]
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=abilities)

    def step(self):
        people = self.table.records
        x, y, _ = self.fields.ways(people["goal"], people["x"], people["y"])
        self.move(people["speed"] * x, people["speed"] * y)

    def tolls(self, probes: Probes) -> Floats:
        raise AssertionError("it was asked")

    pay = queues = way_ends = hear = tolls


sys.exit(serve(Tolling, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]))
