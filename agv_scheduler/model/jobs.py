"""An order, as a shop file or an event gives it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from agv_scheduler.model import limits
from agv_scheduler.model.access import OPEN_TO_ALL, Access
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.delivery import MATERIAL, is_material
from agv_scheduler.model.errors import InputError, KeyPath, require_known, require_within
from agv_scheduler.model.machines import SET_UP

OPTIONAL = {"optional": True}  # marks a field that is written only if it differs from its default

Operations = tuple[Mapping[str, float], ...]


def machines_for(choices: Mapping[str, float], groups: Mapping[str, Sequence[str]]) -> dict[str, float]:
    """A machine's own time goes before its group's."""
    times = {machine: time for name, time in choices.items() for machine in groups.get(name, ())}
    return times | {name: time for name, time in choices.items() if name not in groups}


@dataclass(frozen=True)
class Job:
    """Each operation maps its eligible machines to their processing times. Without any, it is a plain transport.

    An empty `origin` or `target` means the shop's source or sink. A date stands for its time, once on a clock.
    """

    id: str
    operations: tuple[Mapping[str, float], ...]
    release: float = 0.0
    due: float | None = None
    priority: float | None = None
    origin: str = field(default="", metadata=OPTIONAL)
    target: str = field(default="", metadata=OPTIONAL)
    family: str = field(default="", metadata=OPTIONAL)
    access: Access = field(default=OPEN_TO_ALL, metadata=OPTIONAL)
    release_date: str = field(default="", metadata=OPTIONAL)
    due_date: str = field(default="", metadata=OPTIONAL)

    def on(self, clock: Clock, path: KeyPath = ()) -> "Job":
        if not (self.release_date or self.due_date):
            return self
        release = max(0.0, clock.seconds(self.release_date or self.release, (*path, "release")))
        due = clock.seconds(self.due_date, (*path, "due")) if self.due_date else self.due
        return replace(self, release=release, due=due)

    def check_against(self, machines: Collection[str], path: KeyPath) -> None:
        require_within(len(self.id), limits.NAME_CHARACTERS, "characters", (*path, "id"))
        require_within(len(self.family), limits.NAME_CHARACTERS, "characters", (*path, "family"))
        if is_material(self.id):
            raise InputError(f"names that begin with {MATERIAL!r} are kept for delivery tours", (*path, "id"))
        if self.id.startswith(SET_UP):
            raise InputError(f"names that begin with {SET_UP!r} are kept for set-ups", (*path, "id"))
        for index, choices in enumerate(self.operations):
            for machine in choices:
                require_known("machine", machine, machines, (*path, "operations", index, machine))

    def check_times(self, now: float, path: KeyPath) -> None:
        for key, time, date in (("release", self.release, self.release_date), ("due", self.due, self.due_date)):
            if date and time and abs(time - now) > limits.TIME_AHEAD:
                raise InputError(f"{date} is more than three years from the time of the run", (*path, key))
            if time and time > now + limits.TIME_AHEAD:
                cause = f"{time:.0f} looks like wall-clock time; give seconds from the start of the run, now {now:.0f}"
                raise InputError(cause, (*path, key))
