"""Alarms by their first cause, so that one closed lane is one entry, however many jobs it blocks."""

from collections.abc import Sequence
from typing import NamedTuple

from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import TrafficOutlook

# What a machine or vehicle suffers itself, and others then suffer from.
FIRST_CAUSES = (
    "machine_down",
    "fault",
    "silent",
    "off_route",
    "no_progress",
    "machine_silent",
    "action_failing",
    "machine_unknown",
)
EFFECTS = ("blocked", "stalled", "waiting", "low_battery")


class AlarmGroup(NamedTuple):
    """`cause` is one of the alarms, or stands for an obstacle. `effects` are those that follow from it."""

    cause: Alarm
    effects: list[Alarm]

    @property
    def is_error(self) -> bool:
        return any(alarm.is_error for alarm in (self.cause, *self.effects))


def group_alarms(alarms: Sequence[Alarm], traffic: TrafficOutlook) -> list[AlarmGroup]:
    """Errors come first. The planner and the router name the obstacle, vehicle or machine in an effect's words."""
    firsts = {alarm.subject: alarm for alarm in reversed(alarms) if alarm.code in FIRST_CAUSES}
    named = dict(firsts)
    for obstacle in traffic.obstacles:
        own = Alarm(obstacle.name, "blocked", "it cuts a way", obstacle.remedy)
        named[obstacle.name] = firsts.get(obstacle.vehicle, own)
        if obstacle.vehicle:
            named.setdefault(obstacle.vehicle, own)
    names = sorted(named, key=len, reverse=True)
    groups: dict[object, AlarmGroup] = {}
    roots: dict[str, Alarm | None] = {}
    for alarm in alarms:
        if alarm.code in EFFECTS and alarm.cause not in roots:
            words = _spaced(alarm.cause)
            roots[alarm.cause] = next((named[name] for name in names if _spaced(name) in words), None)
        cause = (roots[alarm.cause] if alarm.code in EFFECTS else None) or alarm
        is_own = cause is not alarm or alarm.code in FIRST_CAUSES
        group = groups.setdefault(cause if is_own else (alarm.code, alarm.cause), AlarmGroup(cause, []))
        if alarm != group.cause:
            group.effects.append(alarm)
    return sorted(groups.values(), key=lambda group: not group.is_error)


def _spaced(text: str) -> str:
    """So that M1 is not found in M12."""
    return f" {' '.join(text.translate(str.maketrans(',;:.', '    ')).split())} "
