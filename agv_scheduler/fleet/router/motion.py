"""Whether a vehicle gets on along its route."""

import math

from agv_scheduler.model.state import VehicleView
from agv_scheduler.traffic.timetable import Timetable

NOTABLE_MOVE = 0.25  # metres


class Motion:
    """Only a reported step, or a new least distance to the next one, is progress. So noise cannot keep faking it.

    `active_at` is when it last made progress, or had nothing to drive. `arc` is the one that it should be driving.
    """

    def __init__(self, timetable: Timetable, row: int) -> None:
        self._timetable, self._row = timetable, row
        self.active_at = self._seen_at = math.inf
        self.arc: int | None = None
        self._step, self._nearest, self._allowance = -1, math.inf, 0.0
        self._goal = 0.0, 0.0

    def observe(self, view: VehicleView, may_drive: bool, now: float) -> None:
        elapsed, self._seen_at, pose = now - min(self._seen_at, now), now, view.pose
        reached = self._timetable.reached(self._row)
        if not may_drive or pose is None:
            self.active_at, self.arc = now, None
            return
        is_new = self.arc is None or reached != self._step
        if is_new:
            self._aim_at(reached)
        distance = math.hypot(pose.x - self._goal[0], pose.y - self._goal[1])
        if is_new or distance < self._nearest - NOTABLE_MOVE:
            self.active_at, self._nearest = now, distance
        elif view.gap:
            self.active_at += elapsed

    def overdue(self, now: float) -> float:
        """For how long there has been no progress, beyond what turning and the lane's speed explain."""
        return now - self.active_at - self._allowance

    def time_under_way(self, view: VehicleView) -> float:
        """How long it takes to drive the part of the arc that lies behind the vehicle."""
        network = self._timetable.network
        if self.arc is None or view.pose is None or network.is_turn.item(self.arc):
            return 0.0
        left = math.hypot(view.pose.x - self._goal[0], view.pose.y - self._goal[1]) / network.speeds.item(self.arc)
        return max(0.0, float(network.graph.duration.item(self.arc) - left))

    def _aim_at(self, reached: int) -> None:
        network = self._timetable.network
        point, arc, _, _, turn, *_ = self._timetable.step(self._row, reached + 1).item()
        self.arc, self._step, self._goal = arc, reached, network.spots[point]
        self._allowance = turn + 2 * NOTABLE_MOVE / network.speeds.item(arc)
        if network.has_manoeuvres:
            is_turn, turning = network.is_turn.item(arc), network.graph.turning
            self._allowance += network.graph.duration.item(arc) if is_turn else turning["stop_loss"].item(arc)

    def braking_steps(self) -> int:
        """How many steps before the last one of its release it may have to begin to brake."""
        network, timetable, row = self._timetable.network, self._timetable, self._row
        if not network.has_manoeuvres:
            return 0
        arcs = timetable.remaining(row)["arc"][timetable.released(row) - timetable.reached(row) : 0 : -1]
        return int((network.graph.duration[arcs].cumsum() < network.graph.turning["stop_loss"][arcs] / 2).sum())
