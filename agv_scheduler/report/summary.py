"""The lines that a run ends with."""

import statistics

from agv_scheduler.fleet.run_watch import RunWatch
from agv_scheduler.model.shop import Shop
from agv_scheduler.sim.plant import Measures


def summarise(shop: Shop, watch: RunWatch, measures: Measures | None) -> str:
    state = watch.state
    if state is None:
        return "it ended before the fleet had reported"
    counts = ((state.tally.late, "late"), (state.tally.cancelled, "cancelled"))
    remarks = "".join(f", {count} {word}" for count, word in counts if count)
    rows = {
        "jobs done": f"{state.tally.done} of {state.tally.done + len(state.jobs)}{remarks}",
        "exit time": f"{state.tally.exit_time:.1f} s",
        "re-plans": str(watch.replans),
    }
    if watch.latencies:
        reasons = ", ".join(f"{count} {reason}" for reason, count in watch.reasons.most_common())
        rows["re-plans"] += f" ({reasons}); {watch.improvements} improved by the search"
        median, worst = 1000 * statistics.median(watch.latencies), 1000 * max(watch.latencies)
        rows["re-plan latency"] = f"median {median:.1f} ms, worst {worst:.1f} ms"
    if measures and measures.closest is not None:
        contact = 2 * shop.vehicle_model.radius
        rows["closest approach"] = f"{measures.closest:.2f} m between centres; contact is at {contact:.2f} m"
    if measures and shop.vehicle_model.battery:
        rows["charges"] = f"{measures.charges}; lowest battery {measures.lowest_charge:.0%}"
    return "\n".join(f"{label:<18}{text}" for label, text in rows.items())
