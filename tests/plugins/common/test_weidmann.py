import numpy as np
import pytest

from crowdweave_plugins.common.diagrams import weidmann
from crowdweave_protocol.crowd import JAM_DENSITY


def speed(density):
    return 1.34 * weidmann(np.asarray(density) / JAM_DENSITY)


def test_speeds_have_their_check_values():
    assert speed([0, 0.5, 1, 2, 3, 4, 5.4]) == pytest.approx([1.34, 1.298, 1.058, 0.606, 0.331, 0.156, 0], abs=0.0005)


def test_the_capacity_has_its_check_value():
    density = np.linspace(0, 5.4, 5401)
    flow = density * speed(density)
    assert flow.max() == pytest.approx(1.225, abs=0.0005)
    assert density[flow.argmax()] == pytest.approx(1.75, abs=0.005)
