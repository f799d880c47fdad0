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

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

HOST = "127.0.0.1"
FAREWELL = 1.0  # s that a browser gets to take the last frame
LONGEST_ORDER = 4096  # bytes
HEADERS = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Frame-Options": "DENY"}
Frame = Callable[[], bytes]  # it is encoded only if a browser asks for it


class Server:
    """A browser asks for one frame at a time, and gets the newest. So a slow one just sees fewer."""

    def __init__(self, page: Callable[[str], str]) -> None:
        """`page` makes the text, given the address of the socket that feeds it."""
        self.orders: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self.browsers = self.asking = 0  # that are connected; and that wait for a frame
        self.frame_time = 0.0  # s from the encoding of the latest frame until its browser had drawn it
        self._page, self._secret = page, secrets.token_urlsafe(24)
        self._frame: Frame | None = None
        self._over = False
        self._loop, self._news, self._closing = asyncio.new_event_loop(), asyncio.Event(), asyncio.Event()
        self._server = self._loop.run_until_complete(self._listen())
        self._port = self._server.sockets[0].getsockname()[1]
        self.address = f"http://{HOST}:{self._port}/{self._secret}"
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=(self._serve(),), daemon=True)
        self._thread.start()

    async def _listen(self) -> Any:
        quiet = logging.Logger("live", logging.CRITICAL)  # a browser that goes away is no news
        options: dict[str, Any] = {"compression": None, "max_size": LONGEST_ORDER, "close_timeout": FAREWELL}
        return await serve(self._feed, HOST, 0, process_request=self._answer, logger=quiet, **options)

    async def _serve(self) -> None:
        await self._closing.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL):
                while self.browsers:
                    await asyncio.sleep(0.01)
        self._server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._server.wait_closed(), FAREWELL)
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
        asked = asyncio.Event()
        sending = asyncio.create_task(self._send(connection, asked))
        self.browsers += 1
        try:
            with suppress(ConnectionClosed):
                async for text in connection:
                    with suppress(ValueError, RecursionError):
                        if (order := json.loads(text)) == "next":
                            asked.set()
                        elif isinstance(order, dict):
                            self.orders.put(order)
        finally:
            self.browsers -= 1
            sending.cancel()

    async def _send(self, connection: ServerConnection, asked: asyncio.Event) -> None:
        sent, last = None, False
        with suppress(ConnectionClosed):
            await asked.wait()
            while not last:
                asked.clear()
                self.asking += 1
                try:
                    while self._frame is sent and not self._over:
                        await self._news.wait()
                finally:
                    self.asking -= 1
                sent, last, began = self._frame, self._over, time.monotonic()
                if sent:
                    await connection.send(sent())
                if not last:
                    await asked.wait()
                    self.frame_time = time.monotonic() - began
            await connection.close()

    def _take(self, frame: Frame | None, over: bool) -> None:
        self._frame, self._over, news, self._news = frame or self._frame, over, self._news, asyncio.Event()
        news.set()
        if over:
            self._closing.set()

    def publish(self, frame: Frame) -> None:
        self._loop.call_soon_threadsafe(self._take, frame, False)

    def close(self, last: Frame | None) -> None:
        self._loop.call_soon_threadsafe(self._take, last, True)
        self._thread.join(3 * FAREWELL)
        if not self._thread.is_alive():
            self._loop.close()
