"""What is true: sensor readings and events become one view of the plant."""

from agv_scheduler.fleet.monitor.monitor import Monitor

__all__ = ["Monitor"]
