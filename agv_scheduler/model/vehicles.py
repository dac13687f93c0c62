"""Vehicles and their models. Units are metres, seconds, Wh and W."""

import math
from dataclasses import dataclass, field, replace

from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.links import Link

SECONDS_PER_HOUR = 3600.0


@dataclass(frozen=True)
class Battery:
    """`loaded`, `empty`, `idle` and `charge_rate` are energy per unit of time; `reserve` is a fraction."""

    capacity: float
    loaded: float
    empty: float
    idle: float
    charge_rate: float
    reserve: float = 0.0

    @classmethod
    def from_watts(
        cls, capacity: float, loaded: float, empty: float, charge_rate: float, idle: float = 0, reserve: float = 0.1
    ) -> "Battery":
        """A battery in Wh and seconds."""
        return cls(capacity, loaded, empty, idle, charge_rate, reserve)._with_rates_divided_by(SECONDS_PER_HOUR)

    def as_fractions(self) -> "Battery":
        """The same battery with its state of charge, from 0 to 1, as the unit of energy."""
        return replace(self._with_rates_divided_by(self.capacity), capacity=1.0)

    def _with_rates_divided_by(self, unit: float) -> "Battery":
        return replace(self, **{key: getattr(self, key) / unit for key in ("loaded", "empty", "idle", "charge_rate")})


@dataclass(frozen=True)
class Rectangle:
    """Its middle lies `offset` ahead of the point that the vehicle reports and turns about."""

    length: float
    width: float
    offset: float = 0.0

    @property
    def radius(self) -> float:
        """Of the circle that it sweeps in a turn on the spot."""
        return math.hypot(self.length / 2 + abs(self.offset), self.width / 2)


@dataclass(frozen=True)
class VehicleModel:
    """The footprint is the `rectangle`, or without one the circle of that `radius`, which always holds it.

    One that goes `node_to_node` is never sent to a place within a lane, so it claims each lane as a whole.
    """

    speed: float
    radius: float
    handling_time: float = 0.0
    margin: float = 0.1
    turn_rate: float = math.inf
    battery: Battery | None = None
    acceleration: float = math.inf
    rectangle: Rectangle | None = None
    node_to_node: bool = False

    @property
    def clearance(self) -> float:
        """The distance between the centres of two such vehicles that is enough at any heading."""
        return 2 * self.radius + self.margin

    @property
    def least_clearance(self) -> float:
        """The same at the best heading."""
        box = self.rectangle
        return min(box.width, box.length - 2 * abs(box.offset)) + self.margin if box else self.clearance


@dataclass(frozen=True)
class Vehicle:
    start: str
    charge: float = 1.0
    link: Link = field(default_factory=Link)
    model: str = DEFAULT_MODEL
