"""Random numbers that follow from what they are for, so that no order of work or number of threads changes them."""

import numpy as np

from crowdweave_protocol.kit import Ints
from crowdweave_protocol.kit.kernels import helper, kernel


@helper
def scramble(key: int, salt: int) -> int:
    """A new key from an old one and any number: the finaliser of SplitMix64."""
    z = np.uint64(key) + np.uint64(salt + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)))


@helper
def uniform(key: int, person: int, purpose: int) -> float:
    """A number from 0 up to 1."""
    return scramble(scramble(key, person), purpose) / 2.0**53


@kernel
def permutation(count: int, key: int) -> Ints:
    """The numbers below `count` in a random order."""
    order = np.zeros(count, np.int32)
    for i in range(count):
        j = int(scramble(~key, i) / 2.0**53 * (i + 1))
        order[i] = order[j]
        order[j] = i
    return order
