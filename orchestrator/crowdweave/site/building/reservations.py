"""Checking that the doors which are for some groups only leave the others a way."""

import shapely

from crowdweave.base.shapes import only_area
from crowdweave.errors import Mistakes
from crowdweave.site.building.openings import INTO_WALLS, Opening
from crowdweave.site.venue.linking import pieces_that_lead_to
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.shapes import polygons


def check_reservations(venue: Venue, openings: list[Opening]) -> None:
    mistakes = Mistakes()
    for group in venue.groups:
        if not (barring := [opening for opening in openings if not opening.rules.admits(group.name)]):
            continue
        lines = {o.key: shapely.multilinestrings(o.barriers[: len(o.edges) - o.rim_edges]) for o in barring}
        bars, floor = shapely.union_all([*lines.values()]), venue.passable[group.spec.diameter][0]
        pieces = polygons(floor.difference(bars.buffer(INTO_WALLS, cap_style="square")))
        goals = [venue.goals[leg.goal].area for leg in group.legs]
        served = shapely.MultiPolygon(pieces_that_lead_to(goals, pieces, venue.sheets, group.spec.stairs))
        stranded = only_area(group.area.intersection(floor).difference(served).buffer(-2 * INTO_WALLS))
        if not stranded.is_empty:
            behind = shapely.MultiPolygon([piece for piece in pieces if piece.intersects(stranded)])
            key = min(lines, key=lambda key: (not lines[key], lines[key].distance(behind)))
            problem = f'it leaves the group "{group.name}" no way from {venue.spot(stranded)} to its exit.'
            mistakes.add(f"{key}.only", f"{problem} Add that group here, or move its area.")
    mistakes.raise_any()
