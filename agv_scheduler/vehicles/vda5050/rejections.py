"""Which of a vehicle's errors refuse an order, and how long to wait before the next one."""

import math
from collections import Counter
from collections.abc import Sequence

from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.vda5050.guides import ON_PATH
from agv_scheduler.vehicles.vda5050.instants import back_off
from agv_scheduler.vehicles.vda5050.state import Error

REFUSALS_OF_2 = ("validationerror", "ordererror", "orderupdateerror", "norouteerror")
REFUSALS_OF_3 = (
    *("validationfailure", "invalidorder", "invalidorderaction", "unsupportedparameter", "insufficientmemory"),
    *("outdatedorderupdate", "orderupdatefollowingcancel", "otherorderactive", "mobilerobotnotavailable"),
    *("noroutetotarget", "startnodeoutofrange", "unknownmapid"),
)
MOST_REJECTIONS = 3  # of updates in a row, before they count as a fault


def refuses(error: Error, order: str, update: int) -> bool:
    """A warning of another kind may cite the order too, but only with an update that the vehicle has taken."""
    cited = dict(error.cited)
    if cited.get("orderId", order) != order or cited.get("orderUpdateId", str(update)) != str(update):
        return False
    if cited.get("topic", "order").rpartition("/")[2] != "order" or error.kind == "sameorderupdateid":
        return False
    is_never_taken = "orderUpdateId" in cited or update == 0
    return error.kind in (*REFUSALS_OF_2, *REFUSALS_OF_3) or (order in error.references and is_never_taken)


def new_errors(errors: Sequence[Error], old: Sequence[Error]) -> list[Error]:
    return list(Counter(errors) - Counter(old))


class Setbacks:
    """Orders in a row that came to nothing. They are a fault only until the next try, so that none can last."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.cause, self._count, self._retry_at = "", 0, -math.inf
        self._stood_at: Pose | None = None

    def note(self, cause: str, now: float, may_retry_at_once: bool = False) -> None:
        self.cause, self._count, self._stood_at = cause, self._count + 1, None
        if not may_retry_at_once or self._count >= MOST_REJECTIONS:
            self._retry_at = now + back_off(self._count + 1)

    def fault(self, now: float) -> str:
        return self.cause if now < self._retry_at else ""

    def see_standing(self, pose: Pose) -> None:
        """Whoever has moved the vehicle has probably seen to it."""
        self._stood_at = stood = self._stood_at or pose
        if math.hypot(pose.x - stood.x, pose.y - stood.y) > ON_PATH:
            self.clear()
