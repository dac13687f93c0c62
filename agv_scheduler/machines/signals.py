"""What a machine's variables say. Whatever is bad, missing or old is unknown, and never idle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.opcua_link import OpcUaLink, State, value_key

MACHINERY = "machinery"  # the role of the Machinery model's state, beside those of the shop file
MACHINERY_STATES: dict[str, State] = {
    "executing": "running",
    "notexecuting": "idle",
    "outofservice": "down",
    "notavailable": "down",
}


@dataclass(frozen=True)
class Sample:
    """The good values of one read, by role, or else the `trouble`. `at` is when it was asked for, in wall seconds."""

    at: float
    values: Mapping[str, object] = field(default_factory=dict)
    trouble: str = ""


@dataclass(frozen=True)
class Signals:
    """`at` is that of the sample. The numbers are 0 where the machine has no such variable."""

    at: float
    state: State
    job: str = ""
    count: int = 0
    taken: int = 0
    finished: int = 0


class Interpreter:
    def __init__(self, link: OpcUaLink) -> None:
        self._link, self._beat_at = link, -math.inf
        self._beat: object = None

    def signals(self, sample: Sample, now: float) -> Signals:
        """Raise an `InputError` that says why, if they are unknown."""
        values, limit = sample.values, self._link.stale_after
        if sample.trouble or now - sample.at > limit:
            self._beat = None
            raise InputError(sample.trouble or f"its server has not answered for {limit:g} s")
        if "heartbeat" in values:
            if self._beat not in (None, values["heartbeat"]):
                self._beat_at = sample.at
            self._beat = values["heartbeat"]
            if now - self._beat_at > limit:
                raise InputError("its heartbeat stands still, so its values are stale")
        numbers = {role: _whole(values, role) for role in ("count", "taken", "finished") if role in values}
        job = values.get("job", "")
        return Signals(
            sample.at, self._state(values), job.strip() if isinstance(job, str) else value_key(job), **numbers
        )

    def _state(self, values: Mapping[str, object]) -> State:
        if "fault" in values and _whole(values, "fault"):
            return "down"
        if "running" in values:
            return "running" if _whole(values, "running") else "idle"
        role, states = (MACHINERY, MACHINERY_STATES) if MACHINERY in values else ("state", self._link.states)
        if (key := value_key(values[role])) not in states:
            raise InputError(f"its state is {values[role]!r:.60}, which means neither idle, running nor down")
        return states[key]


def _whole(values: Mapping[str, object], role: str) -> int:
    value = values[role]
    if not (isinstance(value, int) or (isinstance(value, float) and value.is_integer())):
        raise InputError(f"its variable for `{role}` holds {value!r:.60}, which is no Boolean and no whole number")
    return int(value)
