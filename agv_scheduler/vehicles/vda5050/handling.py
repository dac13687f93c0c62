"""The pick, drop or charge that a vehicle was sent, and what became of it."""

import math
from collections.abc import Mapping, Sequence

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action
from agv_scheduler.model.layout import LayoutAction
from agv_scheduler.model.state import Pose
from agv_scheduler.model.vda_link import VdaLink
from agv_scheduler.vehicles.progress import Progress
from agv_scheduler.vehicles.vda5050.factsheet import UnfitError
from agv_scheduler.vehicles.vda5050.loads import Loads
from agv_scheduler.vehicles.vda5050.messages import Writer
from agv_scheduler.vehicles.vda5050.state import Data, State

LOADS_LAG = 3.0  # seconds by which `loads` may follow an action's end
REMEDY = "Put the load where it was before, then send vehicle_paused and vehicle_resumed"


class Handling:
    """A pick or a drop is never repeated unless it surely did not happen. With a `doubt`, only an operator can tell."""

    def __init__(self, name: str, link: VdaLink, writer: Writer, progress: Progress, journal: Journal) -> None:
        self._name, self._link, self._writer, self._progress, self._journal = name, link, writer, progress, journal
        self.loads, self.doubt = Loads(name, journal), ""
        self._sent_ids = journal.read("sent_action", str)
        self._was_refused, self._disagrees_since = False, math.inf

    @property
    def id(self) -> str:
        """Each attempt has its own. One that an earlier release began has the id that that gave it."""
        own = self._progress.action_id if self._progress.action else ""
        action, _, sent = self._sent_ids.get(self._name, "").partition(" ")
        return sent if action == own else own

    @property
    def awaits_loads(self) -> bool:
        return self._disagrees_since < math.inf and not self.doubt

    def status(self, state: State) -> str | None:
        return state.actions.get(self.id) if self._progress.action else None

    def message(self, action: Action, station: str, offered: Sequence[LayoutAction]) -> Data:
        """What the layout says of such an action goes before the shop's parameters."""
        if action.type == "pick" and self.loads.is_surely_loaded:
            raise UnfitError(f"it is to pick {action.job}, but reports a load aboard")
        kind = {"charge": "startCharging", "unload": self._link.unload_action}.get(action.type, action.type)
        own = next((each for each in offered if each.type == kind), LayoutAction(kind))
        given: Mapping[str, object] = {}
        if action.type != "charge":
            amount = {"quantity": action.pieces} if action.pieces else {}
            given = {"stationName": station, "loadId": action.job, **amount, **self._link.load_parameters}
        parameters = self._writer.factsheet.fitted_parameters(kind, {**given, **own.parameters})
        return self._writer.action(self._writer.new_id(), kind, parameters, own.blocking)

    def begin(self, action: Action, sent_id: str) -> None:
        self._progress.begin(action)
        self._sent_ids, self._was_refused = {self._name: f"{self._progress.action_id} {sent_id}"}, False
        self._journal.write("sent_action", self._name, self._sent_ids[self._name])

    def note_refusal(self) -> None:
        """The update with the action was not taken. It may yet be, if it is only slow."""
        self._was_refused = True

    def begin_again(self) -> None:
        self.doubt, self._disagrees_since = "", math.inf
        self._progress.begin(None)

    def follow(self, state: State, has_order: bool, pose: Pose | None, reach: float, now: float) -> None:
        """The vehicle is at a dock if its `pose` is within `reach` of it."""
        if not (action := self._progress.action):
            return
        status, aboard = self.status(state), self.loads.aboard if action.type in ("pick", "drop") else None
        looks_done = None if aboard is None else aboard == (action.type == "pick")
        if status == "FAILED" and looks_done:
            where = "aboard" if aboard else "gone"
            self.doubt = f"its {action.type} of {action.job} failed, but it reports the load {where}. {REMEDY}"
        elif status == "FAILED" and not self.doubt:
            self._end(action, False)
        elif status == "FINISHED" and looks_done is False and (not aboard or self.loads.is_surely_loaded):
            self._disagrees_since = min(now, self._disagrees_since)
            if now - self._disagrees_since > LOADS_LAG:
                what = "a load aboard" if aboard else "no load"
                self.doubt = f"its {action.type} of {action.job} is finished, but it reports {what}. {REMEDY}"
        elif status == "FINISHED" and action.type != "charge":
            self._end(action, True)
        elif status is None and not has_order and not (action.type == "charge" and state.charging):
            if action.type == "charge" or (self._was_refused and state.is_idle):
                self.begin_again()
            elif pose and not (self.doubt or self._was_refused):
                self._settle_lost(action, pose, reach)

    def has_charged_enough(self, state: State, has_order: bool) -> bool:
        """Some vehicles keep `startCharging` RUNNING for as long as they charge, so its status says little."""
        action = self._progress.action
        if not action or action.type != "charge" or has_order or (state.charge or 0.0) < self._progress.charge_level():
            return False
        if not state.charging and state.next_sequence is None:
            self._end(action, True)
        return True

    def _end(self, action: Action, succeeded: bool) -> None:
        """A finished action proves the arrival. Without the route, as just after a start, it has to wait."""
        progress = self._progress
        if succeeded and progress.report.step < action.step:
            if not progress.released_steps():
                return
            progress.reach(action.step, progress.step(action.step).node)
        progress.end_action(succeeded)
        self.doubt, self._disagrees_since = "", math.inf

    def _settle_lost(self, action: Action, pose: Pose, reach: float) -> None:
        progress = self._progress
        if not progress.released_steps():
            return
        dock = progress.step(action.step)
        is_at_dock = math.hypot(pose.x - dock.x, pose.y - dock.y) <= reach
        verdict = self.loads.judge(action.type, is_at_dock, had_arrived=progress.report.step >= action.step)
        if verdict == "done":
            self._end(action, True)
        elif verdict == "not done":
            self.begin_again()
        else:
            self.doubt = f"it forgot its {action.type} of {action.job}, and cannot tell whether it made it. {REMEDY}"
