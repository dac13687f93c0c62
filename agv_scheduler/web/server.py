"""Serves the pages and the HTTP interface, and exchanges snapshots and events with the pages over a WebSocket."""

import asyncio
import json
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import tornado.httpserver
import tornado.ioloop
import tornado.web
import tornado.websocket

from agv_scheduler.formats.events import salvage_id
from agv_scheduler.model import limits
from agv_scheduler.model.events import Sender
from agv_scheduler.web import api
from agv_scheduler.web.access import READ_ONLY, Holder
from agv_scheduler.web.address import Address, is_loopback
from agv_scheduler.web.fleet_link import FleetLink, Unavailable
from agv_scheduler.web.page_data import WEB

ASSETS = ("draw.js", "floor.js", "gantt.js", "orders.js", "forms.js", "dashboard.js", "station.js", "style.css")
FILES = {"": "dashboard.html", "station": "station.html", **{name: name for name in ASSETS}}
TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
MOST_PAGES = 64
SIGN_IN_PATIENCE = 5.0  # seconds
WRONG_TOKEN = 4401


class Server:
    """It has a thread of its own. Without a `fleet` it serves only the pages, and `on_event` gets their events."""

    def __init__(
        self,
        address: Address,
        floor: dict[str, Any],
        on_event: Callable[[str], None] = lambda _: None,
        fleet: FleetLink | None = None,
    ) -> None:
        self.access, self.fleet = address.access(), fleet
        self.token, self.floor, self.on_event = self.access.main_token, json.dumps({"floor": floor}), on_event
        self.pages: set[_Page] = set()
        self._socket, self._loop = address.listen(), asyncio.new_event_loop()
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        logging.getLogger("tornado.access").disabled = True
        logging.getLogger("tornado.general").setLevel(logging.ERROR)  # It would log each client that fails at TLS.
        self._loop.call_soon(self._start)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def send(self, message: dict[str, Any], may_skip: bool) -> None:
        """A page that has not yet taken the last message skips this one, if it may."""
        self._loop.call_soon_threadsafe(self._send, json.dumps(message, separators=(",", ":")), may_skip)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._stop)
        self._thread.join()

    def _start(self) -> None:
        routes: Any = api.routes(self.access, self.fleet) if self.fleet else []
        routes += [("/live", _Page, {"server": self}), ("/([a-z.]*)", _File, {"server": self})]
        application = tornado.web.Application(routes, websocket_max_message_size=limits.MESSAGE_CHARACTERS)
        self._http = tornado.httpserver.HTTPServer(
            application, max_body_size=1024, idle_connection_timeout=30, body_timeout=30, ssl_options=self.access.tls
        )
        self._http.add_socket(self._socket)

    def _stop(self) -> None:
        self._http.stop()
        for page in list(self.pages):
            page.close()
        self._loop.call_later(0.05, self._loop.stop)

    def _send(self, text: str, may_skip: bool) -> None:
        for page in list(self.pages):
            if not may_skip or page.sending is None or page.sending.done():
                page.tell(text)


class _Guarded(tornado.web.RequestHandler):
    SUPPORTED_METHODS: ClassVar = ("GET",)  # type: ignore[misc]

    def initialize(self, server: Server) -> None:
        self.server = server

    def prepare(self) -> None:
        # A foreign name that resolves to this computer would make a foreign page look like our own.
        if not (self.server.token or is_loopback(self.request.host_name)):
            raise tornado.web.HTTPError(403)


class _File(_Guarded):
    def get(self, name: str) -> None:
        if name not in FILES:
            raise tornado.web.HTTPError(404)
        self.set_header("Content-Type", f"{TYPES[FILES[name].rpartition('.')[2]]}; charset=utf-8")
        self.set_header("Content-Security-Policy", POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-cache")
        self.write((WEB / FILES[name]).read_bytes())


class _Page(_Guarded, tornado.websocket.WebSocketHandler):
    """Tornado refuses a page of another origin. The first message is the token, and each later one an event."""

    sending: "asyncio.Future[None] | None" = None
    _holder = Holder("", may_write=False)

    def open(self, *_: str, **__: str) -> None:
        asyncio.get_running_loop().call_later(SIGN_IN_PATIENCE, self._close_stranger)

    def _close_stranger(self) -> None:
        if self not in self.server.pages:
            self.close()

    def on_message(self, message: str | bytes) -> None:
        text = message if isinstance(message, str) else message.decode(errors="replace")
        if self in self.server.pages:
            self._on_event(text)
        elif not (holder := self.server.access.holder_of(text.encode())):
            self.close(WRONG_TOKEN)
        elif len(self.server.pages) >= MOST_PAGES:
            self.close(1013)
        elif self.tell(self.server.floor):
            self._holder = holder
            self.server.pages.add(self)
            if not holder.may_write:
                self.tell(json.dumps({"readOnly": True}))

    def _on_event(self, text: str) -> None:
        if not self._holder.may_write:
            self.tell(json.dumps({"answer": {"id": salvage_id(text), "accepted": False, "reason": READ_ONLY}}))
        elif fleet := self.server.fleet:
            tornado.ioloop.IOLoop.current().spawn_callback(self._pass_on, fleet, text)
        else:
            self.server.on_event(text)

    async def _pass_on(self, fleet: FleetLink, text: str) -> None:
        """The page repeats an event that gets no answer."""
        with suppress(Unavailable):
            reply = await fleet.send(text, Sender("page", self._holder.name, self.request.remote_ip or ""))
            self.tell(f'{{"answer":{reply.body}}}')

    def on_close(self) -> None:
        self.server.pages.discard(self)

    def tell(self, text: str) -> bool:
        try:
            self.sending = self.write_message(text)
        except tornado.websocket.WebSocketClosedError:
            return False
        self.sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())
        return True
