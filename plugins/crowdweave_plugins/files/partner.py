"""A partner for crowdweave's model `files`, with nothing but Python's standard library. Use it as a template.

    python3 THIS_FILE [FOLDER]

`serve` is the exchange, and `Walkers` is the simulator: put your own in its place.
"""

import csv
import math
import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from pathlib import Path

VERSION = 1

Row = dict[str, float]
Edge = tuple[complex, complex]  # A point is a complex number, x + iy.

TIME_GAP = 1.2  # s kept to the person ahead
SQUEEZE = 0.8  # the share of their diameters that two people keep between their centres
WALL_GAP = 0.1  # m between a centre and a wall
EDGE_GAP = 0.01  # m between a centre and an open edge
REACH = 1.5  # m within which others count
ANGLES = (0.0, -0.4, 0.45, -0.8, 0.9, -1.2, 1.3, -1.6, 1.7)  # from the way to the target; to the right is a little less


def place(row: Row) -> complex:
    return complex(row["x"], row["y"])


def tile(point: complex) -> tuple[int, int]:
    return math.floor(point.real / REACH), math.floor(point.imag / REACH)


def clearance(edges: Iterable[Edge], point: complex) -> float:
    nearest = (a + (b - a) * min(max(((point - a) / (b - a)).real, 0), 1) for a, b in edges)
    return min((abs(point - foot) for foot in nearest), default=math.inf)


def inside(edges: Iterable[Edge], point: complex) -> bool:
    spanning = ((a, b) for a, b in edges if (a.imag > point.imag) != (b.imag > point.imag))
    return sum((((point - a) / (b - a)).imag > 0) == (b.imag > a.imag) for a, b in spanning) % 2 == 1


def contact(one: Row, other: Row) -> float:
    return SQUEEZE * (one["diameter"] + other["diameter"]) / 2


def headway(person: Row, way: complex, others: list[Row]) -> float:
    """How far a person can walk in a direction before touching someone."""
    free, here = math.inf, place(person)
    for other in others:
        seen, reach = (place(other) - here) / way, contact(person, other)
        if seen.real > 0 and abs(seen.imag) < reach:
            free = min(free, seen.real - math.sqrt(reach**2 - seen.imag**2))
    return max(free, 0)


class Walkers:
    """Each person in turn takes the direction in which they get on best, as fast as the gap ahead allows."""

    def __init__(self, setup: dict[str, str], geometry: list[dict[str, str]]) -> None:
        self.dt, self.v_max = float(setup["dt"]), float(setup["v_max"])
        self.edges: dict[str, list[Edge]] = {"domain": [], "floor": []}
        for one, other in pairwise(geometry):
            a, b = (complex(float(corner["x"]), float(corner["y"])) for corner in (one, other))
            if a != b and all(one[key] == other[key] for key in ("shape", "polygon", "ring")):
                self.edges[one["shape"]].append((a, b))

    def accept(self, people: list[Row]) -> list[Row]:
        """Those of the offered who fit."""
        held = [person for person in people if not person["offered"]]
        count = len(held)
        for person in people:
            if person["offered"] and inside(self.edges["domain"], here := place(person)):
                free = all(abs(here - place(other)) >= contact(person, other) for other in held)
                if free and clearance(self.edges["floor"], here) >= WALL_GAP:
                    held.append(person)
        return held[count:]

    def step(self, people: list[Row], ghosts: list[Row]) -> None:
        tiles = defaultdict(list)
        for body in people + [ghost for ghost in ghosts if ghost["solid"]]:
            tiles[tile(place(body))].append(body)
        for person in people:
            column, row = tile(place(person))
            near = (
                body for key in product(range(column - 1, column + 2), range(row - 1, row + 2)) for body in tiles[key]
            )
            others = [body for body in near if body is not person and abs(place(body) - place(person)) < REACH]
            there = place(person) + self._velocity(person, others) * self.dt
            person["x"], person["y"] = there.real, there.imag

    def _velocity(self, person: Row, others: list[Row]) -> complex:
        here = place(person)
        ahead = complex(person["target_x"], person["target_y"]) - here
        desired = min(person["speed"], self.v_max, abs(ahead) / self.dt)
        if abs(ahead) < person["diameter"] and clearance(self.edges["floor"], here + ahead) < WALL_GAP / 3:
            ahead *= -1j  # Nobody can stand on a target against a wall, so follow the wall until there is another.
        best, best_gain = 0j, 0.0
        for angle in ANGLES:
            worth = math.cos(angle) + 0.2  # A step aside is worth a little, or people who meet would stand for ever.
            if desired * worth <= best_gain:
                break
            way = ahead / abs(ahead) * complex(math.cos(angle), math.sin(angle))
            speed = min(desired, headway(person, way, others) / max(TIME_GAP, self.dt))
            if speed * worth > best_gain and self._may_walk(here, way * speed * self.dt):
                best, best_gain = way * speed, speed * worth
        return best

    def _may_walk(self, here: complex, stride: complex) -> bool:
        """Tested at points so close together that no wall fits between them."""
        pieces = math.ceil(abs(stride) / WALL_GAP)
        path = [here + stride * piece / pieces for piece in range(1, pieces + 1)]
        domain, floor = self.edges["domain"], self.edges["floor"]
        off_walls = all(clearance(floor, point) >= WALL_GAP for point in path)
        return off_walls and inside(domain, path[-1]) and clearance(domain, path[-1]) >= EDGE_GAP


def read(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_numbers(path: Path) -> list[Row]:
    return [{name: float(value) for name, value in row.items()} for row in read(path)]


def write(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """The file gets its name only when it is whole."""
    draft = path.with_suffix(".tmp")
    with draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([columns, *([row[name] for name in columns] for row in rows)])
    draft.replace(path)


def next_turn(folder: Path, last: dict[str, str]) -> dict[str, str]:
    began = time.monotonic()
    while True:
        try:
            if (turn := read(folder / "turn.csv")[0]) != last:
                return turn
        except (FileNotFoundError, PermissionError):  # Not there yet or, on Windows, just being replaced.
            pass
        time.sleep(min(0.0002 + (time.monotonic() - began) / 20, 0.05))


def serve(folder: Path) -> None:
    turn: dict[str, str] = {}
    walkers = None
    while True:
        turn = next_turn(folder, turn)
        answer = folder / turn["answer"]
        if turn["action"] == "start":
            walkers = Walkers(read(folder / "setup.csv")[0], read(folder / "geometry.csv"))
            write(answer, ["version"], [{"version": VERSION}])
        elif walkers is None:
            continue  # This turn is left over from an earlier run.
        elif turn["action"] == "offer":
            write(answer, ["id"], walkers.accept(read_numbers(folder / "people.csv")))
        elif turn["action"] == "step":
            people = read_numbers(folder / "people.csv")
            walkers.step(people, read_numbers(folder / "ghosts.csv"))
            write(answer, ["id", "x", "y"], people)
        elif turn["action"] == "stop":
            return


if __name__ == "__main__":
    exchange = sys.argv[1] if len(sys.argv) > 1 else os.environ.get("CROWDWEAVE_EXCHANGE")
    if not exchange:
        sys.exit(f"Name the exchange folder: python3 {sys.argv[0]} FOLDER")
    serve(Path(exchange))
