"""What a Gazebo vehicle lacks: a battery, a load handler, and the software that answers its driver."""

import math
from collections import deque

from agv_scheduler.model.commands import Action, ActionRequest, ActionResult, Route
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import Pose, VehicleReport
from agv_scheduler.sim.vehicle import NO_BATTERY, Body, Record, hand_over

REACH = 0.35  # metres from a dock or a charger
MOVING = 0.02  # m/s or rad/s


class GazeboRobot:
    """It stands in for a `SimulatedVehicle` in the plant, but its poses are Gazebo's."""

    def __init__(self, name: str, body: Body, shop: Shop, record: Record) -> None:
        self.name, self.body, self._shop, self._record = name, body, shop, record
        self._model, self._chargers = shop.models[body.model], shop.chargers_for(name, body.model)
        self._battery = (self._model.battery or NO_BATTERY).as_fractions()
        self.samples: deque[tuple[float, Pose]] = deque()
        self._result: ActionResult | None = None
        self._must_answer = False
        self._request: ActionRequest | None = None
        self._time, self._charging = 0.0, False

    @property
    def pose(self) -> Pose:
        return Pose(self.body.x, self.body.y, self.body.heading)

    @property
    def report(self) -> VehicleReport:
        return VehicleReport()

    @property
    def is_stopped(self) -> bool:
        return self.body.down or self.body.stalled_for > 0 or self.body.charge <= 0

    def obey(self, route: Route) -> None:
        """Its driver follows the route."""

    def on_request(self, request: ActionRequest) -> None:
        if not self._request or request.id != self._request.id:
            self._request, self.body.acting_for, self._result = request, 0.0, None
        self._must_answer = True

    def take_result(self) -> ActionResult | None:
        """Once for each time that it was asked for."""
        result = self._result if self._must_answer else None
        self._must_answer &= result is None
        return result

    def advance(self, seconds: float) -> None:
        """There must be a sample from the new time or later."""
        body, before = self.body, self.pose
        self._time += seconds
        while len(self.samples) > 1 and self.samples[1][0] <= self._time + 1e-6:
            self.samples.popleft()
        now = self._pose_now()
        body.x, body.y, body.heading, body.stalled_for = now.x, now.y, now.heading, max(0.0, body.stalled_for - seconds)
        turned = abs(math.remainder(now.heading - before.heading, math.tau))
        moving = max(math.hypot(now.x - before.x, now.y - before.y), turned) > MOVING * seconds
        drain = self._battery.idle if not moving else self._battery.loaded if body.load else self._battery.empty
        powered = self._charging and any(self._is_at(charger) for charger in self._chargers)
        body.charge = min(1.0, max(0.0, body.charge + seconds * (self._battery.charge_rate if powered else -drain)))
        if self._request and body.acting_for is not None and not self.is_stopped:
            body.acting_for += seconds
            self._act(self._request, body.acting_for)

    def _pose_now(self) -> Pose:
        """A busy computer loses samples, and the vehicle must not seem to stand and then jump."""
        then, before = self.samples[0]
        if len(self.samples) < 2 or then >= self._time - 1e-6:
            return before
        later, after = self.samples[1]
        share, turned = (self._time - then) / (later - then), math.remainder(after.heading - before.heading, math.tau)
        x, y = before.x + share * (after.x - before.x), before.y + share * (after.y - before.y)
        return Pose(x, y, before.heading + share * turned)

    def _act(self, request: ActionRequest, elapsed: float) -> None:
        body, there = self.body, self._is_at(request.node)
        if request.type == "start_charging" or request.type == "stop_charging":
            self._charging = request.type == "start_charging"
            self._record("charge_start" if self._charging else "charge_end", vehicle=self.name, node=request.node)
        elif elapsed < self._model.handling_time + request.duration - 1e-9:
            return
        elif there:
            body.node = request.node
            hand_over(
                self.name, body, Action(0, request.type, 0, True, request.job, pieces=request.pieces), self._record
            )
        body.acting_for, self._result = None, ActionResult(request.id, there, "" if there else "it is not at the dock")

    def _is_at(self, node: str) -> bool:
        spot = self._shop.lane_map.nodes.get(node, (math.inf, math.inf))
        return math.dist((self.body.x, self.body.y), spot) <= REACH
