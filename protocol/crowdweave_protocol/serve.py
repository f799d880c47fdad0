"""A plugin's side of the conversation with the hub."""

import os
import sys
import threading
import time
import traceback

import zmq

from crowdweave_protocol.codec import COPIED_BYTES, ProtocolError, decode, encode, framed
from crowdweave_protocol.messages import (
    PROTOCOL_VERSION,
    Advance,
    Configure,
    Failure,
    Hello,
    Message,
    Offer,
    PlannerDeclaration,
    Problem,
    Ready,
    Reshape,
    Restore,
    Save,
    Setup,
)
from crowdweave_protocol.model import Model
from crowdweave_protocol.planner import Planner
from crowdweave_protocol.programs import wait_for_end_of_input
from crowdweave_protocol.runner import Runner

LONGEST_POLL = 0.02  # s, and no more than half as long as the last round took


class Responder:
    """Answers the hub's requests for one model class."""

    def __init__(self, model: type[Model]) -> None:
        self.model = model
        self.params: object = None
        self.runner: Runner | None = None

    def answer(self, request: Message) -> Message:
        if type(request) is Advance and self.runner:
            return self.runner.advance(request)
        if type(request) is Offer and self.runner:
            return self.runner.offer(request)
        if isinstance(request, Configure):
            self.params = self.model.parameters.model_validate(request.params)
            return self.model.declare(self.params)
        if isinstance(request, Setup) and self.params is not None:
            self.runner = Runner(self.model(request, self.params), self.model.declare(self.params), request)
            return Ready()
        if isinstance(request, Reshape) and self.runner:
            return self.runner.reshape(request)
        if isinstance(request, Save) and self.runner:
            return self.runner.save(request)
        if isinstance(request, Restore) and self.runner:
            return self.runner.restore(request)
        raise ProtocolError(f'"{request.type}" came out of turn')


class PlannerResponder:
    """Answers the hub's requests for one planner class."""

    def __init__(self, planner: type[Planner]) -> None:
        self.kind = planner
        self.planner: Planner | None = None

    def answer(self, request: Message) -> Message:
        if isinstance(request, Configure):
            self.planner = self.kind(self.kind.parameters.model_validate(request.params))
            return PlannerDeclaration(planner=self.kind.name)
        if isinstance(request, Problem) and self.planner:
            return self.planner.solve(request)
        raise ProtocolError(f'"{request.type}" came out of turn')


def _leave_with_the_hub() -> None:
    wait_for_end_of_input()
    os._exit(1)


def _stay_awake(socket: zmq.Socket[bytes], polling: float) -> None:
    """Watch for the next request for some seconds. A core that has gone to sleep can take milliseconds to come back,
    most of all in a virtual machine, and then the woken tiles are often put on the same one.
    """
    deadline = time.monotonic() + polling
    while not socket.poll(0) and time.monotonic() < deadline:
        if sys.platform != "win32":
            os.sched_yield()


def serve(plugin: type[Model] | type[Planner], address: str, token: str) -> int:
    """Run a model or a planner for the hub at `address` until it says stop. Returns the process's exit status."""
    if os.environ.get("CROWDWEAVE_HUB") == address:
        threading.Thread(target=_leave_with_the_hub, daemon=True).start()
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 2000
        socket.copy_threshold = COPIED_BYTES
        socket.connect(address)
        socket.send(encode(Hello(protocol=PROTOCOL_VERSION, token=token)))
        responder = Responder(plugin) if issubclass(plugin, Model) else PlannerResponder(plugin)
        has_own_cores, polling = "CROWDWEAVE_OWN_CORES" in os.environ, 0.0
        try:
            while (request := decode(socket.recv())).type != "stop":
                asked = time.monotonic()
                socket.send(framed(responder.answer(request)), copy=False)
                if has_own_cores:
                    polling = min(LONGEST_POLL, (time.monotonic() - asked) / 2) if type(request) is Advance else polling
                    _stay_awake(socket, polling)
        except Exception as error:
            traceback.print_exc()
            socket.send(encode(Failure(message=f"{type(error).__name__}: {error}")))
            return 1
        finally:
            if isinstance(responder, Responder) and responder.runner:
                responder.runner.model.close()
    return 0
