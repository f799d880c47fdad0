"""The live page's server. It has a thread of its own, and the run never waits for it."""

import asyncio
import json
import logging
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from queue import SimpleQueue
from typing import Any

from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

HOST = "127.0.0.1"
FAREWELL, CLOSING = 20.0, 1.0  # s that a browser gets to take the last messages, and then to close its connection
LONGEST_ORDER = 4096  # bytes
HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Frame-Options": "DENY"}
Frame = Callable[[], bytes]  # it is encoded only if a browser asks for it


class Server:
    """A browser asks for one frame at a time, and gets the newest. So a slow one just sees fewer.

    The last frame and the ending come unasked, since a tab in the background asks for nothing.
    """

    def __init__(self, page: Callable[[str], str]) -> None:
        """`page` makes the text, given the address of the socket that feeds it."""
        self.orders: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self.browsers: dict[ServerConnection, tuple[Frame | None, float]] = {}  # each one's latest frame, and when
        self.asking: set[ServerConnection] = set()  # those that wait for another
        self.frame_time = 0.0  # s from the encoding of the latest frame until its browser had drawn it
        self._page, self._secret = page, secrets.token_urlsafe(24)
        self._frame: Frame | None = None
        self._farewell: list[str | bytes] = []
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._server = self._loop.run_until_complete(self._listen())
        self._port = self._server.sockets[0].getsockname()[1]
        self.address = f"http://{HOST}:{self._port}/{self._secret}"
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=(self._serve(),), daemon=True)
        self._thread.start()

    async def _listen(self) -> Any:
        quiet = logging.Logger("live", logging.CRITICAL)  # a browser that goes away is no news
        options: dict[str, Any] = {"compression": None, "max_size": LONGEST_ORDER, "close_timeout": CLOSING}
        return await serve(self._feed, HOST, 0, process_request=self._answer, logger=quiet, **options)

    async def _serve(self) -> None:
        await self._closing.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL):
                while self.browsers:
                    await asyncio.sleep(0.01)
        self._server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._server.wait_closed(), CLOSING)
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()
        await asyncio.sleep(0)

    def _answer(self, connection: ServerConnection, request: Request) -> Response | None:
        """Another host name is how a foreign page would get here, by pointing its own at this machine."""
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        own = len(hosts) == 1 and hosts[0] in (f"{HOST}:{self._port}", f"localhost:{self._port}")
        secret, _, rest = request.path.removeprefix("/").partition("/")
        if not (
            own
            and origins in ([], [f"http://{hosts[0]}"])
            and secrets.compare_digest(secret.encode(errors="replace"), self._secret.encode())
        ):
            return connection.respond(HTTPStatus.FORBIDDEN, "Use the address that crowdweave has printed.\n")
        if rest == "feed":
            return None
        response = connection.respond(HTTPStatus.OK, self._page(f"ws://{hosts[0]}"))
        del response.headers["Content-Type"]
        response.headers.update(HEADERS | {"Content-Type": "text/html; charset=utf-8"})
        return response

    async def _feed(self, connection: ServerConnection) -> None:
        self.browsers[connection] = None, 0.0
        parting = asyncio.create_task(self._say_farewell(connection))
        try:
            with suppress(ConnectionClosed):
                async for text in connection:
                    with suppress(ValueError, RecursionError):
                        if (order := json.loads(text)) == "next":
                            self._note_request(connection)
                        elif isinstance(order, dict):
                            self.orders.put(order)
        finally:
            del self.browsers[connection]
            self.asking.discard(connection)
            parting.cancel()

    def _note_request(self, connection: ServerConnection) -> None:
        """A browser asks for a frame once it has drawn the one before."""
        sent, began = self.browsers[connection]
        if sent:
            self.frame_time = time.monotonic() - began
        self.asking.add(connection)
        self._send_frame(connection)

    def _send_frame(self, connection: ServerConnection) -> None:
        """The newest, unless the browser has had it. `broadcast` sends without waiting."""
        if (frame := self._frame) and frame is not self.browsers[connection][0]:
            self.asking.discard(connection)
            self.browsers[connection] = frame, time.monotonic()
            broadcast([connection], frame())

    async def _say_farewell(self, connection: ServerConnection) -> None:
        await self._closing.wait()
        self._send_frame(connection)
        with suppress(ConnectionClosed):
            for message in self._farewell:
                await connection.send(message)
            await connection.close()

    def _take(self, frame: Frame) -> None:
        self._frame = frame
        for connection in list(self.asking):
            self._send_frame(connection)

    def publish(self, frame: Frame) -> None:
        self._loop.call_soon_threadsafe(self._take, frame)

    def close(self, *farewell: str | bytes | None) -> None:
        """Each browser that is connected gets these messages last."""
        self._farewell = [message for message in farewell if message]
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(FAREWELL + 2 * CLOSING)
        if not self._thread.is_alive():
            self._loop.close()
