"""What all nodes share: the shop, guarded callbacks, diagnostics and a clean exit."""

import ctypes
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.events import read_script
from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.names import topic_of
from agv_scheduler.formats.shop_file import ShopExtras, parse_shop
from agv_scheduler.formats.wire import decode
from agv_scheduler.garbage import search_for_garbage_rarely
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.events import Event
from agv_scheduler.model.links import PLANTS
from agv_scheduler.nodes import topics
from agv_scheduler.nodes.description import SUPERVISOR_VARIABLE
from agv_scheduler.nodes.messages import alarm_message, status_message
from agv_scheduler.nodes.presence import BEAT_PERIOD, Presence

Value = TypeVar("Value", str, int, float, bool)
Message = TypeVar("Message")

COMPLAINT_LIFETIME = 5.0  # wall seconds for which a bad message stays in the diagnostics
SET_PARENT_DEATH_SIGNAL = 1


class FleetNode(Node):  # type: ignore[misc]
    def __init__(self, name: str, sole: bool = True, **options: Any) -> None:
        super().__init__(name, **options)
        self.stopping = threading.Event()
        self.refusal: InputError | None = None
        self.journal = Journal()
        self._role, self._presences = name, {name: Presence(self, name, topics.PRESENCE)} if sole else {}
        self.tf_feeds: dict[str, Any] = {}
        self._reporters: dict[tuple[str, str], Any] = {}
        self._logged: set[tuple[str, str]] = set()
        shop_file = self.setting("shop", "", "Path of the shop file.")
        if not shop_file:
            raise InputError("give the path of a shop file", ("parameters", "shop"))
        self.shop_document = read_document(Path(shop_file))
        extras = ShopExtras(
            self.setting("orders", "", "Path of a sheet of orders, on top of the shop's jobs."),
            self.setting("weights", "", "As in time=1,energy=2, in place of the shop's."),
        )
        self.shop = parse_shop(self.shop_document, extras)
        self._complaints: dict[str, tuple[float, str]] = {}
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)

    def setting(self, name: str, default: Value, description: str, least: float | None = None) -> Value:
        """Declare a read-only parameter. A whole number is accepted for a real one."""
        descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        value: Any = self.declare_parameter(name, default, descriptor).value
        value = float(value) if isinstance(default, float) and type(value) is int else value
        if type(value) is not type(default):
            raise InputError(f"expected a {type(default).__name__}, found {value!r}", ("parameters", name))
        if least is not None and not float(value) >= least:
            raise InputError(f"must be at least {least}, found {value}", ("parameters", name))
        checked: Value = value
        return checked

    def plant_setting(self, default: str) -> str:
        plant = self.setting("plant", default, f"One of {', '.join(PLANTS)}.")
        require_known("plant", plant, PLANTS, ("parameters", "plant"))
        return plant

    def take_role(self, role: str, topic: str) -> None:
        """For a node that serves vehicles: once for each, before its `open_journal` and before `claim_role`."""
        self._role, self._presences[role] = role, Presence(self, role, topic)

    def report(self, name: str, leaf: str, message: object) -> None:
        """Publish a sensor reading of a vehicle, machine or station."""
        if (name, leaf) not in self._reporters:
            self._reporters[name, leaf] = self.create_publisher(type(message), topic_of(name, leaf), topics.REPORT)
        self._reporters[name, leaf].publish(message)

    def open_journal(self, durable: bool = True, name: str = "") -> Journal:
        if not self.has_parameter("state"):
            self.setting("state", "", "Folder of the journals. Without one, a restart forgets everything.")
        folder = self.get_parameter("state").value
        durable &= not self.get_parameter("use_sim_time").value
        self.journal = Journal(Path(folder) / f"{name or self._role}.sqlite" if folder else None, durable)
        return self.journal

    def claim_role(self) -> None:
        """Return once it is clear that no other node does this job. Call it before publishing anything."""
        presences, executor = self._presences.values(), SingleThreadedExecutor()
        executor.add_node(self)
        # Loading may have used up the probation; what was heard meanwhile still has to be read.
        ends = max(*(each.probation_ends or 0.0 for each in presences), time.monotonic() + 2 * BEAT_PERIOD)
        while time.monotonic() < ends and not any(each.outranked for each in presences):
            executor.spin_once(timeout_sec=0.05)
        executor.remove_node(self)
        executor.shutdown()
        for presence in presences:
            presence.probation_ends = None
        self._keep_role()
        if self.refusal:
            raise self.refusal
        self.every(BEAT_PERIOD, self._keep_role)
        self.every(1.0, self._publish_diagnostics)

    def _keep_role(self) -> None:
        if role := next((role for role, presence in self._presences.items() if presence.outranked), ""):
            cause = f"another controller is running this fleet: there is a {role} in this domain and namespace"
            self.refusal = InputError(f"{cause}. Stop it first, or use another ROS_DOMAIN_ID")
            self.stopping.set()
        else:
            for presence in self._presences.values():
                presence.beat()

    def script_setting(self) -> list[Event]:
        events_file = self.setting("events", "", "Path of an events file to play.")
        calls_file = self.setting("calls", "", "Path of a sheet of material calls to play.")
        return read_script(self.shop, *(Path(file) if file else None for file in (events_file, calls_file)))

    def every(self, wall_seconds: float, callback: Callable[[], None]) -> None:
        """A timer that keeps running while simulated time stands still."""

        def guarded() -> None:
            with self.surviving(callback.__name__.strip("_")):
                callback()

        self.create_timer(wall_seconds, guarded, clock=self._wall_clock)

    def listen(self, kind: type, topic: str, qos: QoSProfile, callback: Callable[[Any], None]) -> None:
        def guarded(message: object) -> None:
            with self.surviving(topic):
                callback(message)

        self.create_subscription(kind, topic, guarded, qos)

    def listen_json(
        self, kind: type[Message], topic: str, qos: QoSProfile, callback: Callable[[Message], None]
    ) -> None:
        self.listen(String, topic, qos, lambda message: callback(decode(kind, message.data)))

    @contextmanager
    def surviving(self, source: str) -> Iterator[None]:
        """A bad message never kills a node: it is logged, and shown in the diagnostics."""
        try:
            yield
        except Exception as error:
            now, expected = time.monotonic(), isinstance(error, InputError)
            if now - self._complaints.get(source, (-COMPLAINT_LIFETIME, ""))[0] >= COMPLAINT_LIFETIME:
                self._complaints[source] = now, str(error) if expected else repr(error)
                self.get_logger().error(f"{source}: {error if expected else traceback.format_exc()}")

    def alarms(self) -> list[Alarm]:
        """What is wrong at the moment, for `/diagnostics`."""
        return []

    def close(self) -> None:
        """Release what the node holds besides ROS entities."""

    def _publish_diagnostics(self) -> None:
        fresh = time.monotonic() - COMPLAINT_LIFETIME
        alarms = {(alarm.subject, alarm.code): alarm for alarm in self.alarms()}
        for alarm in (alarm for key, alarm in alarms.items() if key not in self._logged):
            self.get_logger().warning(f"{alarm.subject}: {alarm.cause}. {alarm.advice}")
        self._logged = set(alarms)
        statuses = [*map(alarm_message, alarms.values())] + [
            status_message(source, DiagnosticStatus.WARN, f"ignored: {text}")
            for source, (at, text) in list(self._complaints.items())
            if at > fresh
        ]
        for status in statuses:
            status.name = f"{self.get_name()}: {status.name}"
        array = DiagnosticArray(status=[status_message(self.get_name(), DiagnosticStatus.OK, "running"), *statuses])
        # The topic is shared by all namespaces, so the frame tells whose alarms these are.
        array.header.stamp, array.header.frame_id = self.get_clock().now().to_msg(), self.get_namespace()
        self._diagnostics.publish(array)


def spin(node: FleetNode) -> None:
    """Run callbacks until `node.stopping` is set."""
    try:
        from rclpy.experimental import EventsExecutor as Executor  # half the CPU time, where it exists
    except ImportError:
        Executor = SingleThreadedExecutor
    executor = Executor()
    executor.add_node(node)
    try:
        while not node.stopping.is_set():
            executor.spin_until_future_complete(rclpy.Future(), 0.1)
    finally:
        executor.shutdown()


@contextmanager
def running(make_node: Callable[[], Any], arguments: list[str] | None = None) -> Iterator[Any]:
    """Start ROS and a node. Ctrl-C and SIGTERM set `stopping`, so that no callback is cut off halfway."""
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node, handlers = None, {}
    try:
        node = make_node()
        stopping = node.stopping
        handlers = {
            number: signal.signal(number, lambda *_: stopping.set()) for number in (signal.SIGINT, signal.SIGTERM)
        }
        yield node
    finally:
        if node:
            node.close()
            node.journal.close()
            node.destroy_node()
        rclpy.try_shutdown()
        for number, handler in handlers.items():
            signal.signal(number, handler)


def main_of(node_type: Callable[[], FleetNode]) -> None:
    if (supervisor := os.environ.get(SUPERVISOR_VARIABLE)) and sys.platform == "linux":
        ctypes.CDLL(None).prctl(SET_PARENT_DEATH_SIGNAL, int(signal.SIGTERM))
        if str(os.getppid()) != supervisor:
            return
    try:
        with running(node_type) as node:
            search_for_garbage_rarely()
            spin(node)
        if node.refusal:
            raise node.refusal
    except KeyboardInterrupt:
        pass
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
