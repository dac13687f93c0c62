"""Which nodes make up a fleet, and with which parameters. `up` and the launch files both read this."""

import os
import random
import socket
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from agv_scheduler.fleet.run_watch import BLOCKED_GRACE

PACKAGE = "agv_scheduler"
SUPERVISOR_VARIABLE = "AGV_SCHEDULER_SUPERVISOR"  # holds the id of a process that a node must not outlive
PLANTS = ("sim", "ros")
LARGE_FLEET = 30
PRIVATE_DOMAINS = range(30, 100)

_domain_locks: list[socket.socket] = []


@dataclass(frozen=True)
class FleetOptions:
    shop: str
    plant: str = "sim"
    events: str = ""
    solver: str = "auto"
    seed: int = 0
    speed: float = 1.0
    noise: float = 0.0
    trace: str = ""
    state: str = ""


@dataclass(frozen=True)
class NodeDescription:
    name: str
    parameters: dict[str, str | int | float | bool]

    @property
    def executable(self) -> str:
        return f"agv-{self.name}"

    @property
    def module(self) -> str:
        return f"{PACKAGE}.nodes.{self.name}_node"


def describe_fleet(options: FleetOptions, vehicles: int = 0) -> list[NodeDescription]:
    simulated = options.plant == "sim"
    speed = float(options.speed) if simulated else 1.0
    own: dict[str, dict[str, str | int | float | bool]] = {
        # A faster clock makes every delay between the nodes longer in simulated time.
        "monitor": {
            "simulated": simulated,
            "state": options.state,
            "period": min(0.2 if vehicles > LARGE_FLEET else 0.1, max(0.01, 0.25 / speed)),
            "silence": max(3.0, speed),
        },
        "planner": {"solver": options.solver, "seed": options.seed, "time_limit": min(0.5, max(0.1, 3 / speed))},
        "router": {"state": options.state, "lookahead": min(4.0, max(2.0, speed / 8))},
        "operator": {"simulated": simulated, "events": options.events, "grace": max(BLOCKED_GRACE, 10 * speed)},
    }
    if simulated:
        own["plant"] = {"speed": speed, "noise": float(options.noise), "seed": options.seed, "events": options.events}
        own["plant"] |= {"trace": options.trace, "state": options.state, "use_sim_time": False}
    return [NodeDescription(name, {"shop": options.shop, "use_sim_time": simulated, **own[name]}) for name in own]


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
