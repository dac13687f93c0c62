"""The plant's state in, schedules out. Callbacks only post messages; a thread plans, and another searches."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from std_msgs.msg import String
from std_srvs.srv import Trigger

from agv_scheduler.fleet.planner import Planner, PlannerSettings
from agv_scheduler.fleet.planner.rounds import warm_up_rounds
from agv_scheduler.fleet.planner.searching import Findings
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.nodes import messages, topics
from agv_scheduler.nodes.base import FleetNode, main_of
from agv_scheduler.runs.status import plan_alarms
from agv_scheduler.solvers import SOLVERS
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import cores
from agv_scheduler.solvers.warm_up import warm_up_for
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.warm_up import warm_up_traffic

INPUTS: dict[str, type[OrderBook | TrafficOutlook | PlantState]] = {
    topics.ORDERS: OrderBook,
    topics.TRAFFIC: TrafficOutlook,
    topics.PLANT_STATE: PlantState,
}


class PlannerNode(FleetNode):
    def __init__(self) -> None:
        super().__init__("planner")
        self._solver = self.setting("solver", "auto", f"One of {', '.join(SOLVERS)}.")
        self._seed = self.setting("seed", 0, "Seed of the search.")
        self._time_limit = self.setting("time_limit", 0.5, "Wall seconds for each search.", least=0)
        self._workers = self.setting("workers", max(1, cores() - 1), "Search threads.", least=1)
        settings = PlannerSettings(
            self.setting(
                "margin", PlannerSettings.margin, "Share of the time left that a new plan must gain.", least=0
            ),
            self.setting(
                "drift_limit", PlannerSettings.drift_limit, "Seconds off the plan that start a re-plan.", least=0
            ),
            self._solver,
        )
        with self.shop_document.blamed():
            site = Site(self.shop)
        self._planner = Planner(site, settings)
        warm_up_for(self.shop, self._solver)
        warm_up_rounds(self.shop, self._solver)
        warm_up_traffic(site)
        self.claim_role()
        self._inbox: dict[str, tuple[float, str]] = {}
        self._news, self._is_idle = threading.Event(), threading.Event()
        self._search: Future[Findings] | None = None
        self._blocked: list[Alarm] = []
        self._schedules = self.create_publisher(String, topics.SCHEDULE, topics.LATCHED)
        for topic in INPUTS:
            self.listen(String, topic, topics.LATCHED, partial(self._on_message, topic))
        self.create_service(Trigger, topics.REPLAN, self._on_replan)
        self._searcher = ThreadPoolExecutor(1)
        self._thread = threading.Thread(target=self._plan_until_stopped, daemon=True)
        self._thread.start()

    def alarms(self) -> list[Alarm]:
        return self._blocked

    def close(self) -> None:
        self.stopping.set()
        self._news.set()
        self._thread.join()
        self._searcher.shutdown()

    def _on_message(self, topic: str, message: String) -> None:
        self._inbox[topic] = time.perf_counter(), message.data
        self._news.set()

    def _on_replan(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._on_message(topics.REPLAN, String())
        response.success, response.message = True, f"the next schedule on {topics.SCHEDULE} answers this request"
        return response

    def _plan_until_stopped(self) -> None:
        while self._news.wait() and not self.stopping.is_set():
            self._news.clear()
            self._is_idle.clear()
            with self.surviving("planning"):
                self._plan(self._read_inbox())
            self._is_idle.set()

    def _read_inbox(self) -> float:
        """Hand over the latest message of each topic. Return when the oldest of them arrived."""
        oldest = time.perf_counter()
        for topic in (*INPUTS, topics.REPLAN):
            if topic in self._inbox:
                arrived, text = self._inbox.pop(topic)
                oldest = min(oldest, arrived)
                with self.surviving(topic):
                    if topic == topics.REPLAN:
                        self._planner.request("requested")
                    else:
                        self._planner.observe(decode(INPUTS[topic], text))
        return oldest

    def _plan(self, since: float) -> None:
        """Triggers that come during a search are repaired for at once, and share the next search."""
        self._publish(self._planner.review(), since)
        if self._search and self._search.done():
            search, self._search = self._search, None
            self._publish(self._planner.conclude(search.result().schedules, self._has_new_orders), since)
        if not (self._search or self._has_new_orders()) and (wanted := self._planner.take_search()):
            self._seed += 1
            stop = Stop(self._time_limit, cancel=self.stopping)
            self._search = self._searcher.submit(
                wanted.run, self._solver, stop, self._seed, self._workers, self._give_way
            )
            self._search.add_done_callback(lambda _: self._news.set())

    def _give_way(self) -> None:
        """The search rests while an event is answered, since the two would share Python's lock."""
        self._is_idle.wait()

    def _has_new_orders(self) -> bool:
        return topics.ORDERS in self._inbox

    def _publish(self, schedule: LiveSchedule | None, since: float) -> None:
        if schedule:
            self._schedules.publish(messages.json_message(replace(schedule, latency=time.perf_counter() - since)))
            self._blocked = plan_alarms(schedule)


def main() -> None:
    main_of(PlannerNode)


if __name__ == "__main__":
    main()
