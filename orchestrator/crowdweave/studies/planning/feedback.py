"""What the simulation tells the planner: what its gates pass, speeds on the arcs, and how many left each source."""

from dataclasses import dataclass

import numpy as np

from crowdweave.studies.planning.network import Network
from crowdweave.studies.planning.sources import Crowd
from crowdweave_protocol.arrays import Bools, Floats, Ints

SHORTFALL = 0.9  # of an interval's quantity: fewer than this have left, and the source is behind its plan
RECOVERY = 1.25  # by which a source's limit grows in a cycle in which it kept up
LEAST_LIMIT = 0.1  # people a second; a source that is closed for good would make the plan impossible
BUSY, BUSY_FOR = 0.9, 0.2  # a queue stands at a gate that gets this share of its capacity for this share of the time
BULK = 0.95  # of a gate's people; the rest may be stragglers
SURPRISE = 1.5  # the greatest factor by which a gate is believed to have missed or beaten its plan
SLOWEST, MOST_DAWDLING = 0.02, 2.0


@dataclass
class Observations:
    """A guided run. The first three have a row for each time that someone walked an arc."""

    arc: Ints
    entered: Floats
    took: Floats
    released: Floats  # by id; NaN for never
    left: Floats  # by id: when they left their source's area

    def only(self, rows: Bools) -> "Observations":
        return Observations(self.arc[rows], self.entered[rows], self.took[rows], self.released, self.left)


def _widened(table: Floats, columns: int, fill: float) -> Floats:
    return np.pad(table, ((0, 0), (0, max(0, columns - table.shape[1]))), constant_values=fill)


class Estimates:
    """By exchange interval. Past the last one, the arcs are free again and the sources unlimited."""

    def __init__(self, network: Network, step: int, alpha: float, free_speed: float, v_max: float) -> None:
        self.network, self.step, self.alpha, self.free_speed, self.v_max = network, step, alpha, free_speed, v_max
        self.speeds = np.full((len(network.arcs), 1), free_speed)
        self.limits = np.full((len(network.sources), 1), np.inf)  # people a second
        self.rates = np.zeros(len(network.gates))  # people/(m s)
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

    def learn_rates(self, seen: Observations, through: Floats) -> Bools:
        """Move the rate of each gate that the plan kept busy by alpha toward what it passed. Returns those gates.

        `through` is the plan's flow by gate and second.
        """
        gates, arrived = self.network.heads[seen.arc] - len(self.network.sources), seen.entered + seen.took
        widths = np.array([gate.width for gate in self.network.gates])
        busy = through >= BUSY * (self.rates * widths)[:, None]
        queued = busy.sum(axis=1) >= max(2, BUSY_FOR * through.shape[1])
        for gate in np.intersect1d(np.flatnonzero(queued), gates):
            planned, times = np.cumsum(through[gate]), arrived[gates == gate]
            share = BULK * planned[np.flatnonzero(busy[gate])[-1]] / planned[-1]
            begin = np.flatnonzero(through[gate] > 1e-6)[0]
            due = np.interp(share * planned[-1], planned, np.arange(len(planned)) + 1)
            pace = len(times) / planned[-1] * (due - begin) / max(1, np.quantile(times, share) - begin)
            passed = np.clip(pace, 1 / SURPRISE, SURPRISE) * through[gate, busy[gate]].mean()
            self.rates[gate] += self.alpha * (passed / widths[gate] - self.rates[gate])
        return np.asarray(queued)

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
