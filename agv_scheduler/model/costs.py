"""What running a plant takes besides time, and how that is weighed against time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Schedule

# Table 3 of Ning et al.
SPAN_SHARE, BALANCE_SHARE = 0.9, 0.1
PLANT_SHARE, MACHINE_SHARE, LOADED_SHARE, EMPTY_SHARE = 0.05, 0.8, 0.1, 0.05
COST_SHARE, WASTE_SHARE = 0.5, 0.5

LEAST_TIME_WEIGHT = 0.001  # of all weights; with none at all, a plan could dawdle for ever


@dataclass(frozen=True)
class Weights:
    time: float = 0.0
    energy: float = 0.0
    cost: float = 0.0

    def __post_init__(self) -> None:
        weights = self.time, self.energy, self.cost
        if not (min(weights) >= 0 and 0 < sum(weights) < math.inf):
            raise InputError("none may be negative, and one must be above 0", ("weights",))


@dataclass(frozen=True)
class MachineCosts:
    """While the machine works: `power` in W, and the other two in money per hour."""

    power: float = 0.0
    cost: float = 0.0
    waste_cost: float = 0.0


@dataclass(frozen=True)
class Prices:
    """The time that one unit of a machine's work is worth, of any driving, and of carrying on top of that."""

    machines: Mapping[str, float] = field(default_factory=dict)
    driving: float = 0.0
    carrying: float = 0.0

    def of(self, schedule: Schedule) -> float:
        work = sum(self.machines.get(op.machine, 0.0) * op.duration for op in schedule.operations)
        return work + self.carrying * sum(transport.dropoff - transport.pickup for transport in schedule.transports)


FREE = Prices()


@dataclass(frozen=True)
class Costs:
    """`plant` is the power of lights and the like; `loaded` and `empty` are a driving vehicle's. All are in W."""

    machines: Mapping[str, MachineCosts] = field(default_factory=dict)
    plant: float = 0.0
    loaded: float = 0.0
    empty: float = 0.0

    @property
    def are_given(self) -> bool:
        return any(machine != MachineCosts() for machine in self.machines.values())

    def prices(self, weights: Weights, vehicles: int) -> Prices:
        """Energy and money are counted in seconds of the whole plant at work, which no plan can change."""
        machines = self.machines.values()
        power = PLANT_SHARE * self.plant + MACHINE_SHARE * sum(machine.power for machine in machines)
        per_watt = _ratio(weights.energy, power + LOADED_SHARE * self.loaded * vehicles)
        per_cost = _ratio(weights.cost * COST_SHARE, sum(machine.cost for machine in machines))
        per_waste = _ratio(weights.cost * WASTE_SHARE, sum(machine.waste_cost for machine in machines))
        time = max(weights.time, LEAST_TIME_WEIGHT * (weights.energy + weights.cost))
        time += per_watt * PLANT_SHARE * self.plant
        return Prices(
            {
                name: price / time
                for name, own in self.machines.items()
                if (price := per_watt * MACHINE_SHARE * own.power + per_cost * own.cost + per_waste * own.waste_cost)
            },
            per_watt * EMPTY_SHARE * self.empty / time,
            per_watt * max(0.0, LOADED_SHARE * self.loaded - EMPTY_SHARE * self.empty) / time,
        )


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
