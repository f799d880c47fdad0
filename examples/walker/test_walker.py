from crowdweave.testing import assert_conforms


def test_the_walker_keeps_the_protocol():
    assert_conforms("walker")
