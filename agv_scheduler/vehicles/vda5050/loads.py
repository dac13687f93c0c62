"""What a vehicle's `loads` prove, and what they say about a pick or a drop that it has forgotten."""

from typing import Literal

from agv_scheduler.formats.journal import Journal
from agv_scheduler.vehicles.vda5050.state import State

Verdict = Literal["done", "not done", "unknown"]


class Loads:
    """Some vehicles always send an empty list, so that counts only from one that has ever listed a load."""

    def __init__(self, name: str, journal: Journal) -> None:
        self._name, self._journal = name, journal
        self._lists_loads = name in journal.read("lists_loads", bool)
        self.aboard: bool | None = None
        self._was_empty = False

    @property
    def is_surely_loaded(self) -> bool:
        """Some vehicles always list something, such as a bin of their own."""
        return bool(self.aboard and self._was_empty)

    def observe(self, state: State) -> None:
        self._was_empty |= state.loaded is False
        if state.loaded and not self._lists_loads:
            self._lists_loads = True
            self._journal.write("lists_loads", self._name, True)
        self.aboard = state.loaded if self._lists_loads else None

    def judge(self, action_type: str, is_at_dock: bool, had_arrived: bool) -> Verdict:
        """Away from the dock, a load that came or went may have done so anywhere."""
        if self.aboard is None or action_type == "unload":
            return "unknown" if is_at_dock or had_arrived else "not done"
        if self.aboard != (action_type == "pick"):
            return "not done"
        return "done" if is_at_dock else "unknown"
