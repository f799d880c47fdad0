"""A plugin's side of the conversation with the hub."""

import os
import sys
import threading
import time
import traceback
from pathlib import Path

import zmq

from crowdweave_protocol.codec import COPIED_BYTES, ProtocolError, decode, encode, framed
from crowdweave_protocol.controller import Controller
from crowdweave_protocol.messages import (
    PROTOCOL_VERSION,
    Actions,
    Advance,
    Configure,
    Failure,
    Hello,
    Message,
    Observation,
    Offer,
    PlannerDeclaration,
    Problem,
    Ready,
    Reshape,
    Restore,
    Save,
    Saved,
    Setup,
    Site,
)
from crowdweave_protocol.model import Model, declaration_of
from crowdweave_protocol.planner import Planner
from crowdweave_protocol.programs import wait_for_end_of_input
from crowdweave_protocol.state import pieces_of, unpack

LONGEST_POLL = 0.02  # s, and no more than half as long as the last round took


class Responder:
    """Answers the hub's requests for one model class."""

    def __init__(self, model: type[Model]) -> None:
        from crowdweave_protocol.runner import Runner  # with Numba, which no other kind of plugin needs

        self.model, self._runner_class = model, Runner
        self.params: object = None
        self.runner: Runner | None = None

    def answer(self, request: Message) -> Message:
        if type(request) is Advance and self.runner:
            return self.runner.advance(request)
        if type(request) is Offer and self.runner:
            return self.runner.offer(request)
        if isinstance(request, Configure):
            self.params = self.model.parameters.model_validate(request.params)
            return declaration_of(self.model, self.params)
        if isinstance(request, Setup) and self.params is not None:
            declaration = declaration_of(self.model, self.params)
            self.runner = self._runner_class(self.model(request, self.params), declaration, request)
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


class ControllerResponder:
    """Answers the hub's requests for one controller class."""

    def __init__(self, controller: type[Controller]) -> None:
        self.kind = controller
        self.params: object = None
        self.controller: Controller | None = None

    def answer(self, request: Message) -> Message:
        if isinstance(request, Observation) and self.controller:
            (self.controller.end if request.last else self.controller.act)(request)
            return self.controller.answer()
        if isinstance(request, Configure):
            self.params = self.kind.parameters.model_validate(request.params)
            return self.kind.declare(self.params)
        if isinstance(request, Site) and self.params is not None:
            try:
                self.controller = self.kind(request, self.params, Path(os.environ.get("CROWDWEAVE_FOLDER", "")))
            except ValueError as error:
                traceback.print_exc()
                return Actions(refusal=str(error))
            return self.controller.answer()
        if isinstance(request, Save) and self.controller:
            return Saved(state=b"".join(pieces_of(self.controller.save())))
        if isinstance(request, Restore) and self.controller:
            self.controller.restore(unpack(request.state))
            return Ready()
        raise ProtocolError(f'"{request.type}" came out of turn')


def _responder(plugin: type[Model | Planner | Controller]) -> Responder | PlannerResponder | ControllerResponder:
    if issubclass(plugin, Model):
        return Responder(plugin)
    return PlannerResponder(plugin) if issubclass(plugin, Planner) else ControllerResponder(plugin)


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


def serve(plugin: type[Model | Planner | Controller], address: str, token: str) -> int:
    """Run a plugin for the hub at `address` until it says stop. Returns the process's exit status."""
    if os.environ.get("CROWDWEAVE_HUB") == address:
        threading.Thread(target=_leave_with_the_hub, daemon=True).start()
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 2000
        socket.copy_threshold = COPIED_BYTES
        socket.connect(address)
        responder = _responder(plugin)
        socket.send(encode(Hello(protocol=PROTOCOL_VERSION, token=token)))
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
