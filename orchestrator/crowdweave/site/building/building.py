"""The openings of a venue, as a list and as arrays, the spaces between them, and when they are shut."""

import math
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import lengths
from crowdweave.base.spans import merged
from crowdweave.errors import ActionError, suggestion
from crowdweave.site.building.constrictions import constrictions_of
from crowdweave.site.building.openings import Opening, openings_of
from crowdweave.site.building.reservations import check_reservations
from crowdweave.site.building.spaces import Spaces
from crowdweave.site.scenario.floors import closable_ends
from crowdweave.site.venue.venue import Destination, Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper
from crowdweave_protocol.outline import outline_of
from crowdweave_protocol.state import State

WIDEST_DOORWAY = 16.0  # m up to which the models' limits on the flow through a constriction are calibrated
LOOKUP = 2.0  # m within which a look-up of lines reaches


class Timetable(NamedTuple):
    first: Ints  # by opening, and one more: its first row in `spans`
    spans: Floats  # rows of from and until, in order and apart from each other
    owners: Ints  # by row: its opening


@helper
def opens(timetable: Timetable, opening: int, time: float) -> float:
    """The first moment from then on at which an opening is open."""
    for row in range(timetable.first[opening], timetable.first[opening + 1]):
        if timetable.spans[row, 0] <= time < timetable.spans[row, 1]:
            return float(timetable.spans[row, 1])
    return time


@helper
def reopens(timetable: Timetable, opening: int, time: float) -> float:
    """When it next opens after having been shut."""
    for row in range(timetable.first[opening], timetable.first[opening + 1]):
        if timetable.spans[row, 1] > time:
            return float(timetable.spans[row, 1])
    return math.inf


class Building:
    """A *way through* an opening has twice its number from the left, and one more from the right."""

    def __init__(self, venue: Venue) -> None:
        exits = shapely.union_all([goal.area for goal in venue.goals if goal.exits])
        self.floor, gaps = venue.floor, constrictions_of(venue.floor, exits)
        self.constrictions: Floats = gaps[lengths(gaps) <= WIDEST_DOORWAY]  # as the models are told them
        self.openings = openings = openings_of(venue, gaps)
        self.numbers = {opening.key: number for number, opening in enumerate(openings)}
        # By the dotted key of each door, exit, flight and stairwell: the openings that shut with it.
        ends = closable_ends(venue.scenario)
        self.closable = {key: [self.numbers[end] for end in own] for key, own in ends.items()}
        self.quotas: Floats = np.array([opening.rules.max_people or math.inf for opening in openings], float)
        # By edge: its ends, drawn out into the walls; its opening; and whether it lies round a place.
        self.edges: Floats = np.concatenate([opening.barriers for opening in openings])
        self.owners: Ints = np.repeat(np.arange(len(openings)), [len(opening.edges) for opening in openings])
        self.rims: Bools = np.concatenate([np.arange(len(o.edges))[::-1] < o.rim_edges for o in openings])
        # The edges that are no rims, each followed by its reverse; and by line, the way through from its left.
        self.lines = outline_of([[edge[[0, 1, 0]]] for edge in self.edges[~self.rims]], LOOKUP)
        self.ways: Ints = (2 * self.owners[~self.rims, None] + np.arange(2)).ravel()
        # By way: the people a second that it passes, whether it is the wrong one, and whether closing times bar it.
        self.flows: Floats = np.array([np.minimum(opening.flows, opening.capacity) for opening in openings]).ravel()
        self.wrong_ways: Bools = np.array([(o.one_way < 0, o.one_way > 0) for o in openings]).ravel()
        self.shuttable: Bools = np.array([(True, opening.flight < 0) for opening in openings]).ravel()
        check_reservations(venue, openings)
        self.revision = 0  # rises when a closing time changes

    @property
    def gates(self) -> list[Opening]:
        """The openings at which the hub holds people."""
        return [opening for opening in self.openings if opening.has_rules]

    @cached_property
    def spaces(self) -> Spaces:
        return Spaces(self.floor, self.openings)

    def named(self, name: str) -> list[int]:
        """The openings that shut with a dotted key, or with the first of that name: a door, an exit, or a stair."""
        key = next((key for key in self.closable if key.partition(".")[2] == name), name)
        if key not in self.closable:
            hint = suggestion(name, [key.partition(".")[2] for key in self.closable])
            raise ActionError(f'there is no door, exit, flight or stairwell "{name}". {hint}')
        return self.closable[key]

    def reserved(self, goal: Destination) -> Bools:
        """By way: whether it is for others only."""
        return np.isin(np.arange(len(self.flows)) // 2, [self.numbers[key] for key in goal.reserved])

    def copy(self) -> "Building":
        """One whose openings can be shut without a change to this one, or to the scenario."""
        own = copy(self)
        own.openings = [opening.with_own_times() for opening in self.openings]
        return own

    @cached_property
    def timetable(self) -> Timetable:
        spans = [merged(opening.rules.closed) for opening in self.openings]
        rows, counts = np.array([span for own in spans for span in own], float).reshape(-1, 2), list(map(len, spans))
        return Timetable(np.cumsum([0, *counts]), rows, np.repeat(np.arange(len(spans)), counts))

    def opens(self, time: float) -> Floats:
        """By opening: the first moment from then on at which it is open."""
        (_, spans, owners), moments = self.timetable, np.full(len(self.openings), time, float)
        rows = (spans[:, 0] <= time) & (time < spans[:, 1])
        moments[owners[rows]] = spans[rows, 1]
        return moments

    def shut_within(self, openings: Ints, since: float, until: float) -> Bools:
        """Whether each of some openings is shut at any moment between two times."""
        (_, spans, owners), shut = self.timetable, np.zeros(len(self.openings), bool)
        shut[owners[(spans[:, 0] < until) & (spans[:, 1] > since)]] = True
        return shut[openings]

    def next_change(self, time: float) -> float:
        """The first moment after this one at which anything shuts or opens."""
        return float(self.timetable.spans.min(where=self.timetable.spans > time, initial=math.inf))

    def close(self, number: int, time: float, until: float = math.inf) -> None:
        self.openings[number].close(time, until)
        self._revise()

    def open(self, number: int, time: float) -> None:
        self.openings[number].open(time)
        self._revise()

    def save(self) -> State:
        """The closing times, as rows of an opening, from and until."""
        rows = [(number, *span) for number, opening in enumerate(self.openings) for span in opening.rules.closed]
        return {"closed": np.array(rows, float).reshape(-1, 3)}

    def restore(self, state: State) -> None:
        for number, opening in enumerate(self.openings):
            opening.rules.closed[:] = state["closed"][state["closed"][:, 0] == number, 1:].tolist()
        self._revise()

    def _revise(self) -> None:
        vars(self).pop("timetable", None)
        self.revision += 1
