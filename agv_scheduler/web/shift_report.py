"""The report of a period of a fleet that is running."""

from agv_scheduler.model.clock import Moment
from agv_scheduler.model.errors import InputError
from agv_scheduler.report.accounts import in_brief
from agv_scheduler.web.html_report import report_page
from agv_scheduler.web.view import SHIFT, FleetView


def shift_report(view: FleetView, since: Moment | None, until: Moment | None) -> str:
    """Without an end it is up to now, and without a start it is of one shift."""
    assert view.state
    clock, now, history = view.state.clock, view.state.time, view.watch.history
    end = now if until is None else min(now, clock.seconds(until, ("until",)))
    start = max(0.0, end - SHIFT if since is None else clock.seconds(since, ("since",)))
    if start >= end:
        raise InputError(
            f"no part of the run lies in this period; it began at {clock.show(0)}, and is at {clock.show(now)}"
        )
    summary = {
        "period": f"{clock.show(start)} to {clock.show(end)}",
        "jobs cancelled": str(sum(each.is_cancelled and start <= each.end <= end for each in history.endings)),
        "open now": str(len(history.open_orders)),
        "vehicles' time": in_brief(view.watch.account.between(start, end)) or "-",
    }
    return report_page(view.shop, view.watch, summary, (start, end))
