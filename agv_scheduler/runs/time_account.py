"""Where every vehicle's time goes, second by second, as the controller sees it."""

from collections import defaultdict, deque
from itertools import pairwise
from typing import NamedTuple

from agv_scheduler.model.commands import TrafficOutlook, VehicleOutlook
from agv_scheduler.model.state import PlantState

LOADED, HANDLING, EMPTY, CHARGING = "driving loaded", "picking and dropping", "driving to a pick", "charging"
TO_CHARGE, TO_PARK = "driving to a charger", "driving to park"
IN_TRAFFIC, AT_A_DOCK = "standing in traffic", "early at a dock"
FOR_A_LOAD, FOR_A_WAY = "waiting for its next load", "waiting for a free way"
FOR_A_PLACE = "waiting for a place at a dock"
FOR_A_CHARGER, NO_WORK, OUT = "waiting for a charger", "without work", "paused or out of service"
USES = (
    *(LOADED, HANDLING, EMPTY, TO_CHARGE, CHARGING, TO_PARK, IN_TRAFFIC, AT_A_DOCK),
    *(FOR_A_LOAD, FOR_A_WAY, FOR_A_PLACE, FOR_A_CHARGER, NO_WORK, OUT),
)

MARK_PERIOD = 300.0  # seconds
MOST_MARKS = 2016  # a week's

_WAITS = {
    "has_work": NO_WORK,
    "job_is_due": FOR_A_LOAD,
    "job_is_under_way": FOR_A_LOAD,
    "deliveries_come_first": FOR_A_LOAD,
    "target_is_working": FOR_A_LOAD,
    "dock_has_room": FOR_A_PLACE,
    "charger_is_free": FOR_A_CHARGER,
    "charger_is_in_reach": FOR_A_CHARGER,
}


class Mark(NamedTuple):
    """Each vehicle's seconds up to that time, in the order of `USES`."""

    time: float
    seconds: dict[str, list[float]]


class TimeAccount:
    """A vehicle counts as doing what it was last seen doing. The router reports each action, and every 2 s."""

    def __init__(self) -> None:
        self.seconds: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(USES, 0.0))
        self._uses: dict[str, str] = {}
        self._seen_at = 0.0
        self.marks = deque([Mark(0.0, {})], MOST_MARKS)

    def observe(self, traffic: TrafficOutlook, state: PlantState) -> None:
        for name, use in self._uses.items():
            self.seconds[name][use] += max(0.0, state.time - self._seen_at)
        self._seen_at, views = state.time, state.vehicles
        self._uses = {
            name: OUT if state.paused or views[name].hold else _use(outlook, bool(views[name].report.load))
            for name, outlook in traffic.vehicles.items()
            if name in views
        }
        if state.time >= self.marks[-1].time + MARK_PERIOD:
            self.marks.append(self.latest())

    def latest(self) -> Mark:
        return Mark(self._seen_at, {name: list(own.values()) for name, own in self.seconds.items()})

    def resume_from(self, mark: Mark) -> None:
        self._seen_at = mark.time
        self.seconds |= {name: dict(zip(USES, own, strict=True)) for name, own in mark.seconds.items()}

    def between(self, since: float, until: float) -> "TimeAccount":
        """Between two marks, time counts as evenly spent."""
        part = TimeAccount()
        for first, last in pairwise([*self.marks, self.latest()]):
            if (overlap := min(until, last.time) - max(since, first.time)) > 0:
                for name, own in last.seconds.items():
                    for use, then, now in zip(USES, first.seconds.get(name, [0.0] * len(USES)), own, strict=True):
                        part.seconds[name][use] += (now - then) * overlap / (last.time - first.time)
        return part

    def totals(self) -> dict[str, float]:
        """Of the whole fleet."""
        return {use: sum(own[use] for own in self.seconds.values()) for use in USES}


def _use(outlook: VehicleOutlook, is_loaded: bool) -> str:
    errand = outlook.errand
    if outlook.at_action and errand:
        return HANDLING if errand.job else CHARGING
    if not outlook.standing:
        return LOADED if is_loaded else TO_PARK if not errand else EMPTY if errand.job else TO_CHARGE
    if outlook.waits_for:
        return IN_TRAFFIC
    if outlook.trouble:
        return OUT
    if errand:
        return AT_A_DOCK if errand.job and not is_loaded else IN_TRAFFIC
    return _WAITS.get(outlook.wait.rule, FOR_A_WAY) if outlook.wait else NO_WORK
