import numpy as np
import pytest

from crowdweave_protocol.state import Pieces, refill, unpack


def pack(state, most=50):
    pieces = Pieces(state)
    taken = [pieces.take(most) for _ in range(0, pieces.left, most)]
    assert pieces.left == 0 and {len(piece) for piece in taken[:-1]} <= {most}
    return b"".join(taken)


def test_plain_values_and_arrays_of_any_layout_come_back():
    grid = np.arange(12.0).reshape(3, 4)
    arrays = [grid, grid.T, grid[:, 1], np.zeros((0, 3)), np.array(True), np.zeros(2, [("a", "<i4"), ("b", "?")])]
    back = unpack(pack({"arrays": arrays, 7: (1.5, None, b"\0", "é", np.int32(3)), "floats": [1.0, 2.0], "no": []}))
    for before, after in zip(arrays, back.pop("arrays"), strict=True):
        np.testing.assert_array_equal(before, after, strict=True)
    assert back == {7: [1.5, None, b"\0", "é", 3], "floats": [1.0, 2.0], "no": []}


@pytest.mark.parametrize("value", [np.array([object()]), object(), {1}])
def test_what_would_need_pickling_is_refused(value):
    with pytest.raises(TypeError):
        pack({"value": value})


def test_an_array_of_another_shape_is_not_put_back():
    with pytest.raises(ValueError, match="shape"):
        refill(np.zeros((2, 3)), np.zeros(3))
