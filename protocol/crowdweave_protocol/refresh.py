"""How often the built-in models solve a navigation field again. The hub needs that to foresee what a run costs."""

__all__ = ["REFRESH", "period_for"]

REFRESH = (2.0, 10.0)  # s, the shortest and the longest wait
CELLS_PER_SECOND = 25_000  # larger fields are solved less often


def period_for(cells: float) -> float:
    return min(max(cells / CELLS_PER_SECOND, REFRESH[0]), REFRESH[1])
