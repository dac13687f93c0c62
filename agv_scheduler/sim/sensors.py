"""What a plant's sensors send, and how imperfect ones spoil it."""

import math
import random
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.model.state import MachineReport, Pose, VehicleReport
from agv_scheduler.sim.vehicle import Body

SHORTEST_CONTACT = 2.0  # seconds between two dropouts


@dataclass(frozen=True)
class Readings:
    poses: dict[str, Pose]
    charges: dict[str, float]
    vehicles: dict[str, VehicleReport]
    machines: dict[str, MachineReport]
    stocks: dict[str, float] = field(default_factory=dict)


class ImperfectSensors:
    def __init__(self, faults: SensorFaults, rng: random.Random) -> None:
        self._faults, self._rng = faults, rng
        self._poses: dict[str, deque[tuple[float, Pose]]] = defaultdict(deque)
        self._dropouts: dict[str, tuple[float, float]] = {}

    def spoil(self, true: Readings, bodies: Mapping[str, Body], now: float) -> Readings:
        poses = {name: self._pose(name, pose, now) for name, pose in true.poses.items()}
        heard = {name for name in bodies if not self._is_cut_off(name, now)}
        return Readings(
            {name: pose for name, pose in poses.items() if name in heard},
            {name: self._charge(charge, bodies[name]) for name, charge in true.charges.items() if name in heard},
            {name: report for name, report in true.vehicles.items() if name in heard},
            true.machines,
            true.stocks,
        )

    def _pose(self, name: str, pose: Pose, now: float) -> Pose:
        past, sigma, gauss = self._poses[name], self._faults.pose_noise, self._rng.gauss
        past.append((now, pose))
        while len(past) > 1 and past[1][0] <= now - self._faults.pose_delay + 1e-9:
            past.popleft()
        pose = past[0][1]
        return Pose(gauss(pose.x, sigma), gauss(pose.y, sigma), gauss(pose.heading, sigma)) if sigma else pose

    def _charge(self, charge: float, body: Body) -> float:
        reading, step = (
            max(0.0, charge - self._faults.battery_sag * (body.slowness is not None)),
            self._faults.battery_step,
        )
        return min(1.0, math.floor(reading / step + 1e-9) * step) if step else reading

    def _is_cut_off(self, name: str, now: float) -> bool:
        if not self._faults.dropout:
            return False
        start, end = self._dropouts.get(name, (now, now))
        if now >= end:
            start = now + SHORTEST_CONTACT + self._rng.expovariate(1 / self._faults.dropout_period)
            self._dropouts[name] = start, start + self._rng.uniform(0, self._faults.dropout)
        return now >= start
