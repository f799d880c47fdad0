"""Who stands in whose way in the queues at gates, and what follows from that for their turns and their speeds."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from crowdweave.base.edges import inward
from crowdweave.site.building.building import Building
from crowdweave.site.building.constrictions import DEPTH
from crowdweave.site.coupling.approaches import COASTING, SLOWEST
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import STEP_UP
from crowdweave_protocol.jit import kernel

GAP = 0.1  # m between the bodies in a queue
AISLE = 0.7  # m between them where others come the opposite way. JuPedSim's people get through no less


class Queues(NamedTuple):
    """Those who are bound for a gate and have no leave to pass it. The nearer to its head come first."""

    row: Ints  # among the people who are seen
    way: Ints
    distance: Floats
    closing: Floats  # m/s along their route
    most: Floats  # the speed at which they stay short of the gate


class Bodies(NamedTuple):
    """In the order of the `Queues`."""

    places: Floats  # x, y and height on the plan, so that a queue stays whole where it goes on to another sheet
    headings: Floats
    radii: Floats  # each with half of the room that is to stay free round it

    def pairs(self, stride: float) -> Ints:
        """Of those who may meet in the next step. The one behind is second, and they are in the order of that."""
        pairs = cKDTree(self.places).query_pairs(2 * self.radii.max(initial=0) + stride, output_type="ndarray")
        return np.asarray(pairs[np.lexsort(pairs.T)])


def opposite_ways(building: Building, gates: Ints, reaches: Floats) -> Ints:
    """Two rows of ways through one gate, or two side by side. Those who leave by either meet the other's queue."""
    edges = np.array([building.openings[gate].edges[0] for gate in gates])
    lines, lefts, middles = shapely.linestrings(edges), inward(edges), edges.mean(axis=1)
    pairs = shapely.STRtree(lines).query(lines, "dwithin", reaches)
    out_of_line = abs(((middles[pairs[0]] - middles[pairs[1]]) * lefts[pairs]).sum(axis=2)).max(axis=0)
    pairs = pairs[:, out_of_line < DEPTH]
    alike, (one, other) = (lefts[pairs[0]] * lefts[pairs[1]]).sum(axis=1) > 0, 2 * gates[pairs]
    return np.hstack([[one, other + alike], [one + 1, other + ~alike]])


@kernel
def _free_walks(bodies: Bodies, pairs: Ints) -> Floats:
    """For each pair: how far the second can walk before the first is in their way."""
    walks = np.full(len(pairs), math.inf)
    for n in range(len(pairs)):
        first, second = pairs[n, 0], pairs[n, 1]
        dx, dy = bodies.places[first, 0] - bodies.places[second, 0], bodies.places[first, 1] - bodies.places[second, 1]
        along = dx * bodies.headings[second, 0] + dy * bodies.headings[second, 1]
        overlap = (bodies.radii[first] + bodies.radii[second]) ** 2 - (dx * dx + dy * dy - along * along)
        if along >= 0 and overlap > 0:
            walks[n] = along - math.sqrt(overlap)
    return walks


@kernel
def _turns(pairs: Ints, walks: Floats, joined: Floats) -> tuple[Floats, Bools]:
    turns, before, nearest = joined.copy(), np.full(len(joined), -1), np.full(len(joined), math.inf)
    for n in range(len(pairs)):
        if walks[n] < nearest[pairs[n, 1]]:
            before[pairs[n, 1]], nearest[pairs[n, 1]] = pairs[n, 0], walks[n]
    for person in range(len(joined) - 1, -1, -1):
        if before[person] >= 0:
            turns[before[person]] = min(turns[before[person]], turns[person])
    return turns, before >= 0


def turns(bodies: Bodies, pairs: Ints, distances: Floats, joined: Floats) -> tuple[Floats, Bools]:
    """When each counts as having joined, and who has someone in their way. Those lend that person their turn.

    So the line before the one who has waited longest moves first, wherever in the crowd that is.
    """
    first, second = pairs.T
    pairs = pairs[distances[second] - distances[first] > bodies.radii[first]]  # not those who stand abreast
    return _turns(pairs, _free_walks(bodies, pairs), joined)


def blocked(queues: Queues, mouths: Floats, radii: Floats) -> Bools:
    """Who cannot get to their gate, from any side, since someone nearer is in its mouth. `mouths` are by way, in m."""
    nearest = np.full(len(mouths), np.inf)
    np.minimum.at(nearest, queues.way, queues.distance)
    return np.asarray((nearest < mouths)[queues.way] & (queues.distance - radii > nearest[queues.way]))


def overtaking(pairs: Ints, ways: Ints, turns: Floats) -> Bools:
    """Who has got ahead of someone whose turn comes clearly sooner: in their own queue, or close by in another."""
    soonest, (first, second) = turns.copy(), pairs.T
    for way in distinct(ways):
        soonest[ways == way] = np.minimum.accumulate(turns[ways == way][::-1])[::-1]
    np.minimum.at(soonest, first, turns[second])
    return np.asarray(soonest + STEP_UP < turns)


@kernel
def _following(pairs: Ints, walks: Floats, most: Floats, closing: Floats, horizons: Floats) -> Floats:
    speeds = most.copy()
    for n in range(len(pairs)):
        first, second = pairs[n, 0], pairs[n, 1]
        walk = walks[n] - COASTING * max(0.0, closing[second] - closing[first])
        speed = speeds[first] + max(0.0, walk) / horizons[second]
        speeds[second] = min(speeds[second], speed if speed >= SLOWEST else 0.0)
    return speeds


def following(bodies: Bodies, most: Floats, closing: Floats, horizons: Floats, stride: float) -> Floats:
    """The `most` speeds, lowered so that nobody walks into someone who is held before them."""
    pairs = bodies.pairs(stride)
    return _following(pairs, _free_walks(bodies, pairs), most, closing, horizons)


def pushing_in(bodies: Bodies, ways: Ints, held: Bools, joined: Floats) -> Ints:
    """Those who are right behind or beside someone who is held before the same gate, and has waited longer."""
    first, second = bodies.pairs(GAP).T
    apart = np.linalg.norm(bodies.places[first] - bodies.places[second], axis=1)
    beside = (ways[first] == ways[second]) & (apart < bodies.radii[first] + bodies.radii[second] + GAP)
    return np.asarray(second[beside & held[first] & (joined[first] < joined[second])])
