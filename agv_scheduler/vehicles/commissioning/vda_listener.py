"""Listens to one VDA 5050 vehicle. It asks for a few states, and sends nothing that could move it."""

import math
import time
import uuid

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.links import Broker, VdaLink
from agv_scheduler.vehicles.commissioning.recording import Echo, Findings, Recording, Sighting
from agv_scheduler.vehicles.vda5050 import messages
from agv_scheduler.vehicles.vda5050.broker import Connection
from agv_scheduler.vehicles.vda5050.headers import read_header
from agv_scheduler.vehicles.vda5050.messages import Data, State, Writer

QUESTIONS = 3
MOST_NAMED = 8
# Seconds.
QUESTION_PERIOD = 0.7
UNKNOWN_PATIENCE = 4.0
CANCEL_PATIENCE = 10.0


class VdaListener:
    def __init__(self, vehicle: str, link: VdaLink, broker: Broker, recording: Recording) -> None:
        self._link, self._recording, self._writer = link, recording, Writer(vehicle, link)
        self._serial = link.serial_number or vehicle
        own = [f"{self._writer.prefix}/{leaf}" for leaf in ("state", "visualization", "order")]
        self._connection = Connection(broker, [*own, "+/+/+/+/connection"])
        self._asked: dict[str, float] = {}
        self._open: set[str] = set()
        self._others: set[str] = set()
        self._state: State | None = None
        self._version, self._states, self._has_a_master = "", 0, False
        self._is_known = False

    def close(self) -> None:
        self._connection.close()

    @property
    def is_heard(self) -> bool:
        return self._state is not None

    @property
    def patience(self) -> float:
        """Seconds to wait for it. One that the broker knows may ignore questions, and send a state only rarely."""
        return self._link.state_timeout if self._is_known or self._connection.trouble else UNKNOWN_PATIENCE

    def poll(self, now: float) -> None:
        """Call it often: a message counts as heard when it is read here."""
        self._read(now)
        is_due = now - max(self._asked.values(), default=0.0) >= QUESTION_PERIOD
        if is_due and len(self._asked) < QUESTIONS and not (self._connection.trouble or self._has_a_master):
            self._asked[identity := self._send("stateRequest")] = now
            self._open.add(identity)

    def judge(self, findings: Findings) -> None:
        if self._connection.trouble:
            findings.object_to(self._connection.trouble)
        elif not (state := self._state):
            self._look_elsewhere(findings)
        else:
            findings.tell(
                "states", f"{self._states} came on {self._writer.prefix}, and {len(self._asked)} were asked for"
            )
            findings.tell("version", self._version or "none is named")
            for error in state.errors[:MOST_NAMED]:
                findings.tell("error", f"{error.level}: {error.text}")
            if (version := self._version[:3]) in ("2.0", "2.1", "3.0") and float(version) != float(self._link.version):
                findings.object_to(f"it speaks version {version}, not {self._link.version}", version=version)
            causes = {
                "another master control sends it orders; stop that first": self._has_a_master,
                "it has an order; cancel that first": state.driving or state.next_sequence is not None,
                f"it is in {state.mode:.40} mode": state.mode not in ("AUTOMATIC", "SEMIAUTOMATIC"),
                "its emergency stop is active": state.emergency_stop,
                "it is paused": state.paused,
                "it reports a fatal error": any(error.level in ("FATAL", "CRITICAL") for error in state.errors),
            }
            for cause in (cause for cause, holds in causes.items() if holds):
                findings.object_to(cause)

    def cancel_order(self) -> bool:
        """Without this, it would drive on to the end of its order. Return whether it is known to have stopped."""
        ends, due, sent = time.monotonic() + CANCEL_PATIENCE, 0.0, set[str]()
        while time.monotonic() < ends:
            if time.monotonic() >= due:
                due = time.monotonic() + 2 * QUESTION_PERIOD
                sent.add(self._send("cancelOrder"))
            time.sleep(0.05)
            if state := self._read(time.time()):
                # A state that names no cancel may be older than the order.
                is_new = sent & state.instant_actions.keys() or any(sent & error.references for error in state.errors)
                if is_new and not state.driving and state.next_sequence is None:
                    return True
        return False

    def _send(self, kind: str) -> str:
        body = self._writer.instant_action(identity := uuid.uuid4().hex[:16], kind, {})
        self._connection.publish(*self._writer.stamped("instantActions", body))
        return identity

    def _read(self, now: float) -> State | None:
        for _ in range(len(self._connection.inbox)):
            topic, payload = self._connection.inbox.popleft()
            prefix, _, leaf = topic.rpartition("/")
            self._is_known |= prefix == self._writer.prefix
            if prefix != self._writer.prefix:
                self._others.add(prefix[:200])
            elif leaf == "order":
                self._has_a_master = True
            elif leaf in ("state", "visualization"):
                try:
                    self._receive(leaf, messages.parse(payload), now)
                except InputError as error:
                    self._recording.refused.append(f"{leaf}: {error}")
        return self._state

    def _receive(self, leaf: str, data: Data, now: float) -> None:
        stamp = 0.0 if math.isnan(sent := read_header(data).time) else sent
        if leaf == "state":
            self._state = state = messages.read_state(data)
            self._version, self._states = str(data.get("version", ""))[:20], self._states + 1
            if state.charge is not None:
                self._recording.batteries.append((now, 100 * state.charge))
            for identity in self._open & state.instant_actions.keys():
                self._open.remove(identity)
                self._recording.echoes.append(Echo(self._asked[identity], stamp, now))
        if position := messages.read_position(data):
            self._recording.see(Sighting(now, stamp, position.pose, position.map_id[:200]))

    def _look_elsewhere(self, findings: Findings) -> None:
        """Every vehicle leaves a retained message on its `connection` topic."""
        silent, others = f"no state came on {self._writer.prefix}", sorted(self._others)
        namesakes = [prefix for prefix in others if prefix.rpartition("/")[2] == self._serial]
        if len(namesakes) != 1:
            findings.object_to(silent + (f"; the broker knows {', '.join(others[:MOST_NAMED])}" if others else ""))
            return
        interface, major, maker, _ = namesakes[0].split("/")
        settings = {"interface_name": interface, "manufacturer": maker}
        if major in ("v2", "v3") and major != f"v{self._link.version[0]}":
            settings["version"] = f"{major[1]}.0"
        if self._link.topic_prefix or major not in ("v2", "v3"):
            settings = {"topic_prefix": namesakes[0], "manufacturer": maker}
        findings.object_to(f"{silent}, but the broker knows {namesakes[0]}", **settings)
