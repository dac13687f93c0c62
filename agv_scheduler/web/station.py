"""What the page at a machine shows: what it is doing, what is here, and what comes next."""

import math
from typing import Any

from agv_scheduler.model.errors import require_known
from agv_scheduler.model.machines import family_set_up_by
from agv_scheduler.web.page_data import clock_data
from agv_scheduler.web.view import FleetView

MOST_SHOWN = 200  # of what is here
MOST_NEXT = 20


def station_data(view: FleetView, machine: str) -> dict[str, Any]:
    """Without a machine, only the list of them."""
    state, shop, history = view.state, view.shop, view.watch.history
    assert state
    machines = [{"name": name, "byHand": own.report.by_hand} for name, own in state.machines.items()]
    if not machine:
        return {"shop": shop.name, "machines": machines}
    require_known("machine", machine, shop.machines, ("machine",))
    dock, own, plan, orders = shop.machines[machine], state.machines[machine], history.last_plan, history.open_orders
    starts = {(op.job, op.index): op.start for op in plan.operations if op.machine == machine}
    elsewhere = {(op.job, op.index): op.machine for op in plan.operations if op.machine != machine}
    arrivals = {(each.job, each.index): each.dropoff for each in plan.transports if each.target == dock}

    def entry(name: str, index: int) -> dict[str, Any]:
        job, order = state.jobs[name], orders[name]
        seconds = order.operations[index].get(machine) if index < len(order.operations) else None
        set_up = shop.rules_of(machine).set_up.between(own.family, order.family, own.prepared)
        return {
            "job": name,
            "index": index,
            "operations": job.operations,
            "seconds": seconds,
            "setUp": order.family if set_up else "",
            "due": order.due,
            "place": job.vehicle or job.machine or job.node,
            "plannedOn": elsewhere.get((name, index), ""),
            "start": starts.get((name, index)),
            "arrival": arrivals.get((name, index)),
            "canStart": seconds is not None and index == job.done and not (job.vehicle or job.machine),
        }

    here = [(name, state.jobs[name].done) for name in orders if state.jobs[name].lies_at(dock)]
    here.sort(key=lambda key: starts.get(key, math.inf))
    ahead = [(name, index) for name, index in starts if name in orders and index >= state.jobs[name].done]
    report, is_running = own.report, own.report.phase == "running"
    taken = {*here, *([(report.job, report.index)] if is_running else [])}
    coming = sorted((key for key in ahead if key not in taken), key=lambda key: starts[key])
    running = {"job": report.job, "index": report.index, "since": own.since, "until": own.until}
    running |= {"setUp": family_set_up_by(report.job), "isCancelled": report.job in state.cancelled}
    transports = [
        {"job": name, "from": shop.origin_of(order), "to": shop.target_of(order), "vehicle": state.jobs[name].vehicle}
        for name, order in orders.items()
        if not order.operations and dock in (shop.origin_of(order), shop.target_of(order))
    ]
    stations = shop.delivery.stations if shop.delivery else {}
    return {
        "shop": shop.name,
        "machine": machine,
        "dock": dock,
        "time": state.time,
        "clock": clock_data(state.clock, state.time, max(state.time, plan.makespan)),
        "byHand": report.by_hand,
        "down": report.down and not report.unknown,
        "unknown": report.unknown,
        "running": running if is_running else None,
        "here": [entry(*key) for key in here if orders[key[0]].operations][:MOST_SHOWN],
        "next": [entry(*key) for key in coming[:MOST_NEXT]],
        "transports": transports[:MOST_SHOWN],
        "docks": [{"node": node, "machines": shop.machines_at.get(node, [])} for node in shop.docks if node != dock],
        "material": [{"name": name, "isCalled": name in state.calls} for name, at in stations.items() if at == dock],
    }
