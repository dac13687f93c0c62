"""The official VDA 5050 schemas, and a strict vehicle whose faults a test can switch on."""

import json
import math
from datetime import datetime, timezone
from functools import cache

from jsonschema import Draft202012Validator

from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.maps.curves import nurbs
from agv_scheduler.vehicles.vda5050.session import Session
from support import SHARED

FOLDERS = {"2.0.0": "2.0.0/release-branch", "2.1.0": "2.1.0", "3.0.0": "3.0.0"}
STEP = 0.2


@cache
def _validator(version, topic):
    return Draft202012Validator(
        json.loads((SHARED / "data/vda5050" / FOLDERS[version] / f"{topic}.schema").read_text())
    )


def conform(topic, message):
    if SHARED.is_dir():
        _validator(message["version"], topic.rpartition("/")[2]).validate(message)


def header(number, time):
    return {"headerId": number, "timestamp": datetime.fromtimestamp(1e9 + time, timezone.utc).isoformat()}


def curve_of(edge):
    """The points on the way to its end."""
    if not (own := edge.get("trajectory")):
        return []
    controls = own["controlPoints"]
    points, weights = [(each["x"], each["y"]) for each in controls], [each.get("weight", 1) for each in controls]
    return nurbs(points, weights, own["knotVector"], own["degree"])[1:-1]


class Vehicle:
    """It fails a test on anything that the specification forbids master control to send."""

    def __init__(self, name, shop, folder):
        self.name, self.shop, self.link = name, shop, shop.vehicles[name].link.vda5050
        self.path, self.journal, self.route = folder / f"{name}.sqlite", Journal(), None
        (self.x, self.y), self.charge = shop.lane_map.nodes[shop.vehicles[name].start], 100 * shop.vehicles[name].charge
        self.handled, self.received, self.load, self.now = [], [], None, 0.0
        self.online, self.mode, self.paused, self.tells_loads = True, "AUTOMATIC", False, True
        self.rejects, self.ignores, self.cancel_takes, self.told = 0, 0, 0.0, (None, -99)
        self.factsheet, self.theta, self.headers = None, 0.0, 0
        self.reboot()
        self.start_session()

    def reboot(self):
        self.order, self.last, self.ahead, self.base_end = ("", 0), ("", 0), [], None
        self.actions, self.instants, self.errors, self.work = {}, {}, [], None
        self.cancelling, self.charging, self.curves = None, False, {}

    def start_session(self):
        self.journal.close()
        self.journal = Journal(self.path, durable=False)
        self.session = Session(self.name, self.link, 0.1, self.journal, self.shop, self.shop.vehicles[self.name].model)
        if self.route:
            self.follow(self.route)

    def follow(self, route):
        self.route = route
        self.session.progress.follow(route)

    def advance(self, now, monitor):
        self.now, session = now, self.session
        for topic, text in session.step(now):
            conform(topic, message := json.loads(text))
            if self.online:
                self.received.append((now, topic.rpartition("/")[2], message))
                (self._on_order if topic.endswith("/order") else self._on_instant)(message)
        self._move()
        state = self._state()
        news = {
            key: value
            for key, value in state.items()
            if "Position" not in key and key not in ("batteryState", "powerSupply")
        }
        if self.online and (news != self.told[0] or now - self.told[1] >= (1 if self.charging else 30)):
            self.told = news, now
            self.headers += 1
            session.receive("state", header(self.headers, now) | state, now)
        self.journal.commit()
        monitor.on_vehicle_report(self.name, session.report(now), now)
        if session.is_online(now):
            monitor.on_pose(self.name, session.position.pose, now)
            monitor.on_charge(self.name, session.state.charge, now)

    def _on_order(self, order):
        nodes, identity = order["nodes"], (order["orderId"], order["orderUpdateId"])
        first, is_update = nodes[0], identity[0] == self.order[0]
        assert not self.cancelling and not self.charging and self.mode == "AUTOMATIC"
        numbers = sorted(item["sequenceId"] for item in nodes + order["edges"])
        assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        assert first["released"] and [n["released"] for n in nodes] == sorted(
            (n["released"] for n in nodes), reverse=True
        )
        if identity == self.order:
            return
        if is_update and (self.ignores or self.rejects):
            references = [{"referenceKey": "orderId", "referenceValue": identity[0]}]
            error = {"errorType": "orderUpdateError", "errorLevel": "WARNING", "errorReferences": references}
            self.errors, self.told = [error] * bool(self.rejects), (None, 0)
            self.ignores, self.rejects = max(0, self.ignores - 1), max(0, self.rejects - 1)
            return
        if is_update:
            assert identity[1] > self.order[1] and first == self.base_end
            self.ahead = [node for node in self.ahead if node["released"]] + nodes[1:]
        else:
            spot, allowed = first["nodePosition"], first["nodePosition"]["allowedDeviationXY"]
            assert not self.ahead and not self.work and identity[1] == first["sequenceId"] == 0
            assert math.dist((spot["x"], spot["y"]), (self.x, self.y)) <= (
                allowed["a"] if isinstance(allowed, dict) else allowed
            )
            self.ahead, self.actions, self.curves = list(nodes), {}, {}
            self._arrive()
        for edge in order["edges"]:
            curve = curve_of(edge)
            if curve and edge["sequenceId"] == 1:  # It may stand anywhere on its first edge.
                curve = curve[min(range(len(curve)), key=lambda n: math.dist(curve[n], (self.x, self.y))) :]
            self.curves[edge["sequenceId"] + 1] = curve
        self.actions |= {
            a["actionId"]: self.actions.get(a["actionId"], "WAITING") for node in nodes for a in node["actions"]
        }
        self.order, self.base_end, self.errors = identity, [node for node in nodes if node["released"]][-1], []

    def _on_instant(self, message):
        (action,) = message["actions"]
        kind, self.told = action["actionType"], (None, 0)
        if action["actionId"] in self.instants:
            return
        self.instants[action["actionId"]] = "RUNNING" if kind == "cancelOrder" else "FINISHED"
        self.cancelling = (
            (action["actionId"], self.now + self.cancel_takes) if kind == "cancelOrder" else self.cancelling
        )
        self.paused = {"startPause": True, "stopPause": False}.get(kind, self.paused)
        self.charging &= kind != "stopCharging"
        if kind == "factsheetRequest" and self.factsheet:
            self.session.receive("factsheet", self.factsheet, self.now)

    def _move(self):
        self.charge = min(100.0, self.charge + STEP * (2 if self.charging else -0.01))
        if self.cancelling:
            if self.now >= self.cancelling[1]:
                self.actions = {
                    key: status if status == "FINISHED" else "FAILED" for key, status in self.actions.items()
                }
                self.instants[self.cancelling[0]], self.cancelling, self.ahead, self.work = "FINISHED", None, [], None
        elif self.work and self.now >= self.work[1]:
            (action, _), self.work = self.work, None
            kind, given = action["actionType"], {each["key"]: each["value"] for each in action["actionParameters"]}
            self.actions[action["actionId"]], self.charging = "FINISHED", kind == "startCharging"
            if kind in ("pick", "drop"):
                self.load = given["loadId"] if kind == "pick" else None
                self.handled.append((self.now, given["loadId"], kind, (self.x, self.y)))
        elif self._is_driving():
            end, curve = self.ahead[0]["nodePosition"], self.curves.get(self.ahead[0]["sequenceId"], [])
            while curve and math.dist(curve[0], (self.x, self.y)) < STEP:
                curve.pop(0)
            x, y = curve[0] if curve else (end["x"], end["y"])
            share = min(1.0, STEP / max(1e-9, math.hypot(x - self.x, y - self.y)))
            self.x, self.y = self.x + share * (x - self.x), self.y + share * (y - self.y)
            if share == 1 and not curve:
                self._arrive()

    def _arrive(self):
        node = self.ahead.pop(0)
        self.last, self.theta = (node["nodeId"], node["sequenceId"]), node["nodePosition"].get("theta", self.theta)
        for action in node["actions"]:
            self.actions[action["actionId"]] = "FINISHED"
            if action["actionType"] in ("pick", "drop", "startCharging"):
                self.work, self.actions[action["actionId"]] = (action, self.now + 2), "RUNNING"

    def _is_driving(self):
        return bool(self.ahead and self.ahead[0]["released"] and not (self.paused or self.cancelling or self.work))

    def _state(self):
        def listed(statuses):
            return [{"actionId": key, "actionStatus": status} for key, status in statuses.items()]

        state = dict(
            zip(("orderId", "orderUpdateId", "lastNodeId", "lastNodeSequenceId"), self.order + self.last, strict=True)
        )
        state |= {"nodeStates": [{"sequenceId": node["sequenceId"]} for node in self.ahead], "errors": self.errors}
        state |= {"driving": self._is_driving(), "paused": self.paused, "operatingMode": self.mode}
        state |= {"loads": [{"loadId": self.load}] if self.load else []} if self.tells_loads else {}
        position = {"x": self.x, "y": self.y, "theta": self.theta, "mapId": self.link.map_id}
        if self.link.version.startswith("3"):
            state |= {
                "mobileRobotPosition": position,
                "powerSupply": {"stateOfCharge": self.charge, "charging": self.charging},
            }
            return state | {"actionStates": listed(self.actions), "instantActionStates": listed(self.instants)}
        state |= {"agvPosition": position, "batteryState": {"batteryCharge": self.charge, "charging": self.charging}}
        return state | {"actionStates": listed(self.actions | self.instants)}
