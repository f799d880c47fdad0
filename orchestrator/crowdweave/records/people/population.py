"""Everyone's own traits, and their progress from stop to stop."""

import numpy as np

from crowdweave.records.people.speeds import draw_speeds
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.state import Remembers

SOON = 1e-9  # s by which summed times may miss a coupling time
SEARCH = 2.0  # times the walk to the back of a waiting area, for which someone looks for a good spot


class Population(Remembers):
    """Ids run through the groups in the scenario's order."""

    remembered = ("traits", "final", "speed", "delay", "luck", "_leg", "_alarm")

    def __init__(self, venue: Venue) -> None:
        scenario, groups = venue.scenario, venue.groups
        counts = [group.spec.count for group in groups]
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.group = np.repeat(np.arange(len(groups), dtype=np.int32), counts)
        self.speed, self.due, self.delay, self.luck = np.zeros((4, len(self.group)))
        self._end = np.zeros(len(self.group), np.int16)  # which of their group's last legs is theirs
        for number, group in enumerate(groups):
            spec, ids = group.spec, slice(self.first[number], self.first[number + 1])
            rng = np.random.default_rng([scenario.seed, 2, number])
            self.speed[ids] = draw_speeds(spec.speeds, spec.count, scenario.coupling.v_max, rng)
            self.due[ids] = spec.due(np.arange(spec.count, dtype=float))
            self.delay[ids], self.luck[ids] = spec.delays.quantiles(rng.random(spec.count)), rng.random(spec.count)
            if len(group.ends) > 1:
                ends = np.repeat(np.arange(len(group.ends)), [leg.people or 0 for leg in group.ends])
                self._end[ids] = rng.permutation(ends)

        legs = [leg for group in groups for leg in group.legs]
        self._goals = np.array([leg.goal for leg in legs], np.int32)
        self._waits, self._untils = np.array([(leg.wait, leg.until) for leg in legs]).T
        self._pauses = np.array([leg.waiting is not None for leg in legs])
        self._searches = np.array([SEARCH * (leg.waiting.depth + 1) if leg.waiting else np.inf for leg in legs])
        self._final_goals = np.array([bool(goal.exits) for goal in venue.goals])
        first_legs = np.cumsum([0] + [len(group.legs) for group in groups])
        self._first_ends = first_legs[:-1] + [len(group.stops) for group in groups]
        self._leg = first_legs[self.group]
        self._leg += self._end * self._final_goals[self._goals[self._leg]]
        self._alarm = np.full(len(self.group), np.inf)
        self._first_alarm = -np.inf  # none rings before this
        diameter = np.array([group.spec.diameter for group in groups], float)[self.group]
        self.traits = Traits(diameter, self._goals[self._leg], np.where(self.delay > 0, 0, self.speed))
        self.final = self._final_goals[self.traits.goal]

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
        rung = np.flatnonzero(self._alarm <= time + SOON)
        standing = self.traits.speed[rung] == 0
        rested, late = rung[standing], rung[~standing]
        done = np.union1d(np.intersect1d(late, may_stand), arrived[self.traits.speed[arrived] > 0])
        gave_up = np.setdiff1d(late[self._leaving(late, self._alarm[late]) <= time], done)
        self._alarm[rested] = np.inf
        waited = self._pauses[self._leg[rested]]
        self.traits.speed[rested] = self.speed[rested]
        pausing = done[self._leaving(done, time) > time]
        self.traits.speed[pausing], self._alarm[pausing] = 0, self._leaving(pausing, time)
        self._next_leg(np.concatenate([rested[waited], np.setdiff1d(done, pausing), gave_up]), time)
        self._first_alarm = float(self._alarm.min(initial=np.inf))
        return np.union1d(rested, np.concatenate([done, gave_up]))

    def redirect(self, ids: Ints, goals: Ints) -> None:
        self.traits.goal[ids], self.final[ids] = goals, self._final_goals[goals]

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
