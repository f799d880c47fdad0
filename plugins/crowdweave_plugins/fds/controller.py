"""The fire as a controller."""

import math
from pathlib import Path

import numpy as np

from crowdweave_plugins.common.extras import lacking
from crowdweave_plugins.fds.effects import VISIBILITY, dose_rate, speed_share
from crowdweave_plugins.fds.fire import FdsParameters, Fire
from crowdweave_plugins.fds.quantities import GASES
from crowdweave_protocol import Controller, Observation, Site
from crowdweave_protocol.kit import Floats, Ints

WORTH_TELLING = 0.005  # the share by which someone's speed must have changed
WAYS_EVERY, LEAST_COST = 4.0, 0.05  # s; and the metres a metre must count for more
MOST_FRAMES, FAINT = 200, 0.02  # of the map of the smoke; and the 1/m that it leaves out


class Fds(Controller):
    """The smoke and gases of an FDS case slow people, turn them away and give them a dose."""

    name = "fds"
    parameters = FdsParameters
    sees_everyone = True
    remembered = ("share", "dose", "peak", "blinded", "last_seen", "passed", "_costs", "_shunned", "_drawn")

    def __init__(self, site: Site, params: FdsParameters, folder: Path) -> None:
        super().__init__(site, params, folder)
        self.fire = Fire(site, params, folder)
        self.limit = VISIBILITY / params.visibility
        # By id. `blinded` is the time without visibility.
        self.share, (self.dose, self.peak, self.blinded) = np.ones(site.people), np.zeros((3, site.people))
        self.last_seen = np.full(site.people, np.nan)
        self.passed, self._costs = np.full(len(self.fire.raster), np.nan), np.zeros(len(self.fire.raster))  # by square
        self._shunned = self._drawn = -math.inf
        for warning in self.fire.warnings():
            self.warn(warning)

    @classmethod
    def missing(cls) -> str | None:
        return lacking("fds", "fdsreader")

    @classmethod
    def check(cls, site: Site, params: FdsParameters, folder: Path) -> list[str]:
        return Fire(site, params, folder).warnings()

    def act(self, seen: Observation) -> None:
        self._expose(seen)
        ways, frame = seen.time >= self._shunned + WAYS_EVERY, self._frame_is_due(seen.time)
        smoke = self.fire.smoke(seen.time) if ways or frame else np.zeros(0)
        if ways:
            self._shun(smoke, seen.time)
        if frame:
            self._drawn = seen.time
            self._draw("extinction", smoke, smoke >= min(FAINT, smoke.max(initial=0)))

    def _frame_is_due(self, time: float) -> bool:
        """One comes at or after the fire's end, and that one stays."""
        period = max(1.0, min(self.fire.end, self.site.max_time) / MOST_FRAMES)
        return self._drawn < self.fire.end and time >= self._drawn + period

    def _draw(self, name: str, values: Floats, chosen: Ints) -> None:
        """A map with no squares would leave no trace, so one of clear air has one."""
        rows = np.flatnonzero(chosen)
        is_clear = name == "extinction" and not values[rows].any()
        self.draw(name, self.fire.raster.squares(values)[rows[:1] if is_clear else rows])

    def _met(self, quantity: str, seen: Observation) -> Floats:
        people, time = seen.people, seen.time + self.params.fire_time
        return self.fire.probes(quantity, people.x, people.y, people.z, people.floor).at(time)

    def _expose(self, seen: Observation) -> None:
        people, ids = seen.people, seen.people.id
        elapsed, self.last_seen[ids] = np.nan_to_num(seen.time - self.last_seen[ids]), seen.time
        extinction = self._met("extinction", seen)
        self.peak[ids] = np.maximum(self.peak[ids], extinction)
        self.blinded[ids] += elapsed * (extinction > self.limit)
        if "extinction" in self.fire.case.slices:
            self.record("extinction", ids, extinction)
            self.record("peak_extinction", ids, self.peak[ids])
            self.record("blinded", ids, self.blinded[ids])
        if self.fire.case.slices.keys() & GASES.keys():
            self._poison(seen, elapsed)
        shares = np.where(self.dose[ids] >= self.params.incapacitation, 0, speed_share(extinction))
        changed = abs(shares - self.share[ids]) > WORTH_TELLING * shares
        if changed.any():
            self.share[ids[changed]] = shares[changed]
            self.scale_speed(ids[changed], shares[changed])
        for back in (elapsed / 2, 0):  # or a quick walker could skip a square
            x, y = people.x - back * people.vx, people.y - back * people.vy
            self.passed[self.fire.raster.squares_at(x, y, people.floor)] = seen.time

    def _poison(self, seen: Observation, elapsed: Floats) -> None:
        ids, limit = seen.people.id, self.params.incapacitation
        rate = dose_rate(*(self._met(gas, seen) for gas in GASES))
        before, self.dose[ids] = self.dose[ids], self.dose[ids] + rate * elapsed
        self.record("dose", ids, self.dose[ids])
        if (felled := (before < limit) & (self.dose[ids] >= limit)).any():
            self.record("incapacitated", ids[felled], seen.time - (self.dose[ids[felled]] - limit) / rate[felled])

    def _shun(self, smoke: Floats, time: float) -> None:
        """A metre costs its extra time, and more where one cannot see."""
        costs = 1 / speed_share(smoke) - 1 + self.params.aversion * np.maximum(0, smoke - self.limit)
        self._shunned, costs = time, np.minimum(costs, 1000).round(2) * (costs >= LEAST_COST)
        if abs(costs - self._costs).max(initial=0) >= LEAST_COST:
            self._costs = costs
            self.avoid(self.fire.raster.squares(costs)[costs > 0])

    def end(self, seen: Observation) -> None:
        fire = self.fire
        self._expose(seen)
        if "extinction" in fire.case.slices:
            lost = np.full(len(fire.raster), np.nan)
            for time in fire.smoke_times()[::-1]:
                lost[fire.smoke(time) > self.limit] = time
            self._draw("visibility_lost", lost, ~np.isnan(lost))
            self._draw("last_passed", self.passed, ~np.isnan(self.passed))
        if seen.time > fire.end + self.params.every:
            late = np.count_nonzero(self.last_seen > fire.end)
            problem = f"the fire ends at {fire.end:g} s, and {late:,} people were inside after that."
            self.warn(f"{problem} Its last state was kept, so they may have met too little. Run FDS for longer.")
        if felled := np.count_nonzero(self.dose >= self.params.incapacitation):
            self.warn(f"{felled:,} people reached a dose of {self.params.incapacitation:g}, and stopped for good.")
