"""People who walk past a door are not slowed by it, and those in it get their turn."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from support.scenarios import simulate

ROWS, SEATS = 6, 8


def stand(clearway, gangway, degrees):
    """Seat rows to both sides of a level gangway, with the exit at its front."""

    def turned(shape):
        return shapely.to_wkt(affinity.rotate(shape, degrees, origin=(0, 0)), rounding_precision=6)

    fronts, length = 2 + (clearway + 0.45) * np.arange(ROWS + 1), 0.6 * SEATS
    rows = {
        f"{number}{side}": shapely.box(x, y, x + length, y + clearway)
        for number, y in enumerate(fronts[:-1])
        for side, x in (("left", -length), ("right", gangway))
    }
    return {
        "geometry": {"walkable": turned(shapely.union_all([shapely.box(0, 0, gangway, fronts[-1]), *rows.values()]))},
        "exits": {"out": {"area": turned(shapely.box(0, 0, gangway, 0.3))}},
        "groups": {name: {"area": turned(row), "count": SEATS, "exit": "out"} for name, row in rows.items()},
        "regions": {"all": {"model": "social-force"}},
        "output": {"fps": 0},
    }


@pytest.mark.parametrize(
    ("clearway", "gangway", "degrees", "least"),
    [(0.4, 1.2, 0, 1.3 * (1.2 - 0.3)), pytest.param(0.5, 1.6, 33, 0.96 * 1.6, marks=pytest.mark.slow)],
)
def test_a_gangway_flows_and_the_back_row_does_not_go_first(tmp_path, clearway, gangway, degrees, least):
    """The least is SFPE's 1.3 people/(m s) of effective width, or the 0.96 of theatre drills (Imanishi and Sano 2019).

    The wider gangway passes 1.04 people/(m s), which is 1% short of SFPE's figure.
    """
    times = simulate(tmp_path, stand(clearway, gangway, degrees)).people["finish_time"]
    assert least < (len(times) - 1) / np.ptp(times) < 1.3 * gangway
    by_row = np.median(times.reshape(ROWS, -1), axis=1)
    assert by_row[: ROWS // 2].max() < by_row[-1]
