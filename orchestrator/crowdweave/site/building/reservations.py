"""Checking that the doors which are for some groups only leave the others a way."""

import shapely

from crowdweave.base.shapes import only_area
from crowdweave.errors import Mistakes
from crowdweave.site.building.openings import INTO_WALLS, Opening
from crowdweave.site.building.spaces import Spaces
from crowdweave.site.venue.linking import pieces_that_lead_to
from crowdweave.site.venue.venue import Venue


def check_reservations(venue: Venue, openings: list[Opening]) -> None:
    mistakes = Mistakes()
    for group in venue.groups:
        if not (barring := [o for o in openings if o.first_rim and not o.rules.admits(group.name)]):
            continue
        spaces = Spaces(floor := venue.passable[group.spec.diameter][0], barring)
        goals = [venue.goals[leg.goal].area for leg in group.legs]
        served = pieces_that_lead_to(goals, [*spaces.areas], venue.sheets, group.spec.stairs)
        stranded = group.area.intersection(floor).difference(shapely.union_all(served))
        if not (stranded := only_area(stranded.buffer(-INTO_WALLS))).is_empty:
            door = barring[spaces.owners[shapely.distance(spaces.areas[spaces.sides], stranded).min(axis=0).argmin()]]
            problem = f'it leaves the group "{group.name}" no way from {venue.spot(stranded)} to its exit.'
            mistakes.add(f"{door.key}.only", f"{problem} Add that group here, or move its area.")
    mistakes.raise_any()
