"""The queues at gates: who is in which, who gets the next pass, and who must stand.

Someone is in the queue of the first gate on their route that they have no leave to pass. They are held through their
speed alone, so it works on any model.
"""

import numpy as np

from crowdweave.engine.hub.gatekeeper import Gatekeeper
from crowdweave.engine.hub.passes import LAPSE
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.approaches import FUNNEL, SLOWEST, Ahead, gates_ahead, shortest_ways, with_inner_doors
from crowdweave.site.coupling.queues import (
    AISLE,
    GAP,
    Bodies,
    Queues,
    blocked,
    following,
    overtaking,
    pushing_in,
    turns,
)
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.crowd import STEP_UP


def hold(keeper: Gatekeeper, seen: ObservedStates, speeds: Floats, now: float) -> tuple[Ints, Ints]:
    """Lower the `speeds`, by id, of those who must wait. Returns those who stand, and for which gates."""
    near = keeper.follow(seen, now, now)
    keeper.passes.withdraw(now, now + keeper.brakes.horizon.max())
    bound = (speeds[near.id] > 0) | (keeper.caught_at(near.id, now) >= 0)
    if not len(near := near[bound & np.isnan(keeper.ledger.finish_time[near.id])]):
        return near.id, near.id
    return Queueing(keeper, near, now).hold(speeds)


class Queueing:
    """One round's work."""

    def __init__(self, keeper: Gatekeeper, near: ObservedStates, now: float) -> None:
        self.keeper, self.near, self.now, self.until = keeper, near, now, now + keeper.brakes.horizon.max()
        places, goals = keeper.last_seen(near.id, now), keeper.population.traits.goal[near.id]
        places = np.where(np.isnan(places), np.array([near.held_x, near.held_y]), places)
        ahead, self.headings = gates_ahead(keeper.router, keeper.is_gate, goals, *places)
        ahead = with_inner_doors(ahead, keeper.inner_doors, keeper.building, places)
        self.closing = near.vx * self.headings[:, 0] + near.vy * self.headings[:, 1]
        self.joined = np.minimum(keeper.log.waits.joined[near.id].astype(float), now)
        keeper.expect(near.id, ahead)
        rows = np.flatnonzero((ways := keeper.caught_at(near.id, now)) >= 0)
        self.ahead = Ahead(*map(np.append, (rows, ways[rows], np.zeros(len(rows))), ahead))
        (ways, others), count = keeper.opposite_ways, len(keeper.margins)
        self.opposed = np.bincount(ways, np.bincount(self.ahead.way, minlength=count)[others], count) > 0  # by way
        sizes = keeper.population.traits.diameter[near.id[self.ahead.person]]
        wider = np.bincount(self.ahead.way[sizes > sizes.min(initial=np.inf) + 2 * GAP], minlength=count)
        self._kept_clear = self.opposed | (np.bincount(ways, wider[others ^ 1], count) > 0)

    def hold(self, speeds: Floats) -> tuple[Ints, Ints]:
        near, ahead, queues = self.near, self.ahead, self._queues()
        if self._give_passes(queues, speeds):
            queues = self._queues()
        ids, most = near.id[queues.row], self._speeds(queues)
        left_alone = self.keeper.stop_by_themselves(ids, queues.way, near.owner[queues.row], self.now)
        left_alone &= ~self.opposed[queues.way]  # two crowds that are packed against each other never part
        speeds[ids] = np.minimum(speeds[ids], np.where(left_alone, np.inf, most))
        kept = np.isin(ahead.person, queues.row[most == 0])  # their passes for the gates before the one that holds them
        kept |= self.closing[ahead.person] > SLOWEST  # and those of people who are well on their way
        self.keeper.passes.renew(near.id[ahead.person[kept]], ahead.way[kept], self.now)
        return ids[most == 0], queues.way[most == 0] // 2

    def _queues(self) -> Queues:
        keeper, near, ahead = self.keeper, self.near, self.ahead
        lacking = np.flatnonzero(keeper.lack_leave(near.id[ahead.person], ahead.way, self.now, self.until))
        rows, firsts = np.unique(ahead.person[lacking], return_index=True)
        ways, metres = ahead.way[lacking[firsts]], ahead.metres[lacking[firsts]]
        edges, owners, margins = keeper.building.edges.reshape(-1, 4), keeper.building.owners, self._margins(rows, ways)
        begins, ends = owners.searchsorted([ways // 2, ways // 2 + 1])
        places = np.array([near.held_x[rows], near.held_y[rows]])
        distance = shortest_ways(edges, begins, ends, keeper.walls, places, metres, keeper.stride)
        most = keeper.brakes.speeds(near.owner[rows], margins, distance, closing := self.closing[rows])
        order = np.argsort(distance - margins, kind="stable")
        return Queues(rows[order], ways[order], distance[order], closing[order], most[order])

    def _margins(self, rows: Ints, ways: Ints) -> Floats:
        """People wait in a narrow gate's own lane, unless they might wedge there, or keep others from coming out.

        Nor do they while someone wider is bound for it or the next, who never gets into the gaps that they slip into.
        """
        margins = self.keeper.margins[ways]
        stand_back = self.keeper.presses[self.near.owner[rows]] | self._kept_clear[ways]
        return np.asarray(margins * (stand_back | (margins < FUNNEL)))

    def _bodies(self, rows: Ints, gaps: Floats | float) -> Bodies:
        x, y, z = self.near.held_x[rows], self.near.held_y[rows], np.zeros(len(rows))
        if sheets := self.keeper.venue.sheets:
            x, y, _, z = sheets.to_plan(x, y)
        radii = (self.keeper.population.traits.diameter[self.near.id[rows]] + gaps) / 2
        return Bodies(np.column_stack([x, y, z]), self.headings[rows], radii)

    def _give_passes(self, queues: Queues, speeds: Floats) -> bool:
        """To those at the head of each queue, by their turns. After a lapse, anyone whose way is clear goes first."""
        keeper, ids, ways, now = self.keeper, self.near.id[queues.row], queues.way, self.now
        joined, speeds = self.joined[queues.row], speeds[ids]
        margins = self._margins(queues.row, ways)
        beyond = queues.distance - keeper.brakes.reach(self.near.owner[queues.row], margins, speeds)
        at_hand = (beyond < 0) | (queues.most < speeds)
        coming = at_hand | ((joined < now) & (beyond < STEP_UP * speeds))
        # A marker steps up through those before it, where the gate is so slow that this does not leave it idle.
        slips = keeper.in_a_field[self.near.owner[queues.row]] & (keeper.building.flows[ways] * STEP_UP <= 1)
        at_hand |= slips & coming & (queues.distance < STEP_UP * speeds)
        coming &= ~keeper.is_barred(ids, ways, now, self.until)
        if not (due := keeper.passes.due(ways[coming], joined[coming], at_hand[coming], now)).any():
            return False
        rows = np.flatnonzero(coming & at_hand & (due[ways] > 0))
        if len(rows) > due.sum():
            bodies = self._bodies(queues.row, -GAP)  # they can brush past each other
            order, behind = turns(bodies, bodies.pairs(keeper.stride), queues.distance - margins, joined)
            behind = (behind | blocked(queues, keeper.margins, bodies.radii)) & ~slips
            order = np.where(behind, np.inf, order)[rows]
            rows = rows[np.lexsort([order, now - keeper.passes.lapsed[ids[rows]] < LAPSE, behind[rows], ways[rows]])]
            rows = rows[np.arange(len(rows)) - ways[rows].searchsorted(ways[rows]) < due[ways[rows]]]
        keeper.passes.give(ids[rows], ways[rows], now)
        return True

    def _speeds(self, queues: Queues) -> Floats:
        """A queue keeps its order while someone waits at its head, or there is time to step up for the next pass."""
        keeper, most, owners = self.keeper, queues.most.copy(), self.near.owner[queues.row]
        heads = np.flatnonzero(queues.distance < self._margins(queues.row, queues.way) + keeper.stride)
        in_turn = keeper.ordered[queues.way]
        held = ((most == 0) & in_turn)[heads]
        ordered = np.isin(queues.way, queues.way[heads[held]]) | in_turn & keeper.passes.busy(self.now)[queues.way // 2]
        if len(rows := np.flatnonzero(ordered)):
            bodies, joined = self._bodies(queues.row[heads], GAP), self.joined[queues.row[heads]]
            most[heads[pushing_in(bodies, queues.way[heads], held, joined)]] = 0
            bodies = self._bodies(queues.row[rows], GAP)
            pairs = bodies.pairs(keeper.stride)
            order = turns(bodies, pairs, queues.distance[rows], self.joined[queues.row[rows]])[0]
            most[rows[overtaking(pairs, queues.way[rows], order)]] = 0
        rows = np.flatnonzero(keeper.presses[owners] & np.isin(queues.way, queues.way[most == 0]))
        if len(rows):
            gaps = np.where(self.opposed[queues.way[rows]], AISLE, GAP)
            bodies, horizons = self._bodies(queues.row[rows], gaps), keeper.brakes.horizon[owners[rows]]
            most[rows] = following(bodies, most[rows], queues.closing[rows], horizons, keeper.stride)
        return most
