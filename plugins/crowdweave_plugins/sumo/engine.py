"""Everything that is said to libsumo. A person in SUMO is called a lead here, since a body follows it."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowdweave_plugins.sumo.admission import Slot
from crowdweave_plugins.sumo.network import Network
from crowdweave_plugins.sumo.parameters import SumoParameters
from crowdweave_plugins.sumo.ways import Walk
from crowdweave_protocol import Setup, seconds
from crowdweave_protocol.kit import Floats

STANDING = 1e-6  # m/s; SUMO's router divides by the speed
CREEPING = 0.11  # m/s; others see a new lead only once it has gone faster than 0.1
ARRIVAL_SLACK = 0.15  # m; SUMO removes a waiting person 0.1 m and a gap before the end of their walk
RUN_UP = 0.01  # m


@dataclass
class Lead:
    name: str
    slot: Slot
    walk: Walk
    point: Floats
    speed: float
    placed: bool = False
    entered: bool = False
    at_end: bool = False  # held there, so that a queue can form behind
    gone: bool = False
    road: str = ""  # the edge or the walking area that it is on
    leg: int = 0  # the last one that it has been on
    stood_for: float = 0.0  # s in a junction, while free to walk
    waited: float = 0.0  # s for its body
    walking: bool = True  # in the last step
    loose: bool = False  # from entering a junction until its body has caught up beyond it


class Engine:
    def __init__(self, network: Network, params: SumoParameters, setup: Setup) -> None:
        import libsumo

        self.sumo, self.person = libsumo, libsumo.person
        self.network, self.params = network, params
        self.leads: dict[str, Lead] = {}
        self.made = 0
        options = {
            "step-length": params.dt,
            "begin": seconds(setup.clock),
            "seed": setup.seed % 2**31,
            "no-step-log": "true",
            "xml-validation": "never",
            "xml-validation.net": "never",
            "pedestrian.model": "striping",
            "pedestrian.striping.stripe-width": params.stripe_width,
            "pedestrian.striping.dawdling": params.dawdling,
            "pedestrian.striping.reserve-oncoming": params.reserve_oncoming,
            # After these times, people in a jam would pass through each other.
            "pedestrian.striping.jamtime": -1,
            "pedestrian.striping.jamtime.narrow": -1,
            # On a crossing they may: streams that a signal releases head-on would lock there for good.
            "pedestrian.striping.jamtime.crossing": 10,
        }
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder) / "region.net.xml"
            path.write_text(network.text, encoding="utf-8")
            try:
                libsumo.start(["sumo", "-n", str(path), *(f"--{key}={value}" for key, value in options.items())])
            except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
                raise network.error(f"SUMO cannot load it ({error}). Build it again with netconvert.") from None

    def close(self) -> None:
        self.sumo.close()

    def add(self, slot: Slot, walk: Walk, length: float) -> Lead:
        """A lead that stands in its slot after the next step."""
        self.made += 1
        lead = Lead(str(self.made), slot, walk, slot.point, STANDING, road=slot.leg[0].lane.edge)
        stretch, way = slot.leg
        # It starts a little behind its slot, since SUMO takes the direction of a move for the direction of the walk.
        self.person.add(lead.name, stretch.lane.edge, slot.position - way * min(RUN_UP, stretch.lane.length / 8))
        self.person.setLength(lead.name, length)
        self.person.setMinGap(lead.name, self.params.min_gap)
        edges = [stretch.lane.edge for stretch, _ in walk.legs if not stretch.lane.crossing]
        self.person.appendWalkingStage(lead.name, edges, walk.end, speed=STANDING)
        self.leads[lead.name] = lead
        return lead

    def remove(self, lead: Lead) -> None:
        if self.leads.pop(lead.name, None):
            lead.gone = True
            self.person.remove(lead.name)

    def idle_until(self, time: float) -> None:
        """Let the signals run on over a time in which the model was empty, and so took no steps."""
        if time > self.sumo.simulation.getTime() + self.params.dt / 2:
            self.sumo.simulationStep(time)

    def pace(self, lead: Lead, speed: float) -> None:
        """Set the speed for the next step, but stop short of where SUMO would take the lead away."""
        if lead.gone or not lead.placed:
            return
        room = self._room(lead)
        lead.at_end = room < 0.01
        if not lead.entered:
            lead.entered = self.person.getSpeed(lead.name) >= 0.1
        speed = max(min(speed, room / self.params.dt), STANDING if lead.entered else CREEPING)
        if speed != lead.speed:
            self.person.setSpeed(lead.name, speed)
            lead.speed = speed

    def _room(self, lead: Lead) -> float:
        stretch, way = lead.walk.legs[-1]
        if lead.road != stretch.lane.edge:
            return math.inf
        ahead = way * (lead.walk.end - float(self.person.getLanePosition(lead.name)))
        return ahead - self.params.min_gap - ARRIVAL_SLACK if ahead >= 0 else math.inf

    def step(self) -> None:
        self.sumo.simulationStep()
        for name in self.sumo.simulation.getArrivedPersonIDList():
            if arrived := self.leads.pop(name, None):
                arrived.gone = True
        for lead in self.leads.values():
            if not lead.placed:
                self._place(lead)
            self._follow(lead)

    def _follow(self, lead: Lead) -> None:
        lead.point = np.add(self.person.getPosition(lead.name), self.network.shift)
        if (road := self.person.getRoadID(lead.name)) != lead.road:
            edges = [stretch.lane.edge for stretch, _ in lead.walk.legs]
            lead.road, lead.leg = road, edges.index(road, lead.leg) if road in edges[lead.leg :] else lead.leg
        in_junction = road != lead.walk.legs[lead.leg][0].lane.edge
        lead.walking = self.person.getSpeed(lead.name) >= CREEPING / 2
        blocked = in_junction and lead.speed > STANDING and not lead.walking
        lead.stood_for = lead.stood_for + self.params.dt if blocked else 0.0

    def _place(self, lead: Lead) -> None:
        """SUMO starts everyone on the right. It can be told another stripe only once the walk has begun."""
        lead.placed = True
        stretch, way = lead.slot.leg
        onward = [leg.lane for leg, _ in lead.walk.legs[1:] if not leg.lane.crossing]
        # A move turns people forward whenever their next edge touches the junction there, as a road's other side does.
        if not (way < 0 and onward and stretch.lane.junctions[1] in onward[0].junctions):
            self.person.moveTo(lead.name, stretch.lane.id, lead.slot.position, lead.slot.left)
