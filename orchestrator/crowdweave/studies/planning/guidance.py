"""Between the planner and the runs: the crowd as a run without a plan shows it, and a schedule as a plan to follow."""

from functools import partial

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.edges import unit
from crowdweave.engine.control.control import Supervisor
from crowdweave.engine.control.guidance import crowd_mark
from crowdweave.engine.control.observation import people_inside
from crowdweave.engine.control.places import sheet_names, shifts
from crowdweave.site.scenario.plan import Arc, Commodity, Node, Plan, Starts
from crowdweave.site.venue.venue import Venue
from crowdweave.studies.planning.network import Network
from crowdweave.studies.planning.schedule import Schedule
from crowdweave.studies.planning.sources import Crowd
from crowdweave_protocol import seconds
from crowdweave_protocol.clock import Ticks

AHEAD = 8.0  # m along an arc at which its side is taken
_wkt = partial(shapely.to_wkt, rounding_precision=6)


class Observer(Supervisor):
    """Changes nothing, and notes when and where each person is first free to make for the exit."""

    def begin(self) -> None:
        population = self.simulation.population
        traits = (own[: population.count] for own in (population.group, population.speed, population.last_goals))
        self.crowd = Crowd(np.full(population.count, np.nan), np.zeros((population.count, 2)), *traits)

    def sees_everyone(self, time: Ticks) -> bool:
        return bool(np.isnan(self.crowd.ready).any())

    def act(self) -> None:
        seen, population = people_inside(self.simulation), self.simulation.population
        seen = seen[seen.id < len(self.crowd.ready)]
        seen = seen[
            population.final[seen.id] & (population.traits.speed[seen.id] > 0) & np.isnan(self.crowd.ready[seen.id])
        ]
        self.crowd.ready[seen.id] = seconds(self.simulation.time)
        self.crowd.points[seen.id] = np.column_stack([seen.x, seen.y])


def _nodes(network: Network, venue: Venue) -> list[Node]:
    parts, nodes = [*network.sources, *network.gates], []
    floors = sheet_names(venue, np.array([vars(part)["point"] for part in parts]))
    for part, floor, shift in zip(map(vars, parts), floors, shifts(venue, floors), strict=True):
        area, point = _wkt(translate(part["area"], *-shift)), (part["point"] - shift).tolist()
        nodes.append(Node(name=part["name"], floor=floor, area=area, point=point, exit=part.get("exit")))
        if "lines" in part:
            nodes[-1].lines, nodes[-1].width = _wkt(translate(part["lines"], *-shift)), sum(part["lanes"])
    return nodes


def plan_of(network: Network, schedule: Schedule, crowd: Crowd, venue: Venue, as_published: bool) -> Plan:
    points = np.array([source.point for source in network.sources] + [gate.point for gate in network.gates])
    ways = shapely.get_geometry([arc.line for arc in network.arcs], 0)
    ahead = shapely.get_coordinates([way.interpolate(AHEAD) if way.length else way.centroid for way in ways])
    sides, floors = unit(ahead - points[network.tails]).tolist(), sheet_names(venue, crowd.points)
    x, y = (crowd.points - shifts(venue, floors)).round(3).T.tolist()
    goals = [venue.goals[goal] for goal in network.commodities]
    return Plan(
        run=crowd_mark(venue),
        step=schedule.step,
        as_published=as_published,
        commodities=[Commodity.model_validate(goal, from_attributes=True) for goal in goals],
        nodes=_nodes(network, venue),
        arcs=[Arc(tail=arc.tail, head=arc.head, side=side) for arc, side in zip(network.arcs, sides, strict=True)],
        flows=schedule.flows.tolist(),
        ratios=schedule.ratios.tolist(),
        starts=Starts(
            floor=floors,
            x=x,
            y=y,
            ready=crowd.ready.tolist(),
            commodity=[network.commodities.index(goal) for goal in crowd.goal.tolist()],
            arc=schedule.release.arc.tolist(),
            release=schedule.release.time.round(3).tolist(),
        ),
    )
