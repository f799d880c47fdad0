"""One straight flight of a stair, ramp or escalator, in the plan's own coordinates."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crowdweave.base.edges import inward, lengths, spanned
from crowdweave.base.shapes import Geometry
from crowdweave.errors import ScenarioError
from crowdweave.site.scenario import schema
from crowdweave.site.scenario.profiles import USUAL_GRADE
from crowdweave_protocol.arrays import Floats

SLOPES = {"stair": (5, 60), "ramp": (0, 30), "escalator": (0, 45)}  # degrees
NARROWEST, SHORTEST = 0.5, 0.2  # m
BELT = 0.5  # m/s of an escalator that names no speed
STEEPNESS = 0.6, 1.15  # the limits of what unusual steps do to a speed
DOWN_FLOW, UP_FLOW = 0.80, 0.69  # of the flow on the flat (Weidmann 1993: 0.98 and 0.85, against 1.22)
RIDERS = 10 / 3  # people/m2 on the slope of a full escalator: 6,000 an hour on 1 m at 0.5 m/s (EN 115-1)
BOARDERS = 2.16  # people/(m s) who can step onto an escalator. So faster ones are less full (EN 115-1)


@dataclass(frozen=True, eq=False)
class Flight:
    """A place on it is given by its share of the way, from 0 at the foot to 1 at the head."""

    name: str
    spec: schema.Flight
    foot: Floats  # both with the head to their left
    head: Floats
    elevations: tuple[float, float]

    @cached_property
    def run(self) -> float:
        """Metres in plan."""
        return float(self._depths.mean())

    @cached_property
    def _depths(self) -> Floats:
        """Of its two sides from the foot's line, and from the head's."""
        sides = self.head - self.foot
        return np.array([sides @ inward(edge[None])[0] for edge in (self.foot, self.head)])

    @property
    def width(self) -> float:
        return float(lengths(np.array([self.foot, self.head])).min())

    @property
    def grade(self) -> float:
        """Positive if it rises from its foot."""
        return (self.elevations[1] - self.elevations[0]) / self.run

    @property
    def level(self) -> float:
        """Metres in plan for each metre along the slope."""
        return 1 / math.hypot(1, self.grade)

    @property
    def steepness(self) -> float:
        """What its steps make of a speed on usual ones (SFPE Handbook: the root of tread over riser)."""
        return float(np.clip(math.sqrt(USUAL_GRADE / max(abs(self.grade), 1e-6)), *STEEPNESS))

    @property
    def belt_speed(self) -> float:
        """Of an escalator, along the slope."""
        return self.spec.speed or BELT

    @property
    def belt_flow(self) -> float:
        """People a second that a full escalator carries."""
        return self.width * min(RIDERS * self.belt_speed, BOARDERS)

    def can_be_taken(self, way: int, stairs: bool) -> bool:
        """`way` is 1 toward the head, and -1 toward the foot."""
        return self.spec.kind == "ramp" or (stairs and (self.spec.kind == "stair" or way > 0))

    def flow_share(self, upward: bool, flat_flow: float) -> float:
        """What it passes when full, as a share of a level passage that passes `flat_flow` people/(m s)."""
        if self.spec.kind == "escalator":
            return max(1.005, BOARDERS / flat_flow)  # above 1, by which the models know it
        if self.spec.kind == "ramp":
            return math.sqrt(ramp_pace(abs(self.grade), upward))
        return (UP_FLOW if upward else DOWN_FLOW) * min(1.1, self.steepness)

    def across(self, share: float, inset: float = 0.0) -> Floats:
        """The two ends of the line across it there."""
        from_foot, from_head = self._depths
        along = share * from_head / ((1 - share) * from_foot + share * from_head)
        ends = self.foot + along[:, None] * (self.head - self.foot)
        return np.asarray(ends + inset * (ends[::-1] - ends) / max(lengths(ends[None])[0], 1e-9))

    def strip(self, first: float, last: float, inset: float = 0.0) -> Geometry:
        """Between two shares, which may lie beyond its ends."""
        return spanned(self.across(first, inset), self.across(last, inset))

    def end_on(self, floor: str) -> int:
        """The share at which it meets one of its two floors."""
        return int(floor != self.spec.start)

    def share_from(self, end: int, metres: float) -> float:
        """So far from one end toward the other. Negative metres lie on that end's floor."""
        return end + (1 - 2 * end) * metres / self.run

    def stretch(self, end: int, first: float, last: float, inset: float = 0.0) -> Geometry:
        """Between two distances from one end."""
        return self.strip(self.share_from(end, first), self.share_from(end, last), inset)

    def shares_at(self, points: Floats) -> Floats:
        """Two rows: how far along it some points lie, and how far from one of its sides to the other."""
        depths = self.planes[:, :2] @ points.T + self.planes[:, 2:]
        return np.asarray(depths[::2] / (depths[::2] + depths[1::2]))

    @property
    def planes(self) -> Floats:
        """Rows of a, b and c, for which a x + b y + c is the depth inside its foot, its head and its two sides."""
        (a, b), (c, d) = self.foot, self.head
        edges = np.array([[a, b], [d, c], [c, a], [b, d]])
        return np.column_stack([inward(edges), -(inward(edges) * edges[:, 0]).sum(axis=1)])


def ramp_pace(grade: float, upward: bool) -> float:
    """The share of one's speed on the flat, after Weidmann (1993): 0.88 up a slope of 10%, and no loss down one."""
    return max(0.4, 1 - 1.2 * grade if upward else min(1.0, 1.1 - grade))


def flight_of(name: str, scenario: schema.Scenario) -> Flight:
    spec, key = scenario.stairs[name], f"stairs.{name}"
    foot, head = np.array(spec.foot), np.array(spec.head)
    for end, edge in (("foot", foot), ("head", head)):
        if lengths(edge[None])[0] < NARROWEST:
            raise ScenarioError(f"{key}.{end}", f"it is under {NARROWEST:g} m wide. Give the two ends of that edge.")
    foot = foot if (head.mean(axis=0) - foot[0]) @ inward(foot[None])[0] > 0 else foot[::-1]
    head = head if (head[1] - head[0]) @ (foot[1] - foot[0]) > 0 else head[::-1]
    flight = Flight(name, spec, foot, head, (scenario.floors[spec.start].elevation, scenario.floors[spec.to].elevation))
    if flight._depths.min() < SHORTEST or flight._depths.max() > 2 * flight._depths.min():
        mend = "Give two edges that face each other, and split a stair that turns into flights and landings."
        raise ScenarioError(key, f"`foot` and `head` are not the ends of a straight flight. {mend}")
    (least, most), degrees = SLOPES[spec.kind], math.degrees(math.atan(abs(flight.grade)))
    if not least - 1e-6 <= degrees <= most + 0.1:
        x, y = foot.mean(axis=0)
        problem = f"from ({x:.1f}, {y:.1f}) it climbs {abs(flight.grade) * flight.run:g} m in {flight.run:.3g} m"
        mend = f"""For kind = "{spec.kind}" it may be {least} to {most}. Check its ends and the floors' elevations."""
        raise ScenarioError(key, f"{problem}, or {degrees:.0f} degrees. {mend}")
    return flight
