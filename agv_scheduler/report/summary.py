"""The lines that a run ends with."""

import statistics

from agv_scheduler.model.clock import Clock
from agv_scheduler.report.accounts import in_brief, late_orders
from agv_scheduler.report.measures import Bottleneck, SixMeasures, assess
from agv_scheduler.runs.history import History
from agv_scheduler.runs.run_watch import RunWatch
from agv_scheduler.runs.status import open_jobs
from agv_scheduler.sim.gaps import only_radius
from agv_scheduler.sim.plant import Measures
from agv_scheduler.traffic.site import Site


def assess_run(
    site: Site, history: History, vehicles: int, clock: Clock | None = None
) -> tuple[SixMeasures, Bottleneck]:
    """Empty drives count at their free-flow time, so time lost in traffic counts as waiting."""
    shop = site.shop

    def approach(_: str, origin: str | None, target: str) -> float:
        return site.time_between(origin, target) if origin in shop.stations and target in shop.stations else 0.0

    hours = shop.working_hours(clock or shop.clock)
    return assess(history.executed(), history.releases, len(shop.machines), vehicles, approach, hours)


def summary_rows(site: Site, watch: RunWatch, measures: Measures | None) -> dict[str, str]:
    state, shop = watch.state, site.shop
    if state is None:
        return {"jobs done": "none; it ended before the fleet had reported"}
    tally = state.tally
    remarks = "".join(f", {n} {word}" for n, word in ((tally.late, "late"), (tally.cancelled, "cancelled")) if n)
    rows = {
        "jobs done": f"{tally.done} of {tally.done + len(open_jobs(state))}{remarks}",
        "exit time": f"{tally.exit_time:.1f} s",
    }
    if late := late_orders(watch.history, state.jobs):
        rows["tardiness"] = (
            f"{sum(order.overdue for order in late):.0f} s in all; {late[0].overdue:.0f} s for {late[0].job.id}"
        )
    if state.clock.origin is not None and tally.done:
        rows["exit time"] += f", at {state.clock.show(tally.exit_time)}"
    if (plan := watch.history.first_plan) and plan.makespan:
        rows["first planned"] = f"{plan.makespan:.0f} s"
    if set_ups := watch.history.executed().setups:
        hours = shop.working_hours(state.clock)
        seconds = sum(hours[each.machine].worked(each.start, each.end) for each in set_ups)
        rows["set-ups"] = f"{len(set_ups)}, {seconds:.0f} s in all"
    if shop.stores:
        rows["trips to a store"] = str(sum(transport.to_store for transport in watch.history.executed().transports))
    if shop.delivery:
        rows["material calls"] = (
            f"{tally.calls_served} served, {tally.calls_late} of them late; {len(state.calls)} open"
        )
    rows["re-plans"] = str(watch.replans)
    if watch.latencies:
        reasons = ", ".join(f"{count} {reason}" for reason, count in watch.reasons.most_common())
        rows["re-plans"] += f" ({reasons}); {watch.improvements} improved by the search"
        median, worst = 1000 * statistics.median(watch.latencies), 1000 * max(watch.latencies)
        rows["re-plan latency"] = f"median {median:.1f} ms, worst {worst:.1f} ms"
    if measures and measures.closest is not None and (radius := only_radius(shop.models)):
        rows["closest approach"] = f"{measures.closest:.2f} m between centres; contact is at {2 * radius:.2f} m"
    elif measures and measures.gap is not None:
        rows["closest approach"] = f"{measures.gap:.2f} m between footprints"
    if measures and any(model.battery for model in shop.models.values()):
        rows["charges"] = f"{measures.charges}; lowest battery {measures.lowest_charge:.0%}"
    if brief := in_brief(watch.account):
        rows["vehicles' time"] = brief
    six, bottleneck = assess_run(site, watch.history, len(state.vehicles), state.clock)
    return rows | {"measures": str(six), "bottleneck": str(bottleneck)}
