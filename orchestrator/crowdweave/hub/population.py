"""Everyone's own traits, and their progress from stop to stop."""

import numpy as np

from crowdweave.coupling.handover import Traits
from crowdweave.hub.speeds import draw_speeds
from crowdweave.venue.venue import Venue
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.state import Remembers

SOON = 1e-9  # s by which summed times may miss a coupling time


class Population(Remembers):
    """Ids run through the groups in the scenario's order."""

    remembered = ("traits", "final", "speed", "_delay", "_luck", "_leg", "_alarm")

    def __init__(self, venue: Venue) -> None:
        scenario, parties = venue.scenario, venue.parties
        counts = [party.spec.count for party in parties]
        self.first = np.concatenate([[0], np.cumsum(counts)])
        self.group = np.repeat(np.arange(len(parties), dtype=np.int32), counts)
        self.speed, self.due, self._delay, self._luck = np.zeros((4, len(self.group)))
        for number, party in enumerate(parties):
            spec, ids = party.spec, slice(self.first[number], self.first[number + 1])
            rng = np.random.default_rng([scenario.seed, 2, number])
            self.speed[ids] = draw_speeds(spec.speed, spec.count, scenario.coupling.v_max, rng)
            self.due[ids] = spec.start + (np.arange(spec.count) / spec.rate if spec.rate else 0)
            self._delay[ids], self._luck[ids] = (
                rng.uniform(spec.delay[0], spec.delay[1], spec.count),
                rng.random(spec.count),
            )

        legs = [leg for party in parties for leg in party.legs]
        self._goals = np.array([leg.goal for leg in legs], np.int32)
        self._waits, self._strolls = np.array([leg.wait for leg in legs]), np.array([leg.stroll for leg in legs])
        self._final_goals = np.array([bool(goal.exits) for goal in venue.goals])
        self._leg = np.cumsum([0] + [len(party.legs) for party in parties])[self.group]
        self._alarm = np.full(len(self.group), np.inf)
        self._first_alarm = -np.inf  # none rings before this
        diameter = np.array([party.spec.diameter for party in parties], float)[self.group]
        self.traits = Traits(diameter, self._goals[self._leg], np.where(self._delay > 0, 0, self.speed))
        self.final = self._final_goals[self.traits.goal]

    def __len__(self) -> int:
        return len(self.group)

    def enter(self, ids: Ints, time: float) -> None:
        """These people stand on the plan from now on, and their delay runs."""
        self._alarm[ids] = np.where(self._delay[ids] > 0, time + self._delay[ids], np.inf)
        self._first_alarm = min(self._first_alarm, self._alarm[ids].min(initial=np.inf))

    def progress(self, arrived: Ints, time: float) -> Ints:
        """Move on those who have reached a stop, or have stood or strolled long enough. Returns who has new orders."""
        if not len(arrived) and time + SOON < self._first_alarm:
            return arrived
        rung = np.flatnonzero(self._alarm <= time + SOON)
        standing = self.traits.speed[rung] == 0
        rested, done = rung[standing], np.union1d(rung[~standing], arrived[self.traits.speed[arrived] > 0])
        self._alarm[rung] = np.inf
        waited = self._waits[self._leg[rested]] > 0
        self.traits.speed[rested] = self.speed[rested]
        pausing = done[self._waits[self._leg[done]] > 0]
        self.traits.speed[pausing], self._alarm[pausing] = 0, time + self._waits[self._leg[pausing]]
        self._next_leg(np.concatenate([rested[waited], np.setdiff1d(done, pausing)]), time)
        self._first_alarm = float(self._alarm.min(initial=np.inf))
        return np.union1d(rested, done)

    def redirect(self, ids: Ints, goals: Ints) -> None:
        self.traits.goal[ids], self.final[ids] = goals, self._final_goals[goals]

    def _next_leg(self, ids: Ints, time: float) -> None:
        self._leg[ids] += 1
        self.redirect(ids, self._goals[self._leg[ids]])
        self._alarm[ids] = time + (0.3 + (self._luck[ids] + SOON) * self._strolls[self._leg[ids]]) / self.speed[ids]
