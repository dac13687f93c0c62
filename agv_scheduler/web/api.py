"""The HTTP interface: events in; the status, the feeds, the report and the metrics out."""

import json
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar
from urllib.parse import urlsplit

import tornado.web

from agv_scheduler.formats.events import salvage_id
from agv_scheduler.formats.wire import encode
from agv_scheduler.model import limits
from agv_scheduler.model.errors import InputError, unknown
from agv_scheduler.model.events import EventResult, Sender
from agv_scheduler.web.access import READ_ONLY, Access
from agv_scheduler.web.address import is_loopback
from agv_scheduler.web.fleet_link import FleetLink, Unavailable
from agv_scheduler.web.openapi import MOST_RECORDS, openapi_document
from agv_scheduler.web.shift_report import shift_report
from agv_scheduler.web.station import station_data
from agv_scheduler.web.view import FleetView

Result = TypeVar("Result")

MOST_BYTES = limits.MESSAGE_CHARACTERS
MOST_READ = 64 * 2**20  # bytes; a body is read to its end, so that its sender gets the refusal and not a reset


class _Refusal(tornado.web.HTTPError):
    def __init__(self, status: int, cause: str, **more: object) -> None:
        super().__init__(status)
        self.cause, self.more = cause, more


@tornado.web.stream_request_body
class _Handler(tornado.web.RequestHandler):
    SUPPORTED_METHODS: ClassVar = ("GET",)  # type: ignore[misc]
    PARAMETERS: ClassVar[tuple[str, ...]] = ()

    def initialize(self, access: Access, fleet: FleetLink, replies: Counter[int]) -> None:
        self.access, self.fleet, self.replies = access, fleet, replies
        self.body, self.length = bytearray(), 0
        connection: Any = self.request.connection
        connection.set_max_body_size(MOST_READ)

    def set_default_headers(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def compute_etag(self) -> None:
        return None

    def prepare(self) -> None:
        headers = self.request.headers
        # Without a token, only these two keep a foreign page in a browser on this computer out.
        if not (self.access.has_tokens or is_loopback(self.request.host_name)):
            raise _Refusal(403, "without a token, use a loopback address as the host's name")
        if "Origin" in headers and urlsplit(headers["Origin"]).netloc.lower() != self.request.host.lower():
            raise _Refusal(403, "a page of another origin may not use this interface")
        scheme, _, token = headers.get("Authorization", "").partition(" ")
        holder = self.access.holder_of(token.strip().encode("latin-1") if scheme.lower() == "bearer" else b"")
        if holder is None:
            raise _Refusal(401, "send a valid token in the header Authorization: Bearer TOKEN")
        if self.request.method == "POST" and not holder.may_write:
            raise _Refusal(403, READ_ONLY)
        self.holder = holder
        if strange := next((name for name in self.request.query_arguments if name not in self.PARAMETERS), None):
            raise _Refusal(400, unknown("parameter", strange, self.PARAMETERS))

    def data_received(self, chunk: bytes) -> None:
        self.length += len(chunk)
        if self.length <= MOST_BYTES:
            self.body += chunk

    def on_finish(self) -> None:
        self.replies[self.get_status()] += 1

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details["exc_info"][1] if "exc_info" in details else None
        cause, more = (error.cause, error.more) if isinstance(error, _Refusal) else (self._reason.lower(), {})
        extra = {401: ("WWW-Authenticate", "Bearer"), 405: ("Allow", ", ".join(self.SUPPORTED_METHODS))}
        if header := (extra | {503: ("Retry-After", "1")}).get(status_code):
            self.set_header(*header)
        if self.request.method == "POST" and status_code < 500:  # After a 5xx it may have been accepted.
            self.finish(encode(EventResult(salvage_id(self.body.decode(errors="replace")), False, cause)))
        else:
            self.finish(json.dumps({"reason": cause, **more}))

    def whole_number(self, name: str, default: int, least: int, most: int) -> int:
        text = self.get_query_argument(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 19 and least <= int(text) <= most):
            raise _Refusal(400, f"{name}: expected a whole number from {least} to {most:,}, found {text!r:.40}")
        return int(text)

    async def look(self, at: Callable[[FleetView], Result], is_live: bool = True) -> Result:
        """`at` sees a view that has a state. If it `is_live`, that must be a fresh one."""

        def checked(view: FleetView) -> Result:
            if view.state is None or (is_live and "monitor" in view.silent(time.monotonic())):
                raise _Refusal(503, "the monitor is not reporting")
            try:
                return at(view)
            except InputError as error:
                raise _Refusal(400, str(error)) from None

        return await self.fleet.look(checked)


class _Progress(_Handler):
    PARAMETERS = ("after", "limit", "feed")
    FEED = "progress"

    async def get(self) -> None:
        after, most = (
            self.whole_number("after", 0, 0, 10**15),
            self.whole_number("limit", MOST_RECORDS, 1, MOST_RECORDS),
        )
        try:
            reply = await self.fleet.read(self.FEED, after, most)
        except Unavailable as error:
            raise _Refusal(503, str(error)) from None
        page = json.loads(reply.body)
        span = {key: page[key] for key in ("feed", "first", "last")}
        if self.get_query_argument("feed", page["feed"]) != page["feed"] or after > page["last"]:
            cause = (
                f"your place is in another feed: this one ends at {page['last']}, as after a start with a new journal"
            )
            raise _Refusal(409, f"{cause}. Read the status, and go on with after={page['first'] - 1}", **span)
        if after < page["first"] - 1:
            cause = f"the records {after + 1} to {page['first'] - 1} are no longer kept"
            raise _Refusal(410, f"{cause}. Read the status, and go on with after={page['first'] - 1}", **span)
        self.finish(reply.body)


class _Events(_Progress):
    SUPPORTED_METHODS: ClassVar = ("GET", "POST")  # type: ignore[assignment, misc]
    FEED = "events"

    async def post(self) -> None:
        if self.length > MOST_BYTES:
            raise _Refusal(413, f"{self.length:,} bytes are over the limit of {MOST_BYTES:,}")
        try:
            text = self.body.decode("utf-8-sig")
            reply = await self.fleet.send(text, Sender("http", self.holder.name, self.request.remote_ip or ""))
        except UnicodeDecodeError as error:
            raise _Refusal(400, f"the body is not UTF-8, at byte {error.start}") from None
        except Unavailable as error:
            raise _Refusal(503, f"{error}. It is safe to send the event again with the same id") from None
        self.set_status(200 if json.loads(reply.body)["accepted"] else 429 if reply.will_pass else 400)
        if reply.will_pass:
            self.set_header("Retry-After", "1")
        self.finish(reply.body)


class _Status(_Handler):
    async def get(self) -> None:
        self.finish(await self.look(lambda view: json.dumps(view.status())))


class _Report(_Handler):
    PARAMETERS = ("since", "until")

    async def get(self) -> None:
        since, until = map(self._moment, self.PARAMETERS)
        page = await self.look(lambda view: shift_report(view, since, until), is_live=False)
        self.set_header("Content-Type", "text/html; charset=utf-8")
        self.finish(page)

    def _moment(self, name: str) -> float | str | None:
        text = self.get_query_argument(name, "")
        try:
            return float(text) if math.isfinite(float(text)) else text
        except ValueError:
            return text or None


class _Station(_Handler):
    PARAMETERS = ("machine",)

    async def get(self) -> None:
        machine = self.get_query_argument("machine", "", strip=False)
        data = await self.look(lambda view: station_data(view, machine))
        self.finish(json.dumps(data | {"readOnly": not self.holder.may_write}))


class _Metrics(_Handler):
    async def get(self) -> None:
        from agv_scheduler.web.metrics import CONTENT_TYPE, metrics_text  # Few need it, and it slows the start.

        replies = dict(self.replies)
        text = await self.fleet.look(lambda view: metrics_text(view, time.monotonic(), replies))
        self.set_header("Content-Type", CONTENT_TYPE)
        self.finish(text)


class _Description(_Handler):
    def get(self) -> None:
        self.finish(json.dumps(openapi_document(), indent=1))


class _Unknown(_Handler):
    SUPPORTED_METHODS: ClassVar = ("GET", "POST")  # type: ignore[assignment, misc]

    def prepare(self) -> None:
        raise _Refusal(404, unknown("path", self.request.path, openapi_document()["paths"]))


def routes(access: Access, fleet: FleetLink) -> list[Any]:
    handlers = {"events": _Events, "status": _Status, "progress": _Progress, "report": _Report}
    paths = {f"/api/v1/{name}": handler for name, handler in handlers.items()}
    paths |= {r"/api/v1/openapi\.json": _Description, "/metrics": _Metrics, r"/station\.json": _Station}
    shared = {"access": access, "fleet": fleet, "replies": Counter()}
    return [(path, handler, shared) for path, handler in [*paths.items(), ("/api/.*", _Unknown)]]
