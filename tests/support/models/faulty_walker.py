"""A plugin that goes wrong after two simulated seconds, in the way that its argument names."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import zmq
from minimal_walker import Walker

from crowdweave_protocol import PROTOCOL_VERSION, Motion, ticks
from crowdweave_protocol.codec import MAX_MESSAGE_BYTES, decode, encode
from crowdweave_protocol.messages import Accepted, Hello, Ready, Report, Saved, Stop
from crowdweave_protocol.serve import Responder, serve

FAULT = sys.argv[1]
HUB, TOKEN = os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"]


class Faulty(Walker):
    steps = 0

    def add(self, people):
        if FAULT == "refuses":
            return np.zeros(len(people), bool)
        return super().add(people)

    def step(self):
        super().step()
        self.steps += 1
        if self.steps != 21:
            return
        print("about to go wrong")
        match FAULT:
            case "raises":
                raise ZeroDivisionError("the crowd divided by zero")
            case "exits":
                os._exit(7)
            case "is killed":
                os.kill(os.getpid(), signal.SIGKILL)
            case "leaves a child":
                print("child", subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]).pid)
                os._exit(7)
            case "freezes":
                os.kill(os.getpid(), signal.SIGSTOP)
            case "dawdles":
                time.sleep(11)
            case "spins":
                while True:
                    pass
            case "hangs":
                time.sleep(600)
            case "loses someone":
                self.remove(self.crowd.id[:1])
            case "doubles someone":
                self.add(self.crowd[np.array([0])])
            case "strays":
                self.crowd.x[0] = 500.0
            case "gives NaN":
                self.crowd.x[0] = np.nan


class Saving(Walker):
    @classmethod
    def declare(cls, params):
        return super().declare(params).model_copy(update={"abilities": ["checkpoint"]})

    def save(self):
        return vars(self.crowd)


def garbled(reply):
    """The frames that go out in place of a sound reply."""
    if FAULT == "accepts a stranger" and isinstance(reply, Accepted):
        print("about to go wrong")
        reply.ids = np.append(reply.ids, 9999).astype(np.int32)
    if isinstance(reply, Saved):
        print("about to go wrong")
        reply.left = MAX_MESSAGE_BYTES if FAULT == "saves too much" else 5
    if isinstance(reply, Report) and reply.clock > ticks(2):
        print("about to go wrong")
        match FAULT:
            case "sends garbage":
                return [b"\xc1 no msgpack"]
            case "sends too much":
                return [bytes(MAX_MESSAGE_BYTES + 1)]
            case "sends ragged columns":
                reply.people.x = reply.people.x[1:]
            case "doubles an id":
                reply.people.id[0] = reply.people.id[1]
            case "sends two frames":
                return [encode(reply), b""]
            case "answers out of turn":
                reply = Ready()
            case "runs ahead":
                reply.clock += ticks(1)
            case "drops a frame":
                reply.frames = reply.frames[1:]
            case "empties a frame":
                reply.frames[0] = Motion.zeros()
            case "invents an id":
                reply.people.id[0] = 9999
    return [encode(reply)]


def talk():
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.connect(HUB)
        socket.send(encode(Hello(protocol=PROTOCOL_VERSION + (FAULT == "is too new"), token=TOKEN)))
        responder = Responder(Saving if FAULT.startswith("saves") else Walker)
        while not isinstance(request := decode(socket.recv()), Stop):
            socket.send_multipart(garbled(responder.answer(request)), copy=False)


if FAULT == "never joins":
    sys.exit("a library is missing")
sys.exit(talk() if sys.argv[2:] == ["on the wire"] else serve(Faulty, HUB, TOKEN))
