"""The allow-list of keys. Without it, CURVE lets any key in."""

import threading

import zmq
from zmq.utils import z85

from crowdweave.engine.hub.listener import POLL

ENDPOINT = "inproc://zeromq.zap.01"  # where ZeroMQ asks about each connection


class Authenticator:
    """It speaks ZAP (ZeroMQ's RFC 27). pyzmq's own needs an event loop of a kind that Windows does not start."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], admitted: frozenset[bytes]) -> None:
        self.admitted, self.refused = admitted, 0
        self._socket = context.socket(zmq.REP)
        self._socket.bind(ENDPOINT)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close(0)

    def _answer(self) -> None:
        while not self._closing.is_set():
            if self._socket.poll(POLL):
                version, request, _, _, _, mechanism, *credentials = self._socket.recv_multipart()
                known = mechanism == b"CURVE" and z85.encode(credentials[0]) in self.admitted
                self.refused += not known
                self._socket.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])
