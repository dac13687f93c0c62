"""What a vehicle says, in any version. It is read leniently, but a value that could be misread is refused."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import Pose

Data = dict[str, Any]

ENDED = ("FINISHED", "FAILED")
LARGEST_MESSAGE = 2_000_000
FARTHEST = 1e7  # metres
MISREADINGS = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


class Error(NamedTuple):
    """`kind` is its type in small letters without separators, as versions spell types in different ways."""

    level: str
    text: str
    references: frozenset[str]
    kind: str = ""
    cited: tuple[tuple[str, str], ...] = ()  # the references with their keys


class Position(NamedTuple):
    pose: Pose
    map_id: str


@dataclass(frozen=True)
class State:
    """`next_sequence` is that of the first node still ahead. `loaded` is None without a list of `loads`.

    A `protective_stop` is an emergency stop that the vehicle ends by itself.
    """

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
    protective_stop: bool = False
    tells_paused: bool = True

    @property
    def is_idle(self) -> bool:
        return not self.driving and self.next_sequence is None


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
    return isinstance(mode := data.get("operatingMode"), str) and mode.upper() == "STARTUP"


def read_state(data: Data) -> State:
    try:
        power, safety = data.get("powerSupply") or data.get("batteryState") or {}, data.get("safetyState") or {}
        charge, actions = power.get("stateOfCharge", power.get("batteryCharge")), _statuses(data.get("actionStates"))
        stop = _text(safety.get("activeEmergencyStop") or safety.get("eStop") or "NONE").upper()
        return State(
            order=(_text(data["orderId"] or ""), int(data.get("orderUpdateId") or 0)),
            last_node=(_text(data.get("lastNodeId") or ""), int(data.get("lastNodeSequenceId") or 0)),
            next_sequence=min((int(node["sequenceId"]) for node in _listed(data["nodeStates"])), default=None),
            position=read_position(data),
            driving=_flag(data.get("driving")),
            paused=_flag(data.get("paused")),
            mode=_text(data.get("operatingMode") or "AUTOMATIC").upper(),
            charge=None if charge is None else _within(charge, 1000) / 100,
            charging=_flag(power.get("charging")),
            loaded=None if data.get("loads") is None else bool(_listed(data["loads"])),
            actions=actions,
            instant_actions=actions | _statuses(data.get("instantActionStates")),
            errors=tuple(map(_error, _listed(data.get("errors")))),
            emergency_stop=stop not in ("NONE", "AUTOACK"),
            field_violation=_flag(safety.get("fieldViolation")),
            protective_stop=stop == "AUTOACK",
            tells_paused=data.get("paused") is not None,
        )
    except InputError:
        raise
    except MISREADINGS as error:
        raise InputError(f"is no VDA 5050 state: {error!r:.100}") from None


def read_position(data: Data) -> Position | None:
    own = data.get("mobileRobotPosition") or data.get("agvPosition")
    try:
        if not own or not _flag(own.get("localized", own.get("positionInitialized", True))):
            return None
        pose = Pose(*(_within(value, FARTHEST) for value in (own["x"], own["y"], own.get("theta") or 0)))
        return Position(pose, _text(own.get("mapId") or ""))
    except MISREADINGS as error:
        raise InputError(f"holds no usable position: {error!r:.100}") from None


def _flag(value: Any) -> bool:
    """The text "false" must not count as true."""
    return {"true": True, "1": True, "false": False, "0": False, "none": False}[str(value).lower()]


def _within(value: Any, bound: float) -> float:
    if isinstance(value, bool) or not math.fabs(float(value)) <= bound:
        raise ValueError(f"{value} is out of range")
    return float(value)


def _text(value: Any) -> str:
    """Without half characters, which JSON allows but neither ROS nor the journal can hold."""
    if isinstance(value, list | dict):
        raise TypeError("expected a text")
    return str(value).encode(errors="replace").decode().replace("\0", "")


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list | None):
        raise TypeError("expected a list")
    return value or []


def _statuses(listed: Any) -> dict[str, str]:
    return {_text(action["actionId"]): _text(action["actionStatus"]).upper() for action in _listed(listed)}


def _error(data: Data) -> Error:
    text = ": ".join(_text(data[key])[:200] for key in ("errorType", "errorDescription") if data.get(key))
    references = _listed(data.get("errorReferences"))
    cited = tuple((str(each.get("referenceKey")), str(each.get("referenceValue"))) for each in references)
    kind = "".join(filter(str.isalnum, str(data.get("errorType", "")))).lower()
    return Error(str(data.get("errorLevel", "")).upper(), text, frozenset(value for _, value in cited), kind, cited)
