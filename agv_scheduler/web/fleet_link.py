"""How the server's handlers reach the fleet: the monitor by request and reply, and the view on its own thread."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeVar

from agv_scheduler.model.events import Reply, Request, Sender
from agv_scheduler.web.view import FleetView
from agv_scheduler.web.view_thread import ViewThread

Result = TypeVar("Result")

# Wall seconds.
PATIENCE = 10.0
FIRST_REPEAT = 0.5
REST_PER_CHARACTER = 2e-7  # of a page of a feed, so that readers cannot keep the monitor from its work

MOST_WAITING = 1_000


class Unavailable(Exception):
    """The fleet gave no answer. An event may or may not have taken effect."""


class FleetLink:
    """`publish` sends a request towards the monitor. Its replies may come to `on_reply` on any thread."""

    def __init__(self, publish: Callable[[Request], None], viewer: ViewThread) -> None:
        self._publish, self._viewer = publish, viewer
        self._awaited: dict[str, Future[Reply]] = {}
        self._reader = asyncio.Lock()

    def on_reply(self, reply: Reply) -> None:
        if (awaited := self._awaited.pop(reply.id, None)) and awaited.set_running_or_notify_cancel():
            awaited.set_result(reply)

    async def send(self, event: str, sender: Sender) -> Reply:
        return await self._within_patience(self._ask(Request(uuid.uuid4().hex, event, sender)))

    async def read(self, feed: str, after: int, most: int) -> Reply:
        async def in_turn() -> Reply:
            async with self._reader:
                reply = await self._ask(Request(uuid.uuid4().hex, feed=feed, after=after, most=most))
                await asyncio.sleep(REST_PER_CHARACTER * len(reply.body))
                return reply

        return await self._within_patience(in_turn())

    async def look(self, at: Callable[[FleetView], Result]) -> Result:
        return await asyncio.wrap_future(self._viewer.look(at))

    async def _within_patience(self, asking: Awaitable[Reply]) -> Reply:
        try:
            return await asyncio.wait_for(asking, PATIENCE)
        except asyncio.TimeoutError:
            raise Unavailable(f"the monitor did not answer within {PATIENCE:g} s") from None

    async def _ask(self, request: Request) -> Reply:
        """It is repeated, since the monitor may be starting."""
        if len(self._awaited) >= MOST_WAITING:
            raise Unavailable(f"{MOST_WAITING:,} requests are waiting for the monitor already")
        self._awaited[request.id] = awaited = Future[Reply]()
        reply, wait = asyncio.wrap_future(awaited), FIRST_REPEAT
        try:
            while not reply.done():
                self._publish(request)
                await asyncio.wait([reply], timeout=wait)
                wait = min(2 * wait, 2.0)
            return reply.result()
        finally:
            self._awaited.pop(request.id, None)
