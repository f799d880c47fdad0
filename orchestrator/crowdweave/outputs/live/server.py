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
        self.browsers = self.asking = 0  # that are connected; and that wait for a frame
        self.frame_time = 0.0  # s from the encoding of the latest frame until its browser had drawn it
        self._page, self._secret = page, secrets.token_urlsafe(24)
        self._frame: Frame | None = None
        self._farewell: list[str | bytes] = []
        self._loop, self._news, self._closing = asyncio.new_event_loop(), asyncio.Event(), asyncio.Event()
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
        sent, began = None, None
        with suppress(ConnectionClosed):
            while not self._closing.is_set():
                await self._until_closing(asked)
                asked.clear()
                if began:
                    self.frame_time = time.monotonic() - began
                self.asking += 1
                try:
                    while self._frame is sent and not self._closing.is_set():
                        await self._until_closing(self._news)
                finally:
                    self.asking -= 1
                began = time.monotonic()
                sent = await self._send_frame(connection, sent)
            await self._send_frame(connection, sent)
            for message in self._farewell:
                await connection.send(message)
            await connection.close()

    async def _send_frame(self, connection: ServerConnection, sent: Frame | None) -> Frame | None:
        """The newest, unless that was `sent` already. Returns it."""
        if (frame := self._frame) and frame is not sent:
            await connection.send(frame())
        return frame

    async def _until_closing(self, event: asyncio.Event) -> None:
        """Wait for an event, but no longer than that."""
        waits = [asyncio.create_task(own.wait()) for own in (event, self._closing)]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()

    def _take(self, frame: Frame) -> None:
        self._frame, news, self._news = frame, self._news, asyncio.Event()
        news.set()

    def publish(self, frame: Frame) -> None:
        self._loop.call_soon_threadsafe(self._take, frame)

    def close(self, *farewell: str | bytes | None) -> None:
        """Each browser that is connected gets these messages last."""
        self._farewell = [message for message in farewell if message]
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(FAREWELL + 2 * CLOSING)
        if not self._thread.is_alive():
            self._loop.close()
