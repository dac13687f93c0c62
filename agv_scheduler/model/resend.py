"""When to repeat a command that was not acknowledged."""

FIRST_WAIT = 2.0  # seconds
LONGEST_WAIT = 30.0


class Resend:
    """Each wait is twice the last, so a dead link costs next to nothing."""

    def __init__(self) -> None:
        self._sent_at, self._wait = 0.0, FIRST_WAIT
        self.repeats = 0

    def sent(self, now: float) -> None:
        self._sent_at = now

    def is_due(self, acknowledged: bool, now: float) -> bool:
        if acknowledged:
            self._wait, self.repeats = FIRST_WAIT, 0
        if acknowledged or now - self._sent_at < self._wait:
            return False
        self._sent_at, self._wait, self.repeats = now, min(2 * self._wait, LONGEST_WAIT), self.repeats + 1
        return True
