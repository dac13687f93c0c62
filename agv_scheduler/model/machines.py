"""What a machine is besides its dock: its group, its hours and its set-ups."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from agv_scheduler.model import limits
from agv_scheduler.model.calendars import ALWAYS, Calendar, WorkingHours
from agv_scheduler.model.clock import Clock, Moment
from agv_scheduler.model.errors import InputError, KeyPath
from agv_scheduler.model.opcua_link import OpcUaLink

SET_UP = "(set-up) "  # With a family after it, this stands for the job in a command to set a machine up.


def family_set_up_by(job: str) -> str:
    """Empty for a real job."""
    return job.removeprefix(SET_UP) if job.startswith(SET_UP) else ""


@dataclass(frozen=True)
class SetUpTimes:
    """Seconds to change from one family to another: the `matrix` where it has the pair, and else the `constant`."""

    constant: float = 0.0
    matrix: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.constant or self.matrix)

    def between(self, before: str, after: str, prepared: str = "") -> float:
        """`before` is the family of the last operation. Since then the machine may have been `prepared` for another.

        A set-up that came to nothing never shortens the next one.
        """
        if prepared:
            return 0.0 if prepared == after else max(self.between(before, after), self.between(prepared, after))
        if not (before and after) or before == after:
            return 0.0
        return self.matrix.get(before, {}).get(after, self.constant)


@dataclass(frozen=True)
class MachineRules:
    """At a `manual` station, people say when work starts and ends."""

    group: str = ""
    calendar: Calendar | None = None
    maintenance: tuple[tuple[Moment, Moment], ...] = ()
    set_up: SetUpTimes = field(default_factory=SetUpTimes)
    manual: bool = False
    opcua: OpcUaLink | None = None

    def hours_on(self, clock: Clock, path: KeyPath = ()) -> WorkingHours:
        closed = []
        for number, (start, end) in enumerate(self.maintenance):
            place = (*path, "maintenance", number)
            closed.append((clock.seconds(start, (*place, "from")), clock.seconds(end, (*place, "to"))))
            if closed[-1][1] <= closed[-1][0]:
                raise InputError("it must end after it begins", (*place, "to"))
            if closed[-1][1] - closed[-1][0] > limits.TIME_AHEAD:
                raise InputError("it lasts over three years; remove the machine instead", (*place, "to"))
            if not isinstance(start, str) and start > limits.TIME_AHEAD:
                cause = f"{start:.0f} looks like wall-clock time; give a date, or seconds from the start of the run"
                raise InputError(cause, (*place, "from"))
        return WorkingHours(self.calendar, clock, closed) if self.calendar or closed else ALWAYS
