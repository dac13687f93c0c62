"""Which way, who goes first, and when each step, action and operation is released."""

from agv_scheduler.fleet.router.router import LOOKAHEAD, Commands, Router

__all__ = ["LOOKAHEAD", "Commands", "Router"]
