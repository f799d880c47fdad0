import pytest
from pydantic import TypeAdapter, ValidationError

from crowdweave_plugins.common.diagrams import DiagramChoice, diagram_from

CHOICE = TypeAdapter(DiagramChoice)


@pytest.mark.parametrize(
    ("name", "critical", "capacity"),
    [
        ("linear", 1 / 2, 1 / 4),
        ("quadratic", 1 / 3, 4 / 27),
        ("parabolic", 3**-0.5, 2 / 27**0.5),
        ("weidmann", 1.75 / 5.4, 1.225 / 1.34 / 5.4),
    ],
)
def test_each_named_diagram_has_one_hump_at_its_capacity(name, critical, capacity):
    diagram = diagram_from(CHOICE.validate_python(name), 1)
    assert diagram.turns.tolist() == [[diagram.critical, diagram.capacity]]
    assert (diagram.critical, diagram.capacity) == pytest.approx((critical, capacity), rel=0.003)


def test_a_table_brings_its_own_jam_density_and_may_have_two_humps():
    diagram = diagram_from(CHOICE.validate_python([[0, 1], [1, 1], [2, 0.25], [3, 0.25], [4, 0]]), 5.4)
    assert diagram.jam == 4
    assert diagram.turns[:, 0] == pytest.approx([7 / 6, 2, 3], abs=0.005)


@pytest.mark.parametrize(
    ("choice", "advice"),
    [
        ("weidman", '"weidmann", "linear"'),
        ([[0, 1]], "two rows or more"),
        ([[0, 1], [5, "0"]], "is no diagram"),
        ([[1, 1], [5, 0]], "Start it at 0"),
        ([[0, 1], [3, 0.5], [3, 0]], "rising density"),
        ([[0, 1], [float("nan"), 0]], "rising density"),
        ([[0, 1.34], [5, 0]], "above 0 to 1"),
        ([[0, 1], [4, 0], [5, 0]], "above 0 to 1"),
        ([[0, 1], [5, 0.1]], "End it with"),
        ([[0, 1], [50, 0]], "from 1 to 12"),
    ],
)
def test_a_wrong_diagram_is_refused_with_advice(choice, advice):
    with pytest.raises(ValidationError, match=advice):
        CHOICE.validate_python(choice)
