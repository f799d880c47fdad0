"""A plugin that still declares the abilities of an earlier release, such as `tolls` and `queues`."""

import os
import sys

from crowdweave_protocol import Declaration, ticks
from crowdweave_protocol.kit import NavigationFields, TableModel
from crowdweave_protocol.serve import serve


class Tolling(TableModel):
    name = "tolling"

    def __init__(self, setup, params):
        super().__init__(setup, params)
        self.fields = NavigationFields(setup)

    @classmethod
    def declare(cls, params):
        abilities = ["ghosts", "navigation", "no_targets", "costs", "tolls", "queues"]
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=abilities)

    def step(self):
        people = self.table.records
        x, y, _ = self.fields.ways(people["goal"], people["x"], people["y"])
        self.move(people["speed"] * x, people["speed"] * y)

    def tolls(self, probes):
        raise AssertionError("it was asked")

    pay = queues = way_ends = hear = tolls


sys.exit(serve(Tolling, os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]))
