import numpy as np
import pytest

from support.scenarios import simulate

EAST, NORTH = 512_345.6, 5_712_345.7


def utm(*numbers):
    return (np.array(numbers).reshape(-1, 2) + np.array([EAST, NORTH])).ravel().tolist()


def measuring_areas(x):
    return {"points": [utm(x, 0), utm(x, 4)]}, {"area": utm(x - 1.93, 0, x + 1.07, 4)}


@pytest.fixture(scope="package")
def run(tmp_path_factory):
    """Three models along a corridor in UTM coordinates, a second corridor beside it, and a yard that nobody uses."""
    places = {"continuum": 9, "grid": 17.1, "social-force": 25}  # PedPy times a stop on a line by its end
    table = {
        "name": "$\\frac 'Hall' in cm, framerate 3 体",
        "geometry": {"walkable": utm(0, 0, 32, 10), "obstacles": [utm(0, 4, 32, 5), utm(0, 7, 32, 8)]},
        "exits": {"east": {"area": utm(31, 0, 32, 7)}},
        "groups": {
            "=1+1": {"area": utm(0, 0, 4, 4), "count": 150, "rate": 3, "exit": "east", "start": 1},
            'Bär, "x"\n\'); DROP TABLE t': {"area": utm(0, 5, 4, 7), "count": 3, "exit": "east", "start": 1},
        },
        "regions": {
            "@field": {"model": "continuum"},
            " -cells": {"model": "grid", "area": utm(13, 0, 21, 10)},
            "discs": {"model": "social-force", "area": utm(21, 0, 32, 10)},
        },
        "lines": {name: measuring_areas(x)[0] for name, x in places.items()},
        "areas": {name: measuring_areas(x)[1] for name, x in places.items()},
        "output": {"fps": 4},  # the instants at which the summary samples
    }
    return simulate(tmp_path_factory.mktemp("run"), table)
