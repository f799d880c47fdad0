"""A hall to steer people in."""

import numpy as np

from crowdweave import Scenario
from crowdweave_protocol import Controller, Squares
from support.scenarios import Results


def hall(count=60, model="grid", **sections):
    """People start in the west. They take the near exit "south", unless they are sent through the gate to "east"."""
    return {
        "name": "hall",
        "max_time": 300,
        "calibration": "design",
        "geometry": {"walkable": [0, 0, 24, 10], "obstacles": [[14, 0, 14.2, 4], [14, 6, 14.2, 10]]},
        "exits": {"south": {"area": [9, 0, 10.2, 0.1]}, "east": {"area": [23.9, 4, 24, 6]}},
        "groups": {"crowd": {"area": [0, 0, 6, 10], "count": count, "exit": "south"}},
        "regions": {"all": {"model": model} if isinstance(model, str | type) else model},
        "output": {"fps": 4},
    } | sections


def gated(count=60, model="grid", **sections):
    """All go east, through a door, and an area lies behind that."""
    table = hall(
        count, model, doors={"gate": {"points": [[14.1, 4], [14.1, 6]]}}, areas={"behind": {"area": [19, 2, 24, 8]}}
    )
    table["groups"]["crowd"]["exit"], table["exits"]["east"]["area"] = "east", [23.9, 4.6, 24, 5.4]
    return table | sections


def start(folder, table, **options):
    return Scenario(**table).start(folder, threads=1, allow_commands=True, **options)


def ran(folder, table, **options):
    return Results(Scenario(**table).run(folder, threads=1, allow_commands=True, **options).folder)


def exits_taken(results):
    return dict(zip(*np.unique(results.people["exit"], return_counts=True), strict=True))


class Usher(Controller):
    """Sends whoever is in the north to the far exit."""

    name = "usher"
    sees_everyone = True

    def __init__(self, site, params, folder):
        super().__init__(site, params, folder)
        self.expect("east")

    def act(self, seen):
        if seen.time == 0:
            self.send(seen.people.id[seen.people.y > 105], "east")
            self.record("start_y", seen.people.id, seen.people.y)


class Meter(Controller):
    """Records, draws and warns, and does nothing."""

    name = "meter"
    sees_everyone = True

    def act(self, seen):
        self.record("x", seen.people.id, seen.people.x)
        if seen.time == 1:
            self.draw("heat", Squares([1.0], [1.0], [2.0], [40.0], [0]))
            self.warn("it is hot.")
