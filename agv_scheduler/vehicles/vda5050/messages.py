"""The messages to a vehicle. They keep strictly to the schemas of its version, and to its factsheet."""

import json
import math
import uuid
from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any

from agv_scheduler.model.commands import Step
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.layout import LayoutEdge
from agv_scheduler.model.vda_link import VdaLink
from agv_scheduler.vehicles.vda5050.factsheet import Factsheet, UnfitError
from agv_scheduler.vehicles.vda5050.state import ENDED as ENDED
from agv_scheduler.vehicles.vda5050.state import LARGEST_MESSAGE as LARGEST_MESSAGE
from agv_scheduler.vehicles.vda5050.state import Data as Data
from agv_scheduler.vehicles.vda5050.state import Error as Error
from agv_scheduler.vehicles.vda5050.state import Position as Position
from agv_scheduler.vehicles.vda5050.state import State as State
from agv_scheduler.vehicles.vda5050.state import is_starting_up as is_starting_up
from agv_scheduler.vehicles.vda5050.state import parse as parse
from agv_scheduler.vehicles.vda5050.state import read_position as read_position
from agv_scheduler.vehicles.vda5050.state import read_state as read_state

Outgoing = list[tuple[str, str]]  # topics and payloads

INCOMING = ("state", "visualization", "connection", "factsheet")
HALF_TURN = 3.141592653  # within the schemas' bounds, unlike a rounded pi
NAMES_IN_3 = {"maxSpeed": "maximumSpeed", "maxHeight": "maximumMobileRobotHeight"}
NAMES_IN_3 |= {"minHeight": "minimumLoadHandlingDeviceHeight"}


def node_id(step: Step) -> str:
    """A point between two nodes of the map is named after its position."""
    return step.node or f"{step.x:.2f}_{step.y:.2f}"


def bounded(angle: float) -> float:
    """The same direction, within the schemas' bounds."""
    return max(-HALF_TURN, min(HALF_TURN, angle if abs(angle) < math.pi + 1e-3 else math.remainder(angle, math.tau)))


class Writer:
    def __init__(self, name: str, link: VdaLink) -> None:
        self._link, self._serial, self.is_3 = link, link.serial_number or name, link.version.startswith("3")
        self._is_2_0 = float(link.version) == 2
        interface = link.interface_name or ("vda5050" if self.is_3 else "uagv")
        levels = [interface, f"v{link.version[0]}", link.manufacturer, self._serial]
        if prefix := link.topic_prefix.rstrip("/"):
            known = {"{manufacturer}": link.manufacturer, "{serial_number}": self._serial}
            levels = [known.get(level, level) for level in prefix.split("/")]
        if odd := next((level for level in levels if set(level) & set("/+#$\0")), None):
            raise InputError(f"{odd!r} cannot be part of an MQTT topic", ("vehicles", name, "vda5050"))
        self.prefix, self.factsheet = "/".join(levels), Factsheet()
        self._headers: Counter[str] = Counter()

    def new_id(self) -> str:
        return self.factsheet.fitted_id(uuid.uuid4().hex[:16])

    def stamped(self, topic: str, body: Data) -> tuple[str, str]:
        self._headers[topic] += 1
        return f"{self.prefix}/{topic}", self._text(self._headers[topic] % 2**32, body)

    def fits(self, body: Data) -> bool:
        most = self.factsheet.most("msgLen")
        return math.isinf(most) or len(self._text(2**32, body)) <= most

    def action(self, identity: str, kind: str, parameters: Mapping[str, object], blocking: str = "HARD") -> Data:
        listed = [{"key": key, "value": value} for key, value in parameters.items()]
        blocking = "HARD" if blocking == "SINGLE" and not self.is_3 else blocking
        return {"actionId": identity, "actionType": kind, "blockingType": blocking, "actionParameters": listed}

    def instant_action(self, identity: str, kind: str, parameters: Mapping[str, object]) -> Data:
        # Many 2.0 vehicles kept the key of version 1.1. The schema allows both at once.
        keys = self._keys(self._link.instant_actions_key, "actions", "instantActions")
        return dict.fromkeys(keys, [self.action(identity, kind, parameters, "NONE")])  # noqa: RUF024

    def node(self, step: Step, sequence: int, released: bool, deviation: float, map_id: str = "") -> Data:
        """`step.node` is sent as it is only to a vehicle on its own layout."""
        allowed = {"a": deviation, "b": deviation, "theta": 0.0} if self.is_3 else deviation
        # The first schema of 2.0 misspelt this key, and vehicles that were built on it know no other.
        keys = self._keys(self._link.deviation_key, "allowedDeviationXY", "allowedDeviationXy")
        position: Data = {"x": step.x, "y": step.y, "mapId": map_id or self._link.map_id}
        position |= {key: allowed for key in keys if self.factsheet.supports(key)}
        if step.heading is not None and self._may_send("theta", is_needed=True):
            position["theta"] = bounded(step.heading)
        name = node_id(step) if self._link.own_layout else self.factsheet.fitted_id(node_id(step))
        return {"nodeId": name, "sequenceId": sequence, "released": released, "nodePosition": position, "actions": []}

    def edge(self, start: Data, end: Data, step: Step, own: LayoutEdge | None = None) -> Data:
        name = own.id if own else self.factsheet.fitted_id(f"{start['nodeId']}:{end['nodeId']}")
        edge = {"edgeId": name, "sequenceId": end["sequenceId"] - 1, "released": end["released"], "actions": []}
        if not self.is_3:
            edge |= {"startNodeId": start["nodeId"], "endNodeId": end["nodeId"]}
        optional: Data = {"maxSpeed": min(step.speed, self.factsheet.most("speedMax"))}
        if step.reverse or step.smooth or self.factsheet.requires("orientation"):
            optional["orientation"] = HALF_TURN * step.reverse  # By default, it counts from the edge's direction.
        if step.reverse and not step.smooth:
            optional["rotationAllowed"] = False
        for key, value in self._in_this_version(optional | self._of_layout(own, start, end)).items():
            if self._may_send(key, is_needed=key == "orientation" and step.reverse):
                edge[key] = value
        return edge

    def _of_layout(self, own: LayoutEdge | None, start: Data, end: Data) -> Data:
        """A vehicle that cannot be sent an edge's curve has to know it."""
        properties: Data = dict(own.properties) if own else {}
        if "orientation" in properties:
            properties["orientation"] = bounded(properties["orientation"])
        if "trajectory" not in properties and self.factsheet.requires("trajectory"):
            ends = [(node["nodePosition"]["x"], node["nodePosition"]["y"]) for node in (start, end)]
            points = [{"x": x, "y": y} for x, y in (ends[0], *(own.via if own else ()), ends[1])]
            knots = [0.0, *(number / (len(points) - 1) for number in range(len(points))), 1.0]
            properties["trajectory"] = {"degree": 1, "knotVector": knots, "controlPoints": points}
        for key in ("knotVector", "controlPoints") if self.factsheet.supports("trajectory") else ():
            count, most = len(properties.get("trajectory", {}).get(key, ())), self.factsheet.most(f"trajectory.{key}")
            if count > most:
                edge = own.id if own else "an edge"
                raise UnfitError(f"its factsheet allows a {key} of {most:g}, and that of {edge} has {count}")
        return properties

    def _in_this_version(self, fields: Data) -> Data:
        if self.is_3 and "rotationAllowed" in fields:
            fields["reachOrientationBeforeEntering"] = not fields.pop("rotationAllowed")
        return {NAMES_IN_3.get(key, key): value for key, value in fields.items()} if self.is_3 else fields

    def _may_send(self, key: str, is_needed: bool) -> bool:
        """A vehicle on its own layout knows from that how to face."""
        if is_needed and not (self.factsheet.supports(key) or self._link.own_layout):
            raise UnfitError(f"its way needs `{key}` in the order, which its factsheet does not list")
        return self.factsheet.supports(key)

    def _keys(self, chosen: str, usual: str, also_in_2_0: str) -> list[str]:
        return [chosen] if chosen else [usual, also_in_2_0][: 1 + self._is_2_0]

    def _text(self, number: int, body: Data) -> str:
        header: dict[str, Any] = {
            "headerId": number,
            "timestamp": datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": f"{float(self._link.version):.1f}.0",
            "manufacturer": self._link.manufacturer,
            "serialNumber": self._serial,
        }
        return json.dumps(header | body, separators=(",", ":"))
