"""The sessions with the OPC UA servers, on a thread of their own. They reconnect by themselves."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from agv_scheduler.machines.addresses import Variables, find_variables
from agv_scheduler.machines.credentials import Credentials
from agv_scheduler.machines.signals import Sample
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.opcua_link import OpcUaLink, Server

# Wall seconds.
POLL_PERIOD = 0.2
REQUEST_TIMEOUT = 4.0
RECONNECT_WAITS = 0.5, 1.0, 2.0, 4.0
LOOK_AGAIN = 2.0  # after a machine's variables were not found, or could not be written
WRITE_WITHIN = 1.0  # A command that has waited longer is dropped: the machine may be in another state by then.


class Connections:
    """`samples` holds the latest of each machine."""

    def __init__(self, links: Mapping[str, OpcUaLink], credentials: Mapping[Server, Credentials]) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # Each failure becomes an alarm instead.
        self._links, self._credentials = links, credentials
        self.samples = {
            name: Sample(0.0, trouble=f"there is no connection to {own.server.url} yet") for name, own in links.items()
        }
        self._writes = {name: deque[tuple[float, Mapping[str, object]]]() for name in links}
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._serve_all())
        self._thread = threading.Thread(target=self._run, name="opcua", daemon=True)
        self._thread.start()

    def write(self, machine: str, values: Mapping[str, object]) -> None:
        self._writes[machine].append((time.monotonic(), values))

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(REQUEST_TIMEOUT)

    def _run(self) -> None:
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    async def _serve_all(self) -> None:
        await asyncio.gather(*map(self._serve, self._credentials), return_exceptions=True)

    async def _serve(self, server: Server) -> None:
        names, failures = [name for name, link in self._links.items() if link.server == server], 0
        while True:
            client, polls = None, list[asyncio.Task[None]]()
            try:
                client = await self._credentials[server].client(REQUEST_TIMEOUT)
                await client.connect()
                failures, polls = 0, [asyncio.create_task(self._poll(client, name)) for name in names]
                await asyncio.gather(*polls)
            except Exception as error:  # asyncua raises its own, those of sockets, and those of cryptography
                what = f"the connection to {server.url} is lost" if polls else f"cannot connect to {server.url}"
                is_socket_fault = isinstance(error, OSError) and error.errno
                # A server that refuses a certificate rarely says so.
                is_refused = server.certificate and not (polls or is_socket_fault or "User" in str(error))
                trouble = f"{what}: {_worded(error)}{' (are both certificates right, and trusted?)' * bool(is_refused)}"
                self.samples |= dict.fromkeys(names, Sample(time.monotonic(), trouble=trouble))
            finally:
                for poll in polls:
                    poll.cancel()
                await _disconnect(client)
            await asyncio.sleep(RECONNECT_WAITS[min(failures, len(RECONNECT_WAITS) - 1)])
            failures += 1

    async def _poll(self, client: Any, name: str) -> None:
        """A fault in one machine's variables leaves the others on its server alone."""
        variables: Variables | None = None
        while True:
            try:
                variables = variables or await find_variables(client, self._links[name])
                await self._write_queued(client, name, variables)
            except InputError as error:
                self.samples[name], variables = Sample(time.monotonic(), trouble=error.cause), None
                await asyncio.sleep(LOOK_AGAIN)
                continue
            asked = time.monotonic()
            try:
                self.samples[name] = Sample(asked, await variables.values(client))
            except InputError as error:
                self.samples[name] = Sample(asked, trouble=error.cause)
            await asyncio.sleep(POLL_PERIOD)

    async def _write_queued(self, client: Any, name: str, variables: Variables) -> None:
        """A withdrawal is never too old."""
        queue = self._writes[name]
        while queue:
            at, values = queue.popleft()
            if not values["command"] or time.monotonic() - at < WRITE_WITHIN:
                await variables.write(client, values)


async def _disconnect(client: Any) -> None:
    if client:
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), 1.0)
        with suppress(Exception):
            client.disconnect_socket()


def _worded(error: Exception) -> str:
    if isinstance(error, asyncio.TimeoutError):
        return "it does not answer"
    return " ".join(str(error).split())[:200] or type(error).__name__
