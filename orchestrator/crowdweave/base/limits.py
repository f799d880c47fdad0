"""The most that a user's file may hold. docs/reference/plans.md states these."""

import re

import numpy as np

from crowdweave.errors import InputError

MOST_BYTES = 250_000_000  # of a file, and of all that a zip unpacks to
MOST_MEMBERS = 10_000  # files in a zip
DEEPEST = 64  # brackets in brackets, and blocks in blocks
MOST_VERTICES = 2_000_000
MOST_ENTITIES = 2_000_000  # of a drawing, with every copy of every block
MOST_CORNERS = 200_000  # of a floor; routing tries each pair
MOST_ELEMENTS = 50_000  # spaces, walls, doors and other parts that are read of an IFC model
MOST_PLACES = 10_000  # each of exits, groups, doors, flights, and floors with their landings
LONGEST_SIDE = 20_000  # m


class PlanError(InputError):
    """What is wrong with a plan file. Whoever catches it knows the file's name."""


def check_count(count: float, most: int, what: str, mend: str = "Cut the plan down to the part you need.") -> None:
    if count > most:
        raise PlanError(f"it has more than {most:,} {what}, which is the limit. {mend}")


def check_wkt_size(text: str) -> None:
    """The parser recurses on the C stack, so this comes first."""
    check_count(text.count(","), MOST_VERTICES, "vertices")
    check_count(text.count("("), MOST_VERTICES, "parts")
    if text.count("(") > DEEPEST:
        brackets = np.frombuffer(re.sub(r"[^()]+", "", text).encode(), np.uint8)
        depth = np.cumsum(np.where(brackets == ord("("), 1, -1)).max()
        check_count(depth, DEEPEST, "levels of nesting", "Flatten its collections.")
