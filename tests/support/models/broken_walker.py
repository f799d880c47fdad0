"""A plugin with the one fault that its argument names. With "none" it is sound."""

import os
import subprocess
import sys
import threading
import time

import msgpack
import numpy as np
import shapely
import zmq
from minimal_walker import Walker

from crowdweave_protocol import PROTOCOL_VERSION, Declaration, Motion, Slopes, Waits, ticks
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.kit import TableModel
from crowdweave_protocol.messages import Accepted, Advance, Hello, Offer, Report, Reshape, Setup, Stop
from crowdweave_protocol.programs import wait_for_end_of_input
from crowdweave_protocol.serve import Responder

FAULT = sys.argv[1]
CELL = 0.5
RARE = {"lets its queue be pushed": "doors", "runs on flights": "slopes", "stops short of walls": "own_floor"}
OF_NAVIGATORS = (
    "ignores waits",
    "waits both ways",
    "crosses barred lines",
    "ignores what lies beyond",
    "ignores costs",
)


class Broken(Walker):
    ghost_line = -np.inf
    queue, flight = (), Slopes.zeros()

    @classmethod
    def declare(cls, params):
        abilities = ["ghosts", "from a later protocol"]
        abilities += [ability for fault, ability in RARE.items() if FAULT in (fault, "none")]
        abilities += ["navigation"] * (FAULT == "cannot navigate") + ["reshape"] * (FAULT != "shares cells")
        abilities += ["checkpoint"] * (FAULT == "saves too roughly") + ["exchange"] * (FAULT == "refuses an exchange")
        space = {"space": "square", "cell": CELL} if FAULT == "shares cells" else {}
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=abilities, **space)

    def add(self, people):
        fits = np.full(len(people), FAULT != "refuses everybody")
        if FAULT in ("is choosy", "keeps the refused"):
            fits = people.id % 3 > 0
        if FAULT == "is choosy":
            people.y[:] = np.clip(np.round(people.y / 2) * 2, 0.5, 3.5)
        if FAULT == "walks at speed 0":
            people.speed[people.speed == 0] = 0.5
        if FAULT == "is unseeded":
            people.y += np.random.default_rng().uniform(0, 1e-9)
        if FAULT != "drops the accepted":
            super().add(people if FAULT == "keeps the refused" else people[fits])
        return fits

    def take_in_exchange(self, people):
        return np.zeros(len(people), bool)

    def steer(self, orders):
        if FAULT == "walks at speed 0":
            orders.speed[orders.speed == 0] = 0.5
        if FAULT == "keeps its first speed":
            orders.speed = self.crowd.speed[[self.crowd.id.tolist().index(who) for who in orders.id]]
        super().steer(orders[np.isin(orders.id, self.crowd.id)])

    def step(self):
        crowd, start = self.crowd, (self.crowd.x, self.crowd.y)
        match FAULT:
            case "never moves":
                return
            case "runs":
                crowd.speed = np.where(crowd.speed > 2, 3.0, crowd.speed)
            case "runs on flights" if len(self.flight):
                crowd.speed[np.isin(crowd.id, self.flight.id)] = self.flight.speed
            case "lets its queue be pushed" if crowd.speed.any():
                crowd.x = crowd.x - 0.05 * (np.isin(crowd.id, self.queue) & (crowd.speed == 0))
            case "stops short of walls":
                crowd.target_x = np.maximum(crowd.target_x, 0.5)
            case "cuts the corner":
                north = (crowd.goal == 2) & (crowd.x > 14) & (crowd.y < 7)
                crowd.target_x[north], crowd.target_y[north] = 17, 8
            case "crosses the open edge":
                crowd.target_y[crowd.y > 7] = 13
            case "shuns the open edge":
                crowd.target_y = np.minimum(crowd.target_y, 6)
            case "loses someone" if len(crowd) > 30:
                self.crowd = crowd[crowd.x > 3]
            case "raises" if len(crowd) > 10:
                raise ZeroDivisionError("the crowd divided by zero")
            case "hangs":
                child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
                print("processes", os.getpid(), child.pid)
                time.sleep(600)
        super().step()
        if FAULT in ("never reads the domain", "jostles"):
            self.jostle(self.setup.floor if FAULT == "never reads the domain" else self.setup.domain, *start)
        self.crowd.x = np.maximum(self.crowd.x, self.ghost_line)

    def jostle(self, room, x, y):
        """Bodies that overlap push each other gently. Whom that would take out of `room` stays where they were."""
        crowd, dt = self.crowd, self.params.dt
        apart = (place := crowd.x + 1j * crowd.y)[:, None] - place
        move = place + (0.2 * apart / (abs(apart) + 1e-9) * np.maximum(0, 0.36 - abs(apart))).sum(axis=1) - x - 1j * y
        move *= np.minimum(1, self.setup.v_max * dt / (abs(move) + 1e-9))
        move *= shapely.contains_xy(shapely.Polygon(room[0][0]), x + move.real, y + move.imag)
        crowd.x, crowd.y = x + move.real, y + move.imag

    def people(self):
        shown = Motion.copy_of(self.crowd)
        if FAULT == "shares cells":
            within = shown.x, np.minimum(shown.y, 8.9)  # the next row of centres lies beyond the domain
            shown.x, shown.y = ((np.floor(along / CELL) + 0.5) * CELL for along in within)
        return shown

    def save(self):
        return vars(self.crowd) | {"x": self.crowd.x.round(1)}

    def restore(self, state):
        self.crowd = type(self.crowd)(**state)

    def see(self, ghosts):
        if ghosts.solid.any():
            self.ghost_line = ghosts.x.max() + 0.4
        elif FAULT != "never forgets ghosts" or not len(self.crowd):
            self.ghost_line = -np.inf

    def queue_up(self, ids):
        self.queue = ids

    def climb(self, slopes):
        self.flight = slopes


class Navigating(TableModel):
    name, abilities = "navigating", ("navigation", "waits")

    def step(self):
        self.move(*self.desired_velocities())


def misread(request):
    match FAULT, request:
        case "starts at 0", Setup():
            request.clock = 0
        case "ignores release", Advance():
            request.release = None
        case "ignores release on reshape", Reshape():
            request.release = None
        case "misses new goals", Reshape() if len(request.setup.goals) > 3:
            request.setup.goals[3].area = []
        case "ignores waits", Advance(goals=[goal]):
            goal.waits = None
        case "waits both ways", Advance(goals=[goal]) if lines := goal.waits:
            goal.waits = Waits.join([lines, Waits(lines.x1, lines.y1, lines.x0, lines.y0, lines.cost, lines.barred)])
        case "crosses barred lines", Advance(goals=[goal]) if goal.waits:
            goal.waits.barred[:] = False
        case "ignores what lies beyond", Advance(goals=[goal]):
            goal.outlets.distance[:] = 0
        case "ignores costs", Advance():
            request.costs = None
        case "is strict", Offer():
            assert b"later" not in received, "unknown column"
    return request


def misstate(request, reply):
    match FAULT, reply:
        case "accepts a stranger", Accepted():
            reply.ids = np.append(reply.ids, 5).astype(np.int32)
        case "has no look-ahead", Report():
            reply.clock = request.to
        case "sleeps when empty", Report() if not reply.count and request.release is None:
            reply.clock = earlier.clock
        case "always steps", Report() if earlier and reply.clock == earlier.clock:
            reply.clock += ticks(0.1)
        case "numbers people itself", Report():
            reply.people.id = np.arange(len(reply.people), dtype=np.int32)
        case "drops a frame", Report():
            reply.frames = reply.frames[1:]
        case "shows the end in frames", Report() if not len(reply.arrivals):
            reply.frames = [reply.people for _ in reply.frames]
        case "times arrivals in ticks", Report():
            reply.arrivals.time *= 1e6
        case "keeps quiet at stops", Report():
            reply.arrivals = reply.arrivals[np.isin(reply.arrivals.id, reply.people.id, invert=True)]
        case "sends garbage", Report():
            return msgpack.packb({"type": "report"})
    return encode(reply)


def leave_with_the_hub():
    wait_for_end_of_input()
    os._exit(1)


if FAULT == "never joins":
    sys.exit("a library is missing")
if FAULT != "outlives the hub":
    threading.Thread(target=leave_with_the_hub, daemon=True).start()
with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
    socket.connect(os.environ["CROWDWEAVE_HUB"])
    version = PROTOCOL_VERSION + (FAULT == "is too new")
    socket.send(encode(Hello(protocol=version, token=os.environ["CROWDWEAVE_TOKEN"])))
    responder, earlier = Responder(Navigating if FAULT in OF_NAVIGATORS else Broken), None
    while not isinstance(request := decode(received := socket.recv()), Stop):
        reply = responder.answer(misread(request))
        socket.send(misstate(request, reply))
        earlier = reply if isinstance(reply, Report) else earlier
    if FAULT == "ignores stop":
        time.sleep(600)
