"""Runs of the first release, for which every exit was a place."""

from dataclasses import replace

import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.site.venue.assembly import within_reach
from crowdweave.site.venue.doors import with_doors
from crowdweave.site.venue.venue import Destination, Leg, Venue
from crowdweave_protocol.shapes import polygons


def outdated_warnings(venue: Venue) -> list[str]:
    """`venue` has its doors."""
    problem = "an earlier release took this door for a place, which passes too many people."
    doors = [name for name, opening in venue.openings.items() if opening.doors]
    return [f"exits.{name}: {problem} Run the scenario anew for right figures." for name in doors]


def _middle(area: Geometry) -> Geometry:
    depths = [(part, shapely.maximum_inscribed_circle(part, 0.05).length) for part in polygons(area)]
    return shapely.union_all([part.buffer(-max(0, depth - 0.4)) for part, depth in depths])


def legacy_venue(drawn: Venue) -> Venue:
    """The venue for a checkpoint of format 1. The fields and tolls in it fit only the goals that it was made with."""
    exits = {name: within_reach(drawn.clipped(f"exits.{name}.area"), drawn.floor) for name in drawn.exits}
    venue = replace(drawn, exits=exits, goals=[], groups=[], legacy=True, warnings=outdated_warnings(with_doors(drawn)))
    venue.warnings += [warning for warning in drawn.warnings if not warning.startswith("exits.")]
    for group in drawn.groups:
        legs: list[Leg] = []
        for leg in group.legs:
            goal, waiting = drawn.goals[leg.goal], leg.waiting
            if goal.exits:
                goal = replace(goal, area=shapely.union_all([exits[name] for name in goal.exits]))
            elif waiting:
                waiting = replace(waiting, back=_middle(venue.goals[legs[-1].goal].area))
                goal = Destination(waiting.back, goal.diameter)
            legs.append(replace(leg, goal=venue.goal(goal), waiting=waiting))
        venue.groups.append(replace(group, legs=legs))
    return venue
