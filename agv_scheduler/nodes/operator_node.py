"""Plays an events file on `fleet/events`, as any client would, and follows the run."""

import time
from collections import deque
from typing import Any

from std_msgs.msg import String

from agv_scheduler.formats.events import encode_event
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.events import EventResult
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.nodes import topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.nodes.presence import is_own_monitor
from agv_scheduler.runs.run_watch import BLOCKED_GRACE, RunWatch

RESEND_PERIOD = 0.5  # wall seconds
ANSWER_TO_STATE = 0.3  # wall seconds within which the state shows an answered event


class OperatorNode(FleetNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("operator", sole=False, **options)
        simulated = self.setting("simulated", False, "The plant plays the machine and vehicle events itself.")
        grace = self.setting("grace", BLOCKED_GRACE, "Seconds of blocked work after which a run is hopeless.", least=0)
        script = self.script_setting()
        self.watch = RunWatch(self.shop, script, grace, self.setting("frames", False, "Record poses for a report."))
        self._script = deque(event for event in script if not (simulated and event.is_physical))
        self._sent_at: float | None = None
        self._answered_at = -ANSWER_TO_STATE
        self._states_since_answer = 0
        self._fleet_is_ours = False
        self.listen(String, topics.PRESENCE, topics.BEATS, self._on_beat)
        self._events = self.create_publisher(String, topics.EVENTS, topics.QUEUED)
        self.listen_json(EventResult, topics.EVENT_RESULTS, topics.QUEUED, self._on_result)
        self.listen_json(LiveSchedule, topics.SCHEDULE, topics.EVERY_LATCHED, self.watch.on_schedule)
        self.listen_json(OrderBook, topics.ORDERS, topics.LATCHED, self.watch.on_orders)
        self.listen_json(TrafficOutlook, topics.TRAFFIC, topics.LATCHED, self.watch.on_traffic)
        self.listen_json(PlantState, topics.PLANT_STATE, topics.LATCHED, self._on_state)

    @property
    def finished(self) -> bool:
        settled = time.monotonic() - self._answered_at > ANSWER_TO_STATE and self._states_since_answer > 2
        return self.watch.finished and settled and not any(event.brings_work for event in self._script)

    def _on_beat(self, beat: String) -> None:
        self._fleet_is_ours |= is_own_monitor(beat)

    def _on_state(self, state: PlantState) -> None:
        if not self._fleet_is_ours:  # A controller that is about to be refused must not play its events to another.
            return
        if self.watch.state is None and state.clock != self.shop.clock:  # A real plant's dates are the wall clock's.
            self._script = deque(sorted((event.on(state.clock) for event in self._script), key=lambda event: event.at))
        self.watch.on_state(state)
        self._states_since_answer += 1
        self._send_next()

    def _on_result(self, result: EventResult) -> None:
        if self._script and result.id == self._script[0].id:
            event, self._sent_at = self._script.popleft(), None
            self._answered_at, self._states_since_answer = time.monotonic(), 0
            if not result.accepted:
                self.get_logger().warning(f"{event.type} {event.id} was refused: {result.reason}")
            self._send_next()

    def _send_next(self) -> None:
        """One event at a time, repeated until it is answered, so that none is lost or overtaken."""
        due = self._script and self.watch.state and self._script[0].at <= self.watch.state.time
        if due and (self._sent_at is None or time.monotonic() - self._sent_at > RESEND_PERIOD):
            self._sent_at = time.monotonic()
            self._events.publish(String(data=encode_event(self._script[0])))


def main() -> None:
    main_of(OperatorNode)


if __name__ == "__main__":
    main()
