from crowdweave.testing import assert_conforms


def test_orca_keeps_the_protocol():
    assert_conforms("orca")
