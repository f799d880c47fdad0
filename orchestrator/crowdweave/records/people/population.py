"""Everyone's own traits, and their progress from stop to stop."""

import numpy as np

from crowdweave.base.shares import shared_out
from crowdweave.records.people.speeds import draw_speeds, draw_stair_shares
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.venue.venue import Venue, VenueGroup
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.state import Remembers

SOON = 1e-9  # s by which summed times may miss a coupling time
SEARCH = 2.0  # times the walk to the back of a waiting area, for which someone looks for a good spot


class Population(Remembers):
    """Ids run through the groups in the scenario's order, and then through those who are added during the run.

    The length is that of the arrays, which for a run that is `steered` have a reserve beyond `count`.
    """

    remembered = ("traits", "final", "speed", "delay", "luck", "_leg", "_alarm", "_ordered", "share", "_held")

    def __init__(self, venue: Venue, steered: bool = False) -> None:
        self.venue, scenario, groups = venue, venue.scenario, venue.groups
        counts = [group.spec.count for group in groups]
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.count, reserve = sum(counts), scenario.reserve * steered
        self.group = np.pad(np.repeat(np.arange(len(groups), dtype=np.int32), counts), (0, reserve))
        self.speed, self.due, self.delay, self.luck = np.zeros((4, len(self.group)))
        self._end = np.zeros(len(self.group), np.int16)  # which of their group's last legs is theirs
        self.stair_shares = np.zeros((len(self.group) * bool(scenario.stairs), 2))  # of their speed, down and up
        for number, group in enumerate(groups):
            ids = np.arange(self.first[number], self.first[number + 1])
            self._draw(ids, group, np.random.default_rng([scenario.seed, 2, number]))
            self.due[ids] = group.spec.due(np.arange(len(ids), dtype=float))

        legs = [leg for group in groups for leg in group.legs]
        self._goals = np.array([leg.goal for leg in legs], np.int32)
        self._waits, self._untils = np.array([(leg.wait, leg.until) for leg in legs]).T
        self._pauses = np.array([leg.waiting is not None for leg in legs])
        self._searches = np.array([SEARCH * (leg.waiting.depth + 1) if leg.waiting else np.inf for leg in legs])
        self._final_goals = np.array([bool(goal.exits) for goal in venue.goals])  # of the scenario's own
        self._first_legs = np.cumsum([0] + [len(group.legs) for group in groups])
        self._first_ends = self._first_legs[:-1] + [len(group.stops) for group in groups]
        self._leg = self._opening_legs(np.arange(len(self.group)))
        self._alarm = np.full(len(self.group), np.inf)
        self._first_alarm = -np.inf  # none rings before this
        diameter = np.array([group.spec.diameter for group in groups], float)[self.group]
        self.traits = Traits(diameter, self._goals[self._leg], np.where(self.delay > 0, 0, self.speed))
        self.final = self._final_goals[self.traits.goal]
        # By id: a speed that has been ordered, the share of it that is left, and who would walk but for those.
        steerable = len(self.group) * steered
        self._ordered, self.share = np.full(steerable, np.nan), np.ones(steerable)
        self._held = np.zeros(steerable, bool)
        self.steered = steered

    def _draw(self, ids: Ints, group: VenueGroup, rng: np.random.Generator) -> None:
        spec, count = group.spec, len(ids)
        self.speed[ids] = draw_speeds(spec.speeds, count, self.venue.scenario.coupling.v_max, rng)
        self.delay[ids], self.luck[ids] = spec.delays.quantiles(rng.random(count)), rng.random(count)
        if isinstance(spec.exit, dict) and len(group.ends) > 1:
            people = shared_out(count, [share for share in spec.exit.values() if share])
            self._end[ids] = rng.permutation(np.repeat(np.arange(len(people)), people))
        if len(self.stair_shares):
            self.stair_shares[ids] = draw_stair_shares(spec, self.speed[ids], rng)

    def _opening_legs(self, ids: Ints) -> Ints:
        legs = self._first_legs[self.group[ids]]
        return np.asarray(legs + self._end[ids] * self._final_goals[self._goals[legs]])

    def add(self, group: int, count: int, time: float) -> Ints:
        """Take people of a group from the reserve, and return their ids."""
        ids, own = np.arange(self.count, self.count + count, dtype=np.int32), self.venue.groups[group]
        self._draw(ids, own, np.random.default_rng([self.venue.scenario.seed, 5, self.count]))
        self.count += count
        self.group[ids], self.due[ids], self.traits.diameter[ids] = group, time, own.spec.diameter
        self._leg[ids] = self._opening_legs(ids)
        self.traits.speed[ids] = np.where(self.delay[ids] > 0, 0, self.speed[ids])
        self.redirect(ids, self._goals[self._leg[ids]])
        return ids

    def send(self, ids: Ints, goals: Ints | None) -> None:
        """These drop their stops, and walk to some goals, or to their own exits."""
        at_a_stop = ids[self._pauses[self._leg[ids]]]
        self._alarm[at_a_stop], self._leg[ids] = np.inf, self._first_ends[self.group[ids]] + self._end[ids]
        self._walk(at_a_stop)
        self.redirect(ids, self._goals[self._leg[ids]] if goals is None else goals)

    def order_speeds(self, ids: Ints, speeds: Floats | float) -> None:
        """NaN gives people their own back. Whoever stands at their start or a stop has it once they go on."""
        self._ordered[ids] = speeds
        self._walk(ids[~self._resting(ids)])

    def scale_speeds(self, ids: Ints, shares: Floats) -> None:
        self.share[ids] = shares
        self._walk(ids[~self._resting(ids)])

    def _resting(self, ids: Ints) -> Bools:
        standing = self.traits.speed[ids] == 0
        return np.asarray(standing & ~self._held[ids] if self.steered else standing)

    def _walk(self, ids: Ints) -> None:
        speeds = self.speed[ids]
        if self.steered:
            speeds = np.where(np.isnan(self._ordered[ids]), speeds, self._ordered[ids]) * self.share[ids]
            self._held[ids] = speeds == 0
        self.traits.speed[ids] = speeds

    def __len__(self) -> int:
        return len(self.group)

    @property
    def last_goals(self) -> Ints:
        return np.asarray(self._goals[self._first_ends[self.group] + self._end])

    def enter(self, ids: Ints, time: float) -> None:
        """These people stand on the plan from now on, and their delay runs."""
        self._alarm[ids] = np.where(self.delay[ids] > 0, time + self.delay[ids], np.inf)
        self._first_alarm = min(self._first_alarm, self._alarm[ids].min(initial=np.inf))

    def looking_for_a_spot(self, ids: Ints) -> Bools:
        return np.asarray(self._pauses[self._leg[ids]] & (self.traits.speed[ids] > 0))

    def progress(self, arrived: Ints, may_stand: Ints, time: float) -> Ints:
        """Move on those who have reached a stop or a spot, or have stood long enough. Returns who has new orders.

        Someone who finds no good spot in time takes any that is not in a doorway: `may_stand` has those who are on one.
        Who gets to none for as long as the wait has waited too.
        """
        if not len(arrived) and time + SOON < self._first_alarm:
            return arrived
        were_sent = self._final_goals[self._goals[self._leg[arrived]]]
        sent, arrived = arrived[were_sent], arrived[~were_sent]
        self.redirect(sent, self._goals[self._leg[sent]])
        rung = np.flatnonzero(self._alarm <= time + SOON)
        standing = self._resting(rung)
        rested, late = rung[standing], rung[~standing]
        done = np.union1d(np.intersect1d(late, may_stand), arrived[self.traits.speed[arrived] > 0])
        gave_up = np.setdiff1d(late[self._leaving(late, self._alarm[late]) <= time], done)
        self._alarm[rested] = np.inf
        waited = self._pauses[self._leg[rested]]
        self._walk(rested)
        pausing = done[self._leaving(done, time) > time]
        self.traits.speed[pausing], self._alarm[pausing] = 0, self._leaving(pausing, time)
        self._next_leg(np.concatenate([rested[waited], np.setdiff1d(done, pausing), gave_up]), time)
        self._first_alarm = float(self._alarm.min(initial=np.inf))
        return np.union1d(rested, np.concatenate([done, gave_up, sent]))

    def redirect(self, ids: Ints, goals: Ints) -> None:
        self.traits.goal[ids], self.final[ids] = goals, np.array([bool(g.exits) for g in self.venue.goals])[goals]

    def _leaving(self, ids: Ints, since: Floats | float) -> Floats:
        """When people who have stood at their stop since some time go on."""
        return np.asarray(np.maximum(since + self._waits[self._leg[ids]], self._untils[self._leg[ids]]))

    def _next_leg(self, ids: Ints, time: float) -> None:
        """Nobody looks for a spot, or goes on looking, once there is nothing left to wait for."""
        self._leg[ids] += 1
        self._leg[ids] += self._pauses[self._leg[ids]] & (self._leaving(ids, time) <= time)
        self._leg[ids] += self._end[ids] * self._final_goals[self._goals[self._leg[ids]]]
        legs = self._leg[ids]
        self.redirect(ids, self._goals[legs])
        over = np.where(self._pauses[legs] & (self._waits[legs] == 0), self._untils[legs], np.inf)
        self._alarm[ids] = np.minimum(time + self._searches[legs] / self.speed[ids], over)
