"""The MQTT connection. It reconnects by itself, and hands messages over through a queue."""

import os
import socket
import ssl
import threading
import time
import uuid
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agv_scheduler.formats.document import read_text
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import Broker

PASSWORD_VARIABLE = "AGV_MQTT_PASSWORD"
KEEP_ALIVE = 10  # seconds
MOST_QUEUED = 20_000
SUBSCRIBE_AGAIN = 5.0  # seconds after a refusal
FAILURE = 0x80  # and above, in the answer to a subscription


def port_of(broker: Broker) -> int:
    return broker.port or (8883 if broker.tls else 1883)


def require_broker(broker: Broker) -> None:
    """Refuse at once what could never connect."""
    _client(broker)
    try:
        socket.create_connection((broker.host, port_of(broker)), timeout=5).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"no MQTT broker answers at {broker.host}:{port_of(broker)} ({error}). Start yours, "
            "or install one with `sudo apt install mosquitto`",
            ("broker",),
        ) from None


class Connection:
    """`trouble` is empty while it is connected. `refused` holds the topics that the broker will not let it read."""

    def __init__(self, broker: Broker, topics: Sequence[str]) -> None:
        self.inbox: deque[tuple[str, bytes]] = deque(maxlen=MOST_QUEUED)
        self._place, self._topics = f"the MQTT broker at {broker.host}:{port_of(broker)}", list(topics)
        self.trouble = f"there is no connection to {self._place} yet"
        self.refused: dict[str, float] = {}  # with the time at which to ask again
        self._asked: dict[int, str] = {}
        self._asking = threading.Lock()  # The answer may come before its number is noted.
        self._client = client = _client(broker)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_connect_fail = self._on_failure
        client.on_message, client.on_subscribe = self._on_message, self._on_subscribe
        client.reconnect_delay_set(1, 4)
        client.connect_async(broker.host, port_of(broker), KEEP_ALIVE)
        client.loop_start()

    def subscribe(self, topic: str) -> None:
        self._topics.append(topic)
        self._ask_for(topic)

    def ask_again(self) -> None:
        """For the topics that were refused some time ago."""
        for topic, due in self.refused.copy().items():
            if time.monotonic() >= due:
                self._ask_for(topic)

    def publish(self, topic: str, payload: str) -> None:
        self._client.publish(topic, payload)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, _: object, __: object, ___: object, outcome: Any, *____: object) -> None:
        self.trouble = "" if outcome == 0 else f"{self._place} refuses us: {outcome}"
        for topic in list(self._topics) if outcome == 0 else ():
            self._ask_for(topic)

    def _ask_for(self, topic: str) -> None:
        with self._asking:
            self._asked[self._client.subscribe(topic, _quality(topic))[1]] = topic

    def _on_subscribe(self, _: object, __: object, number: int, outcomes: Any, *___: object) -> None:
        with self._asking:
            topic = self._asked.pop(number, "")
        if topic and any(getattr(outcome, "value", outcome) >= FAILURE for outcome in outcomes):
            self.refused[topic] = time.monotonic() + SUBSCRIBE_AGAIN
        else:
            self.refused.pop(topic, None)

    def _on_message(self, _: object, __: object, message: Any) -> None:
        """A state or a position that the broker has kept may be of any age."""
        if not (message.retain and message.topic.endswith(("/state", "/visualization"))):
            self.inbox.append((message.topic, message.payload))

    def _on_disconnect(self, *_: object) -> None:
        self.trouble = self.trouble or f"the connection to {self._place} is lost"

    def _on_failure(self, *_: object) -> None:
        self.trouble = f"{self._place} cannot be reached, or its certificate is not trusted"


def _quality(topic: str) -> int:
    return int(topic.endswith("/connection"))


def _client(broker: Broker) -> Any:
    try:
        import paho.mqtt.client as mqtt
    except ModuleNotFoundError:
        raise InputError("VDA 5050 needs paho-mqtt: run `pip install '.[vda5050]'` in the project's folder") from None
    options: dict[str, Any] = {"client_id": f"agv-scheduler-{uuid.uuid4().hex[:8]}"}
    if hasattr(mqtt, "CallbackAPIVersion"):  # since paho-mqtt 2
        options["callback_api_version"] = mqtt.CallbackAPIVersion.VERSION2
    client = mqtt.Client(**options)
    if broker.username:
        stored = read_text(Path(broker.password_file)).rstrip("\r\n") if broker.password_file else None
        client.username_pw_set(broker.username, stored or os.environ.get(PASSWORD_VARIABLE))
    if broker.tls:
        try:
            context = ssl.create_default_context(cafile=broker.ca_file or None)
            if broker.certificate_file:
                context.load_cert_chain(broker.certificate_file, broker.key_file or None, password="")
        except OSError as error:
            raise InputError(f"a certificate or key file cannot be loaded: {error}", ("broker",)) from None
        client.tls_set_context(context)
    return client
