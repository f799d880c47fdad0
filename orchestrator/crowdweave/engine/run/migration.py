"""Going on from a checkpoint of an earlier format.

Its people, clocks and measurements are kept. Whatever follows from the layout is made anew, and so are the models.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from crowdweave.engine.control.control import Control
from crowdweave.engine.hub.checkpoint import Checkpoint
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import InputError
from crowdweave.records.results.occupancy import TILE
from crowdweave.records.results.tiling import SIDE
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.queue_heads import QueueHeads
from crowdweave.site.scenario.schema import Scenario
from crowdweave.site.venue.doors import GRID
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.codec import decode
from crowdweave_protocol.state import State, unpack

KEPT = ("time", "ledger", "population", "recorder", "aliases")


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

    def move(self, saved: State) -> None:
        """Bring the places in a hub's state into today's plane."""
        recorder, stage = saved["recorder"], saved["staging"]["stage"]
        saved["ledger"]["finish_point"] += self.shift[:, None]
        recorder["measures"]["last"][:, :2] += self.shift
        stage |= {name: self.area(stage[name]) for name in ("patches", "extent")}
        for spell in recorder["patches"]["spells"]:
            spell[1] = self.area(spell[1])
        for counts in filter(None, (recorder.get("occupancy"), recorder.get("walkers"))):
            counts["rows"][1:, TILE], counts["sections"] = self.squares(counts["rows"][1:, TILE]), False


def earlier_places(checkpoint: Checkpoint, summary: dict[str, Any], scenario: Scenario) -> list[str]:
    """The exits that an earlier release took for places unasked: all before it knew doors, then those it warned of."""
    warned = {warning.partition(": ")[0] for warning in summary["warnings"] if "a place, which passes" in warning}
    return [name for name in scenario.exits if not checkpoint.doors or f"exits.{name}" in warned]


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


def _put_on_their_domains(people: ObservedStates, simulation: Simulation, shift: Floats) -> None:
    points = np.column_stack([people.held_x, people.held_y]) + shift
    for instance, zone in enumerate(simulation.zones):
        rows = np.flatnonzero((people.owner == instance) & ~shapely.intersects_xy(zone.domain_area, *points.T))
        if len(rows):
            ways = shapely.shortest_line(zone.domain_area.buffer(-0.01), shapely.points(points[rows]))
            points[rows] = shapely.get_coordinates(ways)[::2]
    people.x, people.y = people.held_x, people.held_y = np.ascontiguousarray(points.T)


def _number_the_goals(simulation: Simulation, saved: State, control: Control | None) -> None:
    """From people's legs, and from the actions that sent them elsewhere. One sent by way of a place may be past it."""
    population, layout, told = simulation.population, simulation.layout, simulation.steering.traits
    own = np.array([leg.goal for group in layout.venue.groups for leg in group.legs])[saved["leg"]]
    goals = own.copy()
    if control:
        for time, _, action in control.log.events:
            if action.do == "send" and action.ids is not None:
                ids = action.ids[~(simulation.ledger.finish_time[action.ids] <= time)]
                sent_to = control.actions.goals_of(action, ids)
                goals[ids] = own[ids] if sent_to is None else sent_to
    past_it = saved["final"] & np.array([not goal.exits for goal in layout.venue.goals])[goals]
    population.redirect(np.arange(len(goals)), np.where(past_it, own, goals))
    told.goal[:], told.speed[:] = population.traits.goal, population.traits.speed


def _number_the_gates(doors: State, simulation: Simulation) -> None:
    """In the log of their passages. Some exits have become gates since, and lie between the others."""
    venue, gates = simulation.layout.venue, simulation.layout.router.building.openings
    ruled = {name for name, rules in venue.scenario.exits.items() if rules.max_flow or rules.closed}
    earlier = [n for n, gate in enumerate(gates) if gate.key.startswith("doors.") or gate.exit in ruled]
    events = simulation.recorder.steering.events if simulation.recorder.steering else []
    shut = [
        n for *_, action in events for n, gate in enumerate(gates) if action.do == "close" and gate.exit == action.name
    ]
    doors["passages"][0] = np.array([*dict.fromkeys(earlier + shut)], int)[doors["passages"][0].astype(int)]


def migrate(saved: State, simulation: Simulation, control: Control | None, places: Iterable[str]) -> None:
    """In place of `Simulation.restore`."""
    plane, people = EarlierPlane(simulation.layout.venue, places), _take_people(saved)
    if (own_states := saved["plugins"]["states"]) and plane.shift.any():
        problem = f'Region "{simulation.layout.names[min(own_states)]}" has saved its people in a form of its own'
        raise InputError(f"{problem}, on a plan that has gained doors. Go on with the release that began the run.")
    plane.move(saved)
    simulation.restore_stage(saved["staging"]["stage"] | {"goals": []})
    blank = simulation.save()
    state = _over(blank, {key: saved[key] for key in KEPT if key in saved}) | {"admission": saved["admission"]}
    if len(state["recorder"]["seams"]["nets"]) != len(nets := blank["recorder"]["seams"]["nets"]):
        state["recorder"]["seams"]["nets"] = nets
    state["staging"]["set_up"] = saved["staging"]["set_up"]
    if not len((doors := state["recorder"]["doors"])["waited"]):  # it had no gates
        state["recorder"]["doors"] = doors = blank["recorder"]["doors"]
    if floors := state["recorder"]["floors"]:
        floors["cleared"] = floors["occupied"]
    simulation.restore_hub(state)
    _number_the_gates(doors, simulation)
    if isinstance(simulation.staging.patches, QueueHeads):
        simulation.staging.patches.keep(simulation.stage.patches)
    _number_the_goals(simulation, saved["population"], control)
    for instance in own_states:
        simulation.outbox.pending[instance].release.append(vars(decode(saved["mail"]["letters"][instance]))["release"])
    out = ~np.isnan(simulation.ledger.finish_time[people.id])
    simulation.ledger.remove(people.id[out])  # the passages behind the doors begin empty
    _put_on_their_domains(people := people[~out], simulation, plane.shift)
    simulation.restore_models(saved["plugins"] | {"people": vars(people)})
    simulation.seen, simulation.redirected = people, np.flatnonzero(simulation.ledger.owner >= 0).astype(np.int32)
    simulation.conclude()
