"""A plugin's side of the conversation with the hub."""

import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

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
    PlannerDeclaration,
    Ready,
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
    """Answers the hub's requests for one class of model, planner or controller."""

    def __init__(self, plugin: type[Model | Planner | Controller]) -> None:
        self.plugin = plugin
        self._model: Model | None = None
        self._in_turn: dict[str, Callable[[Any], Message]] = {"configure": self._configure}  # by a request's type

    def answer(self, request: Message) -> Message:
        if request.type not in self._in_turn:
            raise ProtocolError(f'"{request.type}" came out of turn')
        return self._in_turn[request.type](request)

    def close(self) -> None:
        if self._model is not None:
            self._model.close()

    def _configure(self, request: Configure) -> Message:
        plugin, params = self.plugin, self.plugin.parameters.model_validate(request.params)
        if issubclass(plugin, Model):
            self._in_turn["setup"] = partial(self._start_model, plugin, params)
            return declaration_of(plugin, params)
        if issubclass(plugin, Controller):
            self._in_turn["site"] = partial(self._start_controller, plugin, params)
            return plugin.declare(params)
        self._in_turn["problem"] = plugin(params).solve
        return PlannerDeclaration(planner=plugin.name)

    def _start_model(self, kind: type[Model], params: Any, setup: Setup) -> Ready:
        from crowdweave_protocol.runner import Runner  # with Numba, which no other kind of plugin needs

        self._model = kind(setup, params)
        runner = Runner(self._model, declaration_of(kind, params), setup)
        self._in_turn |= {name: getattr(runner, name) for name in ("advance", "offer", "reshape", "save", "restore")}
        return Ready()

    def _start_controller(self, kind: type[Controller], params: Any, site: Site) -> Actions:
        try:
            controller = kind(site, params, Path(os.environ.get("CROWDWEAVE_FOLDER", "")))
        except ValueError as error:
            traceback.print_exc()
            return Actions(refusal=str(error))
        self._in_turn |= dict.fromkeys(("observation", "save", "restore"), partial(_ask_controller, controller))
        return controller.answer()


def _ask_controller(controller: Controller, request: Observation | Save | Restore) -> Message:
    if isinstance(request, Save):
        return Saved(state=b"".join(pieces_of(controller.save())))
    if isinstance(request, Restore):
        controller.restore(unpack(request.state))
        return Ready()
    (controller.end if request.last else controller.act)(request)
    return controller.answer()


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
        responder = Responder(plugin)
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
            responder.close()
    return 0
