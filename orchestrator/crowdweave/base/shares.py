"""Splitting a number of people."""

from collections.abc import Sequence


def shared_out(total: int, weights: Sequence[float]) -> list[int]:
    """Whole shares that add up to `total`, by largest remainder."""
    whole = sum(weights)
    exact = [total * weight / whole for weight in weights]
    counts = [int(share) for share in exact]
    for number in sorted(range(len(exact)), key=lambda n: counts[n] - exact[n])[: total - sum(counts)]:
        counts[number] += 1
    return counts
