"""Instant actions: each is followed by its status, ends in time, and is tried again less and less often."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.resend import Resend
from agv_scheduler.vehicles.vda5050.messages import Outgoing, Writer
from agv_scheduler.vehicles.vda5050.state import State

PATIENCE = 15.0  # seconds for one to end
FIRST_WAIT, LONGEST_WAIT = 2.0, 60.0  # seconds before something that has failed is tried again


def back_off(failures: int) -> float:
    return float(min(LONGEST_WAIT, FIRST_WAIT * 2 ** min(failures - 1, 10)))


def instant_message(writer: Writer, identity: str, kind: str, parameters: Mapping[str, object]) -> tuple[str, str]:
    return writer.stamped("instantActions", writer.instant_action(identity, kind, parameters))


@dataclass
class _Attempt:
    id: str
    parameters: Mapping[str, object]
    sent_at: float
    resend: Resend = field(default_factory=Resend)


class Instants:
    """One at a time. `failure` says why the `kind` that is still wanted has had no effect."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._attempt: _Attempt | None = None
        self.kind = self.failure = ""
        self._tries, self._retry_at = 0, -math.inf

    @property
    def is_pending(self) -> bool:
        return self._attempt is not None

    def follow(self, state: State, now: float) -> bool | None:
        """Whether the attempt has just succeeded or failed; None if neither."""
        if not (attempt := self._attempt):
            return None
        status = state.instant_actions.get(attempt.id)
        error = next((error.text or "an error" for error in state.errors if attempt.id in error.references), "")
        if status == "FINISHED" or (status is None and not error and self._shows(attempt, state)):
            self.failure = f"its {self.kind} had no effect" if self._tries > 1 else ""
        elif status == "FAILED" or error:
            self.failure = f"its {self.kind} failed" + (f": {error}" if error else "")
        elif now - attempt.sent_at > PATIENCE:
            self.failure = f"its {self.kind} was {status or 'not answered':.20} for {PATIENCE:g} s"
        else:
            return None
        self._attempt, self._retry_at = None, now + back_off(self._tries)
        return status == "FINISHED" or not self.failure

    def want(self, kind: str, state: State, now: float, parameters: Mapping[str, object] | None = None) -> Outgoing:
        """Without a kind, nothing is wanted. An attempt that is under way ends first."""
        if attempt := self._attempt:
            if not attempt.resend.is_due(attempt.id in state.instant_actions, now):
                return []
        else:
            if kind != self.kind:
                self.kind, self.failure, self._tries, self._retry_at = kind, "", 0, -math.inf
            if not kind or now < self._retry_at:
                return []
            attempt = self._attempt = _Attempt(self._writer.new_id(), parameters or {}, now)
            attempt.resend.sent(now)
            self._tries += 1
        return [instant_message(self._writer, attempt.id, self.kind, attempt.parameters)]

    def give_up(self) -> None:
        self._attempt = None

    def _shows(self, attempt: _Attempt, state: State) -> bool:
        """Some vehicles list no instant actions. A cancel may just be slow to show, so that is given a repeat."""
        return {
            "cancelOrder": attempt.resend.repeats > 0 and state.is_idle,
            "startPause": state.paused,
            "stopPause": not state.paused and (state.tells_paused or attempt.resend.repeats > 0),
            "stopCharging": not state.charging,
        }.get(self.kind, attempt.resend.repeats > 0)


class Pause:
    """`paused` is optional in a state, so the actions' statuses count too. Each `startPause` gets its `stopPause`."""

    def __init__(self, name: str, writer: Writer, journal: Journal) -> None:
        self._name, self._journal, self.instants = name, journal, Instants(writer)
        self.is_ours = name in journal.read("paused", bool)
        self._is_confirmed = False

    def step(self, wanted: bool, state: State, now: float) -> Outgoing:
        instants, ended = self.instants, self.instants.follow(state, now)
        if ended is not None and instants.kind == "startPause":
            self._is_confirmed = ended
        is_answered = state.tells_paused or ended or "failed" in instants.failure  # as it does without a pause to end
        if instants.kind == "stopPause" and is_answered and not (instants.is_pending or state.paused or wanted):
            self._set_ours(False)
        self._is_confirmed &= wanted
        is_paused = state.paused if state.tells_paused else self._is_confirmed
        if wanted and instants.kind == "stopPause" and instants.is_pending:
            instants.give_up()
            is_paused = False
        if wanted and not is_paused:
            self._set_ours(True)
            return instants.want("startPause", state, now)
        return instants.want("stopPause" if self.is_ours and not wanted else "", state, now)

    def _set_ours(self, is_ours: bool) -> None:
        if is_ours != self.is_ours:
            self.is_ours = is_ours
            self._journal.write("paused", self._name, is_ours or None)
