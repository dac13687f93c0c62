"""Which machine, which vehicle, in what order, and when to charge."""

from agv_scheduler.fleet.planner.planner import Planner, PlannerSettings
from agv_scheduler.fleet.planner.searching import Search

__all__ = ["Planner", "PlannerSettings", "Search"]
