"""A fleet controller that plans machines, transports and charging together. docs/python.md has the API."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from agv_scheduler.moved import MovedModules

if TYPE_CHECKING:
    from agv_scheduler.api import load, load_schedule, plot, save_schedule, solve
    from agv_scheduler.model.errors import InputError, NoPlanError
    from agv_scheduler.model.events import EventResult
    from agv_scheduler.model.problem import Problem
    from agv_scheduler.model.schedule import Schedule
    from agv_scheduler.nodes.client import FleetClient as FleetClient
    from agv_scheduler.solvers.budget import Stop
    from agv_scheduler.solvers.result import Result
    from agv_scheduler.solvers.validate import validate

sys.meta_path.append(MovedModules())

# FleetClient is public too, but left out here, since `import *` must work without ROS.
__all__ = [
    "EventResult",
    "InputError",
    "NoPlanError",
    "Problem",
    "Result",
    "Schedule",
    "Stop",
    "load",
    "load_schedule",
    "plot",
    "save_schedule",
    "solve",
    "validate",
]

_HOMES = {
    "EventResult": "model.events",
    "FleetClient": "nodes.client",
    "InputError": "model.errors",
    "NoPlanError": "model.errors",
    "Problem": "model.problem",
    "Result": "solvers.result",
    "Schedule": "model.schedule",
    "Stop": "solvers.budget",
    "validate": "solvers.validate",
}


def __getattr__(name: str) -> Any:
    """Import the API on first use, so that the commands and nodes load only what they need."""
    if name not in __all__ and name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)
