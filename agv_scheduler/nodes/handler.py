"""The node that picks, drops and docks for one robot. Users derive theirs from it."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import String

from agv_scheduler.formats.journal import Journal, JournalWriteError
from agv_scheduler.formats.names import flat_name, topic_of
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.commands import ActionRequest, ActionResult
from agv_scheduler.model.errors import InputError
from agv_scheduler.nodes import messages, topics

__all__ = ["Handler"]

REMEMBERED = 100  # answers
POLL_PERIOD = 0.05  # wall seconds


class Handler(Node):  # type: ignore[misc]
    """Override what the robot can do. A method returns when it is done, and raises an exception if it fails.

    The methods run one at a time beside the executor, so they may wait for services and actions. Each request is
    done once. With a `state` folder that holds through a restart too. Other options go to the node.
    """

    def __init__(self, vehicle: str, state: str | Path | None = None, **options: Any) -> None:
        name = f"handler_{flat_name(vehicle)}"
        super().__init__(name, **options)
        self.__journal = Journal(Path(state) / f"{name}.sqlite" if state else None)
        self.__answers = self.__journal.read("answer", ActionResult)
        self.__worker = ThreadPoolExecutor(1)
        self.__running: Future[ActionResult] | None = None
        self.__results = self.create_publisher(String, topic_of(vehicle, "action_result"), topics.REPORT)
        self.create_subscription(String, topic_of(vehicle, "action"), self.__on_request, topics.REPORT)
        self.create_timer(POLL_PERIOD, self.__poll, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def dock(self, request: ActionRequest) -> None:
        """Go from `request.node` into its station or charger. It comes before each of the others, and a charge."""

    def undock(self, request: ActionRequest) -> None:
        """Come back to the node. It follows each `dock`, also after a failure."""

    def pick(self, request: ActionRequest) -> None:
        raise NotImplementedError("this robot cannot pick")

    def drop(self, request: ActionRequest) -> None:
        raise NotImplementedError("this robot cannot drop")

    def unload(self, request: ActionRequest) -> None:
        """Leave `request.pieces` of the material on board."""
        raise NotImplementedError("this robot cannot unload")

    def destroy_node(self) -> None:
        self.__worker.shutdown(wait=False)
        self.__journal.close()
        super().destroy_node()

    def __on_request(self, message: String) -> None:
        try:
            request = decode(ActionRequest, message.data)
        except InputError as error:
            self.get_logger().error(f"a request was ignored: {error}", throttle_duration_sec=5)
            return
        if self.__running:
            return  # The driver asks again.
        if request.id in self.__answers:
            self.__results.publish(messages.json_message(self.__answers[request.id]))
        elif self.__store(ActionResult(request.id, False, "its handler was restarted in the middle of it")):
            self.__running = self.__worker.submit(self.__carry_out, request)
        else:
            self.__answers[request.id] = ActionResult(request.id, False, "its handler's journal cannot be written")

    def __poll(self) -> None:
        if self.__running and self.__running.done():
            result, self.__running = self.__running.result(), None
            self.__store(result)
            self.__results.publish(messages.json_message(result))

    def __store(self, result: ActionResult) -> bool:
        self.__journal.remember("answer", self.__answers, result.id, result, REMEMBERED)
        try:
            self.__journal.commit()
        except JournalWriteError as error:
            self.get_logger().error(str(error))
            return False
        return True

    def __carry_out(self, request: ActionRequest) -> ActionResult:
        if request.type == "stop_charging":
            failure = self.__try("undock", request)
        elif request.type == "start_charging":
            if failure := self.__try("dock", request):
                self.__try("undock", request)
        else:
            failure = self.__try("dock", request) or self.__try(request.type, request)
            self.__try("undock", request)  # If only this fails the load has still moved, and must not move again.
        return ActionResult(request.id, not failure, failure)

    def __try(self, method: str, request: ActionRequest) -> str:
        try:
            getattr(self, method)(request)
        except Exception as error:
            self.get_logger().error(f"{method} at {request.node} failed: {error!r}")
            return str(error) or repr(error)
        return ""
