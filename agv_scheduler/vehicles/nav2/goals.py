"""Keeps a `FollowPath` server on the wanted path, or at rest, whatever becomes of requests and answers."""

import math
from dataclasses import dataclass
from typing import Literal

from agv_scheduler.vehicles.nav2.paths import Path

# Wall seconds.
ANSWER_PATIENCE = 3.0
CANCEL_PERIOD = 0.25
FIRST_REST, LONGEST_REST = 2.0, 30.0

Outcome = Literal["succeeded", "aborted", "cancelled", "forgotten"]


@dataclass(frozen=True)
class Goal:
    number: int
    path: Path


@dataclass(frozen=True)
class Cancel:
    """Of all goals: one that an earlier driver sent, or whose answer was lost, has no known id."""

    number: int


class Goals:
    """A new goal replaces the running one without a stop. Nav2 then aborts the old one, which is no failure.

    `problem` is what last went wrong, until the robot gets on again. `arrived` is the path that Nav2 last finished.
    """

    def __init__(self, may_be_driving: bool) -> None:
        self.goal: Goal | None = None
        self.arrived: Path | None = None
        self.problem, self.changed_at = "", -math.inf
        self._number = self._unanswered = 0
        self._servers: frozenset[object] = frozenset()
        self._must_cancel = may_be_driving
        self._cancelling_since, self._cancelled_at, self._first_cancel = math.inf, -math.inf, 0
        self._rest, self._rests_until = FIRST_REST, -math.inf

    @property
    def is_idle(self) -> bool:
        return not (self.goal or self._must_cancel)

    def fault(self, now: float) -> str:
        if not self._servers:
            return "its Nav2 controller server is not there"
        if now - self._cancelling_since > ANSWER_PATIENCE:
            return "Nav2 does not confirm that it has stopped"
        return self.problem if now < self._rests_until else ""

    def next_request(self, wanted: Path | None, now: float) -> Goal | Cancel | None:
        if self._unanswered and now - self.changed_at > ANSWER_PATIENCE:
            self._unanswered = 0
            if self.goal:
                self.fail("Nav2 does not answer", now)
        if wanted is None or self.fault(now):
            self._drop()
        if self._must_cancel:
            return self._cancel(now)
        if wanted is None or self.fault(now) or self._unanswered or (self.goal and self.goal.path is wanted):
            return None
        self._number = self._unanswered = self._number + 1
        self.goal, self.arrived, self.changed_at = Goal(self._number, wanted), None, now
        return self.goal

    def on_servers(self, servers: frozenset[object], now: float) -> None:
        """Their identities. One that was killed stays listed for a while, so a newcomer means a restart."""
        if servers - self._servers and (self._servers or self.problem):
            self._drop()
            self.problem, self._rests_until = "its Nav2 controller server has restarted", now + FIRST_REST
        elif self._servers and not servers:
            self.fail("its Nav2 controller server has gone", now)
        self._servers = servers

    def on_answer(self, number: int, accepted: bool, now: float) -> None:
        self._unanswered *= number != self._unanswered
        if not (self.goal and self.goal.number == number):
            # A cancel may have overtaken this goal. With a newer one under way, that replaces it.
            if accepted and not self.goal:
                self._must_cancel, self._first_cancel, self._cancelled_at = True, self._number + 1, -math.inf
        elif not accepted:
            self.fail("Nav2 rejects its path; is the controller server active?", now)

    def on_end(self, number: int, outcome: Outcome, detail: str, now: float) -> None:
        if not (self.goal and self.goal.number == number):
            return
        if outcome == "succeeded":
            self.arrived, self.goal, self.changed_at = self.goal.path, None, now
        else:
            self.fail(f"Nav2 has {outcome} its path" + (f": {detail}" if detail else ""), now)

    def on_cancelled(self, number: int, still_running: int) -> None:
        """Nav2 ends a goal that comes while it cancels another, so it is asked until nothing is left."""
        if self._must_cancel and number >= self._first_cancel and not (still_running or self._unanswered):
            self._must_cancel, self._cancelling_since = False, math.inf

    def fail(self, problem: str, now: float) -> None:
        """Stop, and rest before the next try: twice as long each time."""
        self._drop()
        self.problem, self.arrived, self._rests_until = problem, None, now + self._rest
        self._rest = min(LONGEST_REST, 2 * self._rest)

    def note_progress(self) -> None:
        if self.goal or self.arrived:
            self.problem, self._rest = "", FIRST_REST

    def _drop(self) -> None:
        if self.goal:
            self.goal, self._must_cancel = None, True
            self._first_cancel, self._cancelled_at = self._number + 1, -math.inf

    def _cancel(self, now: float) -> Cancel | None:
        if now - self._cancelled_at < CANCEL_PERIOD:
            return None
        self._number, self._cancelled_at = self._number + 1, now
        self._cancelling_since = min(self._cancelling_since, now) if self._servers else math.inf
        return Cancel(self._number)
