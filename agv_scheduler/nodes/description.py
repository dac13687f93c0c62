"""Which nodes make up a fleet, and with which parameters. `up` and the launch files both read this."""

import math
import os
import random
import socket
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from agv_scheduler.formats.names import flat_name
from agv_scheduler.machines.links import links_of
from agv_scheduler.model.links import DRIVEN_INTERFACES, SIMULATED_PLANTS
from agv_scheduler.model.shop import Shop
from agv_scheduler.runs.run_watch import BLOCKED_GRACE
from agv_scheduler.web.address import DEFAULT_ADDRESS

PACKAGE = "agv_scheduler"
SUPERVISOR_VARIABLE = "AGV_SCHEDULER_SUPERVISOR"  # holds the id of a process that a node must not outlive
LARGE_FLEET = 30
# Robots share so many driver processes, or more if each would otherwise serve more robots than this.
DRIVER_PROCESSES, ROBOTS_PER_PROCESS = 4, 10
PRIVATE_DOMAINS = range(30, 100)

Parameters = dict[str, str | int | float | bool]

_domain_locks: list[socket.socket] = []


@dataclass(frozen=True)
class FleetOptions:
    """`simulate_machines` is for a plant of real vehicles. `dashboard` is an address, or `off`.

    With `use_sim_time`, such a plant is a simulator of the user's, which publishes `/clock`.
    """

    shop: str
    plant: str = "sim"
    events: str = ""
    orders: str = ""
    calls: str = ""
    weights: str = ""
    solver: str = "auto"
    seed: int = 0
    speed: float = 1.0
    noise: float = 0.0
    trace: str = ""
    state: str = ""
    simulate_machines: bool = False
    dashboard: str = DEFAULT_ADDRESS
    sensors: str = ""
    use_sim_time: bool = False

    @property
    def is_simulated(self) -> bool:
        return self.plant in SIMULATED_PLANTS


@dataclass(frozen=True)
class NodeDescription:
    kind: str
    name: str
    parameters: Parameters

    @property
    def executable(self) -> str:
        return f"agv-{self.kind}"

    @property
    def module(self) -> str:
        return f"{PACKAGE}.nodes.{self.kind}_node"


def describe_fleet(options: FleetOptions, shop: Shop) -> list[NodeDescription]:
    simulated, plant = options.is_simulated, options.plant
    speed = float(options.speed) if simulated else 1.0
    script: Parameters = {"events": options.events, "calls": options.calls}
    own: dict[str, Parameters] = {
        # A faster clock makes every delay between the nodes longer in simulated time.
        "monitor": {
            "simulated": simulated,
            "plant": plant,
            "state": options.state,
            "period": min(0.2 if len(shop.vehicles) > LARGE_FLEET else 0.1, max(0.01, 0.25 / speed)),
            "silence": max(3.0, speed),
        },
        "planner": {"solver": options.solver, "seed": options.seed, "time_limit": min(0.5, max(0.1, 3 / speed))},
        "router": {"state": options.state, "lookahead": min(4.0, max(2.0, speed / 8))},
        "operator": {"simulated": simulated, "grace": max(BLOCKED_GRACE, 10 * speed), **script},
    }
    interfaces = {name: shop.link_of(name, plant).interface for name in shop.vehicles}
    if simulated or options.simulate_machines or "sim" in interfaces.values():
        own["plant"] = {"plant": plant, "speed": speed, "noise": float(options.noise), "seed": options.seed, **script}
        own["plant"] |= {
            "trace": options.trace,
            "sensors": options.sensors,
            "state": options.state,
            "use_sim_time": options.use_sim_time and not simulated,
        }
        own["plant"]["machines"] = simulated or options.simulate_machines
    if plant == "gazebo":
        own["gazebo"] = {"speed": speed, "use_sim_time": False}
    if "vda5050" in interfaces.values():
        own["vda5050"] = {"plant": plant, "state": options.state}
    if not (simulated or options.simulate_machines) and links_of(shop):
        own["opcua"] = {"state": options.state}
    if options.dashboard != "off":
        own["dashboard"] = {"address": options.dashboard, "state": options.state, "use_sim_time": False}
    shared: Parameters = {"shop": options.shop, "orders": options.orders, "weights": options.weights}
    shared["use_sim_time"] = simulated or options.use_sim_time
    driver = shared | {"plant": plant, "state": options.state}
    return [
        *(NodeDescription(kind, kind, shared | parameters) for kind, parameters in own.items()),
        *_drivers([name for name, interface in interfaces.items() if interface in DRIVEN_INTERFACES], driver),
    ]


def _drivers(robots: list[str], parameters: Parameters) -> Iterator[NodeDescription]:
    """A process costs more memory than many robots do. But they wait for each other's journals, and fail together."""
    count = min(len(robots), max(DRIVER_PROCESSES, math.ceil(len(robots) / ROBOTS_PER_PROCESS)))
    for number in range(count):
        first, *more = names = robots[number::count]
        if more:
            listed = ",".join(map(flat_name, names))
            yield NodeDescription("driver", f"drivers_{number + 1}", parameters | {"vehicles": listed})
        else:
            yield NodeDescription("driver", f"driver_{flat_name(first)}", parameters | {"vehicle": first})


def default_state_folder(shop: Path) -> Path:
    """Where a real plant keeps its journals, unless told otherwise: one folder for each shop file."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return home / PACKAGE / f"{shop.stem}-{zlib.crc32(bytes(shop.resolve())):08x}"


def isolation(environment: Mapping[str, str] = os.environ) -> dict[str, str]:
    """The variables that keep a simulated fleet on this computer, and away from real robots.

    A sourced ROS sets the range to SUBNET by itself, so only a domain counts as the user's choice.
    """
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    if environment.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables | {"ROS_DOMAIN_ID": environment.get("ROS_DOMAIN_ID") or str(_claim_domain())}


def _claim_domain() -> int:
    """A domain that no other simulated fleet here uses. The claim lasts as long as this process."""
    domains = random.sample(PRIVATE_DOMAINS, len(PRIVATE_DOMAINS))
    for domain in domains:
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0{PACKAGE}-domain-{domain}")
        except OSError:
            lock.close()
        else:
            _domain_locks.append(lock)
            return domain
    return domains[0]
