"""Going on from a checkpoint of an earlier format.

Its people, clocks and measurements are kept. Whatever follows from the layout is made anew, and so are the models.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from crowdweave.engine.control.control import Control
from crowdweave.engine.hub.restore import check_plugins
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import InputError
from crowdweave.records.results.events import Event
from crowdweave.records.results.occupancy import TILE
from crowdweave.records.results.steering import SteeringLog
from crowdweave.records.results.tiling import SIDE
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.goals import goals_for
from crowdweave.site.coupling.growth import Growth
from crowdweave.site.scenario.schema import Scenario
from crowdweave.site.venue.doors import GRID
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import ticks
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.codec import decode
from crowdweave_protocol.state import State, unpack

KEPT = ("time", "ledger", "population", "aliases")
WITH_PASSAGES = 3  # the first format whose plane, gates and counts by section are today's


class EarlierPlane:
    """The models' plane of the earlier release. It had no passage behind the exits that were its `places`."""

    def __init__(self, venue: Venue, places: Iterable[str]) -> None:
        doors = [door for name in venue.ways_out.keys() - places for door in venue.ways_out[name].doors]
        bounds = shapely.total_bounds([venue.from_drawn(venue.drawn.floor), *(door.passage for door in doors)])
        now = venue.drawn.origin - venue.origin
        then = GRID * np.ceil(np.maximum(0, now - bounds[:2] - 1e-5) / GRID)
        self.shift: Floats = now - then  # from that plane to today's
        right = venue.floor.bounds[2]
        self._columns = [int(side / SIDE) + 1 for side in (right if venue.sheets else bounds[2] - self.shift[0], right)]

    def area(self, wkb: bytes) -> bytes:
        return bytes(shapely.transform(shapely.from_wkb(wkb), lambda points: points + self.shift).wkb)

    def squares(self, squares: Ints) -> Ints:
        (up, along), (right, higher) = np.divmod(squares, self._columns[0]), np.rint(self.shift / SIDE).astype(int)
        return np.asarray((up + higher) * self._columns[1] + along + right)

    def move(self, saved: State, people: ObservedStates) -> None:
        """Bring the places in a hub's state into today's plane."""
        recorder, stage = saved["recorder"], saved["staging"]["stage"]
        people.held_x, people.held_y = people.held_x + self.shift[0], people.held_y + self.shift[1]
        saved["ledger"]["finish_point"] += self.shift[:, None]
        recorder["measures"]["last"][:, :2] += self.shift
        stage |= {name: self.area(stage[name]) for name in ("patches", "extent")}
        for spell in recorder["patches"]["spells"]:
            spell[1] = self.area(spell[1])
        if counts := recorder.get("occupancy"):
            counts["rows"][1:, TILE], counts["sections"] = self.squares(counts["rows"][1:, TILE]), False


def earlier_places(earlier: State, summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """The exits that an earlier release took for places unasked: all before it knew doors, then those it warned of."""
    warned = {warning.partition(": ")[0] for warning in summary["warnings"] if "a place, which passes" in warning}
    names = scenario.exits if earlier["format"] < WITH_PASSAGES else ()
    return [name for name in names if not earlier.get("doors") or f"exits.{name}" in warned]


def _over(blank: State, saved: State) -> State:
    """What has been added to the state since keeps its first value."""
    nested = [key for key, value in saved.items() if isinstance(value, dict) and isinstance(blank.get(key), dict)]
    return blank | saved | {key: _over(blank[key], saved[key]) for key in nested}


def _take_people(saved: State) -> ObservedStates:
    """From the hub's own list and from the states of the built-in models, which are dropped.

    A model also holds those whom it was about to release, and with floors it knows people by an alias.
    """
    plugins, owner = saved["plugins"], saved["ledger"]["owner"]
    known_as = (saved.get("aliases") or {}).get("known_as", np.arange(len(owner)))
    found = [ObservedStates(**plugins["people"])]
    for instance, state in list(plugins["states"].items()):
        try:
            roster = unpack(state)["model"]["roster"]
        except (ValueError, TypeError, KeyError):  # another's model, which alone can read its state
            continue
        del plugins["states"][instance]
        ids = np.flatnonzero(owner == instance).astype(np.int32)
        order = np.argsort(roster["id"])
        rows = order[np.searchsorted(roster["id"], known_as[ids], sorter=order)]
        x, y, vx, vy = (roster[name][rows] for name in ("x", "y", "vx", "vy"))
        found.append(ObservedStates(ids, x, y, vx, vy, x, y, owner[ids]))
    return ObservedStates.join(found)


def _put_on_their_domains(people: ObservedStates, simulation: Simulation) -> None:
    points = np.column_stack([people.held_x, people.held_y])
    for instance, zone in enumerate(simulation.zones):
        rows = np.flatnonzero((people.owner == instance) & ~shapely.intersects_xy(zone.domain_area, *points.T))
        if len(rows):
            ways = shapely.shortest_line(zone.domain_area.buffer(-0.01), shapely.points(points[rows]))
            points[rows] = shapely.get_coordinates(ways)[::2]
    people.x, people.y = people.held_x, people.held_y = np.ascontiguousarray(points.T)


def _repeat_actions(control: Control, events: list[Event], saved: State) -> None:
    """Earlier formats have no closing times and no goals, but only the actions that made them."""
    control.actions.repeat(events)
    for time, source, action in events:
        if action.do in ("close", "open"):
            control.actions.carry_out(action, source, ticks(time))
    saved["steered"] = control.simulation.recorder.doors.steered


def _number_the_goals(simulation: Simulation, saved: State, control: Control | None, events: list[Event]) -> None:
    """From people's legs, and from the last action that sent them elsewhere, unless they are past that place."""
    population, groups, told = simulation.population, simulation.layout.venue.groups, simulation.steering.traits
    own = np.array([leg.goal for group in groups for leg in group.legs])[saved["leg"]]
    population.redirect(np.arange(len(own)), own)
    told.goal[:] = own
    sent_later = np.zeros(len(own), bool)
    for time, _, action in reversed(events):
        if not control or action.do != "send" or action.ids is None:
            continue
        ids = action.ids[~sent_later[action.ids] & ~(simulation.ledger.finish_time[action.ids] <= time)]
        sent_later[ids] = True
        if not action.exits:
            ids = ids[~saved["final"][ids]]
        if len(ids) and (goals := control.actions.destinations(action)):
            usable = np.array([not goal.area.is_empty for goal in goals])
            control.actions.goals.give(ids[usable[population.group[ids]]], goals)
    told.goal[:], told.speed[:] = population.traits.goal, population.traits.speed


def _earlier_gates(venue: Venue, version: int, events: list[Event]) -> list[str]:
    """Their keys, as the log of passages numbered them: doors, exits with rules, and exits that actions had shut."""
    scenario = venue.scenario
    metered = [name for name, way_out in venue.ways_out.items() if way_out.metered and version >= WITH_PASSAGES]
    ruled = [name for name, rules in scenario.exits.items() if rules.max_flow or rules.closed or name in metered]
    shut = [own.name for *_, own in events if own.do == "close" and own.name in scenario.exits.keys() - scenario.doors]
    return [*(f"doors.{name}" for name in scenario.doors), *(f"exits.{name}" for name in dict.fromkeys(ruled + shut))]


def _recorder(blank: State, saved: State, gates: list[int], version: int) -> State:
    """`gates` has today's number for each of the earlier ones."""
    state = _over(blank, saved)
    passages, waited = saved.get("doors", {}).get("passages", np.zeros((4, 0))), state["doors"].get("waited", ())
    passages[0] = np.array(gates, int)[passages[0].astype(int)]
    state["doors"] = blank["doors"] | {"passages": {"columns": passages}}
    state["seams"]["handovers"] = {"columns": np.hstack(saved["seams"]["handovers"])}
    if len(waited):  # it had gates
        state["waits"]["waited"] = waited
    state["waits"]["over"]["columns"] = np.array([passages[0], passages[3], 0 * passages[0], passages[2]], np.float32)
    if len(state["seams"]["nets"]) != len(blank["seams"]["nets"]):
        state["seams"]["nets"] = blank["seams"]["nets"]
    if state["floors"] and version < WITH_PASSAGES:
        state["floors"]["cleared"] = state["floors"]["occupied"]
    return state


def _restore_hub(saved: State, version: int, simulation: Simulation, events: list[Event]) -> None:
    simulation.stage.restore(saved["staging"]["stage"])
    simulation.derive()
    blank, layout = simulation.save(), simulation.layout
    saved["population"] |= zip(("ordered", "share", "held"), saved["population"].get("orders", ()), strict=False)
    state = _over(blank, {key: saved[key] for key in KEPT if key in saved}) | {"admission": saved["admission"]}
    gates = [layout.router.building.numbers[key] for key in _earlier_gates(layout.venue, version, events)]
    simulation.restore(state | {"recorder": _recorder(blank["recorder"], saved["recorder"], gates, version)})


def _restore_models(saved: State, people: ObservedStates, simulation: Simulation) -> None:
    """The passages behind the doors begin empty."""
    outbox, out = simulation.outbox, ~np.isnan(simulation.ledger.finish_time[people.id])
    simulation.derive()
    for instance in saved["staging"]["set_up"]:
        outbox.start_over(instance, goals_for(simulation.zones[instance], simulation.layout.router))
    for instance in saved["plugins"]["states"]:
        outbox.pending[instance].release.append(vars(decode(saved["mail"]["letters"][instance]))["release"])
    simulation.ledger.remove(people.id[out])
    _put_on_their_domains(people := people[~out], simulation)
    simulation.restore_models(saved["plugins"] | {"people": vars(people)})
    simulation.seen, simulation.redirected = people, np.flatnonzero(simulation.ledger.owner >= 0).astype(np.int32)


def migrate(saved: State, version: int, simulation: Simulation, control: Control | None, places: Iterable[str]) -> None:
    """Restore a simulation, and bring what was saved of its control into today's form."""
    events = SteeringLog.events_in(saved["recorder"]["steering"]) if control else []
    if control:
        _repeat_actions(control, events, saved["control"])
    check_plugins(simulation.layout, saved["plugins"])
    people = _take_people(saved)
    if version < WITH_PASSAGES:
        plane = EarlierPlane(simulation.layout.venue, places)
        if (own_states := saved["plugins"]["states"]) and plane.shift.any():
            problem = f'Region "{simulation.layout.names[min(own_states)]}" has saved its people in a form of its own'
            raise InputError(f"{problem}, on a plan that has gained doors. Go on with the release that began the run.")
        plane.move(saved, people)
    _restore_hub(saved, version, simulation, events)
    if isinstance(simulation.staging.patches, Growth):
        simulation.staging.patches.keep(simulation.stage.patches)
    _number_the_goals(simulation, saved["population"], control, events)
    _restore_models(saved, people, simulation)
    simulation.conclude()
