"""What the simulation tells the planner: speeds on the arcs, and how many really left each source."""

from dataclasses import dataclass

import numpy as np

from crowdweave.planning.network import Network
from crowdweave.planning.sources import Crowd
from crowdweave_protocol.arrays import Floats, Ints

SHORTFALL = 0.9  # of an interval's quantity: fewer than this have left, and the source is behind its plan
RECOVERY = 1.25  # by which a source's limit grows in a cycle in which it kept up
LEAST_LIMIT = 0.1  # people a second; a source that is closed for good would make the plan impossible
SLOWEST, MOST_DAWDLING = 0.02, 2.0


@dataclass
class Observations:
    """A guided run. The first three have a row for each time that someone walked an arc."""

    arc: Ints
    entered: Floats
    took: Floats
    released: Floats  # by id; NaN for never
    left: Floats  # by id: when they left their source's area


def _widened(table: Floats, columns: int, fill: float) -> Floats:
    return np.pad(table, ((0, 0), (0, max(0, columns - table.shape[1]))), constant_values=fill)


class Estimates:
    """By exchange interval. Past the last one, the arcs are free again and the sources unlimited."""

    def __init__(self, network: Network, step: int, alpha: float, free_speed: float, v_max: float) -> None:
        self.network, self.step, self.alpha, self.free_speed, self.v_max = network, step, alpha, free_speed, v_max
        self.speeds = np.full((len(network.arcs), 1), free_speed)
        self.limits = np.full((len(network.sources), 1), np.inf)  # people a second
        self.dawdling = np.ones(len(network.sources))  # how much longer than a free walk it takes to leave the area

    @property
    def seconds(self) -> int:
        return self.step * (max(self.speeds.shape[1], self.limits.shape[1]) + 1)

    def speeds_by_second(self, seconds: int) -> Floats:
        """Travel times are interpolated. A jump between two intervals would tear a gap into the stream."""
        middles = (np.arange(self.speeds.shape[1]) + 0.5) * self.step
        return np.array([1 / np.interp(np.arange(seconds), middles, 1 / speeds) for speeds in self.speeds])

    def limits_by_second(self, seconds: int) -> Floats:
        return np.repeat(_widened(self.limits, seconds // self.step + 1, np.inf), self.step, axis=1)[:, :seconds]

    def learn_speeds(self, seen: Observations, crowd: Crowd) -> None:
        """v = alpha v_simulated + (1 - alpha) v_before. An interval in which nobody entered takes its neighbours'."""
        interval = (seen.entered // self.step).astype(int)
        intervals = np.arange(max(self.speeds.shape[1], interval.max(initial=0) + 1))
        self.speeds = self.speeds[:, np.minimum(intervals, self.speeds.shape[1] - 1)]
        for arc in np.unique(seen.arc):
            rows = seen.arc == arc
            counts, took = np.bincount(interval[rows]), np.bincount(interval[rows], seen.took[rows])
            times = np.interp(intervals, np.flatnonzero(counts), took[counts > 0] / counts[counts > 0])
            simulated = np.clip(self.network.arcs[arc].length / np.maximum(times, 1e-3), SLOWEST, self.v_max)
            self.speeds[arc] += self.alpha * (simulated - self.speeds[arc])
        for number, source in enumerate(self.network.sources):
            took, free = (seen.left - seen.released)[source.ids], source.leads / crowd.speed[source.ids].mean()
            if free[np.isfinite(took)].sum() > 0:
                dawdled = np.clip(np.nansum(took) / free[np.isfinite(took)].sum(), 1, MOST_DAWDLING)
                self.dawdling[number] += self.alpha * (dawdled - self.dawdling[number])

    def achieved(self, seen: Observations, intervals: int) -> Floats:
        """By source and interval, the people who left its area."""
        times = [seen.left[source.ids] for source in self.network.sources]
        return np.array(
            [np.bincount((t[t >= 0] // self.step).astype(int), minlength=intervals)[:intervals] for t in times]
        )

    def learn_limits(self, planned: Floats, achieved: Floats, may_recover: bool) -> None:
        """Where a source fell short of its plan, hold it to what it achieved.

        In the paper that limit only ever shrinks, so one bad interval binds all later cycles. With `may_recover` it
        moves only by alpha, and grows again wherever the source kept up.
        """
        self.limits = _widened(self.limits, planned.shape[1], np.inf)
        limits = self.limits[:, : planned.shape[1]]
        behind = np.cumsum(planned - achieved, axis=1) > 1
        if may_recover:
            short = behind & (achieved < SHORTFALL * planned - 1)
            limits[:] = np.where(short, (planned + self.alpha * (achieved - planned)) / self.step, limits * RECOVERY)
        else:
            limits[:] = np.where(behind & (achieved <= planned - 1), np.minimum(limits, achieved / self.step), limits)
        np.maximum(limits, LEAST_LIMIT, out=limits)
