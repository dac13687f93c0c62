"""The real server in front of a real controller in virtual time, joined by calls where the nodes use topics."""

import http.client
import json
import threading
import time
from contextlib import closing
from dataclasses import replace

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.events import decode_event
from agv_scheduler.formats.wire import encode
from agv_scheduler.model.events import Reply
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.web.address import Address
from agv_scheduler.web.fleet_link import FleetLink
from agv_scheduler.web.page_data import floor_data
from agv_scheduler.web.server import Server
from agv_scheduler.web.view_thread import ViewThread

HOSTILE = '</script><img src=x onerror="window.hit=1">'


class ServedRun:
    """Time passes only in `advance`. While `is_deaf`, the monitor hears no request."""

    def __init__(self, site, script=(), history=None):
        self.run, self.is_deaf = VirtualRun(site, script, RunSettings("dispatch")), False
        manual = {name for name in site.shop.machines if site.shop.rules_of(name).manual}
        self.run.monitor = Monitor(site, MonitorSettings(simulated=True), manual=manual)
        self.viewer, self._lock, self._ended = ViewThread(site.shop, history), threading.RLock(), threading.Event()
        self._link = FleetLink(self._answer, self.viewer)
        self.server = Server(Address("127.0.0.1", 0), floor_data(site.shop), fleet=self._link)
        self.url = f"http://127.0.0.1:{self.server.port}/"
        for name in ("on_orders", "on_state", "on_schedule", "on_traffic"):
            setattr(self.run.watch, name, self._telling_the_view(name, getattr(self.run.watch, name)))
        self.advance(1)
        self._beat = threading.Thread(target=self._keep_fresh)
        self._beat.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._beat.join()
        self.server.close()
        self.viewer.close()

    def advance(self, seconds, until=lambda state: False):
        with self._lock:
            end = self.run.plant.time + seconds
            while self.run.plant.time < end - 1e-6 and not (self.run.watch.state and until(self.run.watch.state)):
                self.run.leap(end)
            self.run.cycle()
            self.viewer.look(lambda _: None).result()

    def call(self, path, body=None, **headers):
        """The status and the reply, parsed if it is JSON."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.port)) as connection:
            data = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, data, headers)
            reply = connection.getresponse()
            text = reply.read().decode()
            return reply.status, json.loads(text) if reply.getheader("Content-Type") == "application/json" else text

    def _telling_the_view(self, name, original):
        def tell(message):
            original(message)
            now = [time.monotonic()] if name == "on_state" else []
            self.viewer.look(lambda view: getattr(view, name)(message, *now))

        return tell

    def _answer(self, request):
        with self._lock:
            monitor = self.run.monitor
            if self.is_deaf:
                return
            if request.feed:
                body = monitor.ledger.feeds.page(request.feed, request.after, request.most)
            else:
                answer = monitor.on_event_text(request.event, self.run.plant.time, request.sender)
                if answer.event:
                    self.run.plant.suffer(decode_event(answer.event))
                self.run.cycle()
                body = encode(replace(answer, event=""))
        self._link.on_reply(Reply(request.id, body))

    def _keep_fresh(self):
        def show(view):
            view.on_state(view.state, now := time.monotonic())
            view.on_heartbeat(now)
            if self.server.pages:
                self.server.send({"fleet": view.snapshot(now, True)}, True)

        while not self._ended.wait(0.4):
            if not self.is_deaf:
                self.viewer.look(show).result()
