"""The messages of each version. They are sent strictly by the schemas, and read leniently."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any, NamedTuple

from agv_scheduler.model.commands import Step
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import VdaLink
from agv_scheduler.model.state import Pose

Data = dict[str, Any]

INCOMING = ("state", "visualization", "connection")
ENDED = ("FINISHED", "FAILED")
LARGEST_MESSAGE = 2_000_000
HALF_TURN = 3.141592653  # within the schemas' bounds, unlike a rounded pi


class Error(NamedTuple):
    level: str
    text: str
    references: frozenset[str]


class Position(NamedTuple):
    pose: Pose
    map_id: str


@dataclass(frozen=True)
class State:
    """`next_sequence` is that of the first node still ahead. `loaded` is None without a list of `loads`."""

    order: tuple[str, int]
    last_node: tuple[str, int]
    next_sequence: int | None
    position: Position | None
    driving: bool
    paused: bool
    mode: str
    charge: float | None
    charging: bool
    loaded: bool | None
    actions: Mapping[str, str]
    instant_actions: Mapping[str, str]
    errors: tuple[Error, ...]
    emergency_stop: bool
    field_violation: bool


def parse(payload: bytes) -> Data:
    try:
        data = json.loads(payload) if len(payload) <= LARGEST_MESSAGE else None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise InputError(f"expected a JSON object of at most {LARGEST_MESSAGE:,} bytes")
    return data


def is_starting_up(data: Data) -> bool:
    """Such a state may be incomplete or invalid, so nothing else of it is read (3.0, section 6.6.6)."""
    return str(data.get("operatingMode")).upper() == "STARTUP"


def read_state(data: Data) -> State:
    try:
        power, safety = data.get("powerSupply") or data.get("batteryState") or {}, data.get("safetyState") or {}
        charge, actions = power.get("stateOfCharge", power.get("batteryCharge")), _statuses(data.get("actionStates"))
        return State(
            order=(str(data["orderId"] or ""), int(data.get("orderUpdateId") or 0)),
            last_node=(str(data.get("lastNodeId") or ""), int(data.get("lastNodeSequenceId") or 0)),
            next_sequence=min((int(node["sequenceId"]) for node in data["nodeStates"] or ()), default=None),
            position=read_position(data),
            driving=bool(data.get("driving")),
            paused=bool(data.get("paused")),
            mode=str(data.get("operatingMode") or "AUTOMATIC").upper(),
            charge=None if charge is None else float(charge) / 100,
            charging=bool(power.get("charging")),
            loaded=None if data.get("loads") is None else bool(data["loads"]),
            actions=actions,
            instant_actions=actions | _statuses(data.get("instantActionStates")),
            errors=tuple(map(_error, data.get("errors") or ())),
            emergency_stop=str(safety.get("activeEmergencyStop") or safety.get("eStop") or "NONE").upper() != "NONE",
            field_violation=bool(safety.get("fieldViolation")),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"is no VDA 5050 state: {error!r:.100}") from None


def read_position(data: Data) -> Position | None:
    own = data.get("mobileRobotPosition") or data.get("agvPosition")
    try:
        if not own or not own.get("localized", own.get("positionInitialized", True)):
            return None
        pose = Pose(float(own["x"]), float(own["y"]), float(own.get("theta") or 0))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"holds no usable position: {error!r:.100}") from None
    return Position(pose, str(own.get("mapId") or "")) if math.isfinite(pose.x + pose.y + pose.heading) else None


def _statuses(listed: Any) -> dict[str, str]:
    return {str(action["actionId"]): str(action["actionStatus"]).upper() for action in listed or ()}


def _error(data: Data) -> Error:
    text = ": ".join(str(data[key])[:200] for key in ("errorType", "errorDescription") if data.get(key))
    references = frozenset(str(each.get("referenceValue")) for each in data.get("errorReferences") or ())
    return Error(str(data.get("errorLevel", "")).upper(), text, references)


def node_id(step: Step) -> str:
    """A point between two nodes of the map is named after its position."""
    return step.node or f"{step.x:.2f}_{step.y:.2f}"


class Writer:
    def __init__(self, name: str, link: VdaLink) -> None:
        self._link, self._serial, self._is_3 = link, link.serial_number or name, link.version.startswith("3")
        interface = link.interface_name or ("vda5050" if self._is_3 else "uagv")
        levels = interface, f"v{link.version[0]}", link.manufacturer, self._serial
        if odd := next((level for level in levels if set(level) & set("/+#$\0")), None):
            raise InputError(f"{odd!r} cannot be part of an MQTT topic", ("vehicles", name, "vda5050"))
        self.prefix = "/".join(levels)
        self._headers: Counter[str] = Counter()

    def stamped(self, topic: str, body: Data) -> tuple[str, str]:
        self._headers[topic] += 1
        header = {
            "headerId": self._headers[topic] % 2**32,
            "timestamp": datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "version": f"{float(self._link.version):.1f}.0",
            "manufacturer": self._link.manufacturer,
            "serialNumber": self._serial,
        }
        return f"{self.prefix}/{topic}", json.dumps(header | body)

    def action(self, identity: str, kind: str, parameters: Mapping[str, object], blocking: str = "HARD") -> Data:
        listed = [{"key": key, "value": value} for key, value in parameters.items()]
        return {"actionId": identity, "actionType": kind, "blockingType": blocking, "actionParameters": listed}

    def instant_action(self, identity: str, kind: str, parameters: Mapping[str, object]) -> Data:
        actions = [self.action(identity, kind, parameters, "NONE")]
        # Many 2.0 vehicles kept the key of version 1.1. The schema allows both at once.
        return {"actions": actions} | ({"instantActions": actions} if float(self._link.version) == 2 else {})

    def node(self, step: Step, sequence: int, released: bool, deviation: float) -> Data:
        allowed = {"a": deviation, "b": deviation, "theta": 0.0} if self._is_3 else deviation
        position = {"x": step.x, "y": step.y, "mapId": self._link.map_id, "allowedDeviationXY": allowed}
        if step.heading is not None:
            position["theta"] = max(-HALF_TURN, min(HALF_TURN, step.heading))
        head = {"nodeId": node_id(step), "sequenceId": sequence, "released": released}
        return head | {"nodePosition": position, "actions": []}

    def edge(self, start: Data, end: Data, step: Step) -> Data:
        edge = {"edgeId": f"{start['nodeId']}:{end['nodeId']}", "sequenceId": end["sequenceId"] - 1}
        edge |= {"released": end["released"], "actions": []}
        if step.reverse or step.smooth:
            edge["orientation"] = HALF_TURN * step.reverse  # By default, it counts from the edge's direction.
        if step.reverse and not step.smooth:
            edge |= {"reachOrientationBeforeEntering": True} if self._is_3 else {"rotationAllowed": False}
        if self._is_3:
            return edge | {"maximumSpeed": step.speed}
        return edge | {"startNodeId": start["nodeId"], "endNodeId": end["nodeId"], "maxSpeed": step.speed}
