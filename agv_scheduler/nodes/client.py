"""Talks to a running fleet from a script, with no ROS code to write."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from agv_scheduler.formats.events import dates_as_text, encode_event, parse_event
from agv_scheduler.formats.wire import decode
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import EventResult
from agv_scheduler.model.schedule import LiveSchedule
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.nodes import topics
from agv_scheduler.runs.status import fleet_status

RESEND_PERIOD = 1.0  # wall seconds


class FleetClient:
    """Every call ends within `timeout` wall seconds, if need be with a `TimeoutError`."""

    def __init__(self, namespace: str = "", *, timeout: float = 10.0) -> None:
        self._timeout, self._context = timeout, rclpy.Context()
        rclpy.init(args=["client"], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            name = f"fleet_client_{uuid.uuid4().hex[:8]}"
            self._node = rclpy.create_node(name, namespace=namespace, context=self._context)
        except Exception as error:  # rclpy's own errors share no base class
            rclpy.shutdown(context=self._context)
            raise InputError(" ".join(str(error).split()), ("namespace",)) from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._answers: dict[str | None, EventResult] = {}
        self._events = self._node.create_publisher(String, topics.EVENTS, topics.QUEUED)
        self._results = self._node.create_subscription(String, topics.EVENT_RESULTS, self._on_result, topics.QUEUED)

    def __enter__(self) -> "FleetClient":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.try_shutdown(context=self._context)

    def send(self, type: str, /, **fields: Any) -> EventResult:
        """Send an event, and repeat it until it is answered. Give an `id` to make your own repeats safe too.

        A time may be a `datetime`. One without a zone is in the plant's.
        """
        event = parse_event({"id": uuid.uuid4().hex, **dates_as_text(fields), "type": type}, ())
        deadline, text = time.monotonic() + self._timeout, encode_event(event)
        self._spin_until(lambda: self._node.count_publishers(self._results.topic_name), deadline)
        self._spin_until(self._events.get_subscription_count, deadline)
        self._answers = {}
        while time.monotonic() < deadline:
            self._events.publish(String(data=text))
            if self._spin_until(lambda: event.id in self._answers, min(deadline, time.monotonic() + RESEND_PERIOD)):
                return self._answers[event.id]
        raise TimeoutError(f"{self._no_fleet()} It is safe to send the event again with id={event.id}")

    def status(self) -> dict[str, Any]:
        """Jobs, vehicles, machines and alarms as they are now."""
        kinds = {topics.PLANT_STATE: PlantState, topics.TRAFFIC: TrafficOutlook, topics.SCHEDULE: LiveSchedule}
        return fleet_status(*self._latest(kinds, ("monitor", "router", "planner")))

    def _state_and_orders(self) -> tuple[PlantState, OrderBook]:
        """For `agv-scheduler send`. The orders come second, so that they hold every job of the state."""
        (state,) = self._latest({topics.PLANT_STATE: PlantState}, ("monitor",))
        return state, self._latest({topics.ORDERS: OrderBook}, ("monitor",))[0]

    def _latest(self, kinds: dict[str, Any], senders: tuple[str, ...]) -> list[Any]:
        latest: dict[str, str] = {}
        subscriptions = [
            self._node.create_subscription(String, topic, lambda m, t=topic: latest.update({t: m.data}), topics.LATCHED)
            for topic in kinds
        ]
        self._spin_until(lambda: len(latest) == len(kinds), time.monotonic() + self._timeout)
        for subscription in subscriptions:
            self._node.destroy_subscription(subscription)
        if len(latest) < len(kinds):
            silent = [node for node, topic in zip(senders, kinds, strict=True) if topic not in latest]
            raise TimeoutError(f"nothing came from the {' or the '.join(silent)}." if latest else self._no_fleet())
        return [decode(kind, latest[topic]) for topic, kind in kinds.items()]

    def _on_result(self, message: String) -> None:
        with suppress(InputError):
            answer = decode(EventResult, message.data)
            self._answers[answer.id] = answer

    def _spin_until(self, condition: Callable[[], object], deadline: float) -> bool:
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.02)
        return bool(condition())

    def _no_fleet(self) -> str:
        domain = self._context.get_domain_id()
        return f"no fleet answered within {self._timeout:g} s on ROS_DOMAIN_ID={domain}; `up` prints the one to use."
