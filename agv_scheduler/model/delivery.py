"""Material calls: stations ask for stock, and a vehicle serves several on one tour from the depot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

MATERIAL = "(material"  # begins the name of a load that is no job


def is_material(load: str) -> bool:
    return load.startswith(MATERIAL)


@dataclass(frozen=True)
class DeliveryRules:
    """The defaults are Table 2 of Cui et al. Weights are in kg, stock in pieces, and times in seconds."""

    capacity: float = 250.0
    unload_rate: float = 3.0
    buffer: float = 48.0
    piece_weight: float = 0.75
    piece_time: float = 30.0
    most_stops: int = 12
    distance_cost: float = 1.0
    vehicle_cost: float = 200.0
    earliness_cost: float = 0.1

    def pieces(self, stock: float, waited: float) -> float:
        """What a station takes: the room in its buffer at the call, and what it has used since."""
        return max(0.0, self.buffer - stock) + math.ceil(max(0.0, waited) / self.piece_time - 1e-9)


@dataclass(frozen=True)
class Call:
    time: float
    stock: float
    deadline: float


@dataclass(frozen=True)
class Delivery:
    """A plant's stations and their nodes. Calls gather for `cycle` seconds; a deadline defaults to `lead_time`."""

    depot: str
    stations: Mapping[str, str]
    rules: DeliveryRules = DeliveryRules()
    cycle: float = 60.0
    lead_time: float = 600.0
    low_stock: float = 30.0
    starting_stock: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Visit:
    """Serves the station's call of the time `called`. `unloading` is in seconds."""

    station: str
    called: float
    pieces: float
    unloading: float
    arrive: float = 0.0
    late: bool = False


@dataclass(frozen=True)
class Tour:
    """The vehicle picks the load `id` at the depot, makes the visits that are left, and is back at `end`."""

    id: str
    vehicle: str
    visits: tuple[Visit, ...]
    start: float = 0.0
    end: float = 0.0
