"""The fleet's figures for Prometheus. Names of vehicles, machines and docks are labels; those of jobs never are."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from agv_scheduler.model.alarms import ADVICE
from agv_scheduler.web.view import FleetView

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MACHINE_STATES = ("idle", "running", "down", "unknown")

Sample = tuple[tuple[str, ...], float]


class _Collected(NamedTuple):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


def metrics_text(view: FleetView, now: float, replies: Mapping[int, int]) -> bytes:
    """While the monitor is silent, the plant's figures are left out rather than repeated."""
    silent = view.silent(now)
    nodes = [((node,), node not in silent) for node in ("monitor", "router")]
    families = [
        _family("node_up", "1 while the node reports.", nodes, "node"),
        _family("http_replies_total", "Replies by status.", [((str(k),), n) for k, n in replies.items()], "status"),
    ]
    return generate_latest(_Collected(families + ([] if "monitor" in silent else list(_of_the_plant(view)))))


def _of_the_plant(view: FleetView) -> Iterator[Metric]:
    assert view.state
    status, tally, places = view.status(), view.state.tally, view.shop.places
    for name, text, value in (
        ("run_time_seconds", "Time since the start of the run.", status["time"]),
        ("planned_end_seconds", "When the plan ends, from the start of the run.", status["planned_end"]),
        ("paused", "1 while the fleet is paused.", status["paused"]),
        ("jobs_open", "Jobs that are neither done nor cancelled.", len(status["jobs"])),
        ("jobs_blocked", "Open jobs that no plan takes to their end.", len(view.watch.history.last_plan.blocked)),
        ("jobs_done_total", "Finished jobs.", tally.done),
        ("jobs_late_total", "Jobs that finished after their due time.", tally.late),
        ("jobs_cancelled_total", "Cancelled jobs.", tally.cancelled),
        ("calls_open", "Open material calls.", len(status["calls"])),
        ("calls_served_total", "Material calls that were served.", tally.calls_served),
    ):
        yield _family(name, text, [((), value)])
    raised = Counter(alarm["code"] for alarm in status["alarms"])
    yield _family(
        "alarms", "Alarms that are raised.", [((code,), raised[code]) for code in {**ADVICE, **raised}], "code"
    )
    vehicles, machines = status["vehicles"].items(), status["machines"].items()
    charges = [((name,), own["charge"]) for name, own in vehicles if own["charge"] is not None]
    yield _family("vehicle_charge_ratio", "State of charge.", charges, "vehicle")
    busy = [((name,), own["state"] == "busy") for name, own in vehicles]
    yield _family("vehicle_busy", "1 while it has an errand.", busy, "vehicle")
    account = [((name, use), s) for name, own in view.watch.account.seconds.items() for use, s in own.items()]
    yield _family("vehicle_seconds_total", "Where its time went.", account, "vehicle", "use")
    states = [((name, state), own["state"] == state) for name, own in machines for state in MACHINE_STATES]
    yield _family("machine_state", "1 for the state that it is in.", states, "machine", "state")
    yield _family("dock_places", "Of a limited dock.", [((dock,), count) for dock, count in places.items()], "dock")
    taken = [((dock,), status["places_taken"].get(dock, 0)) for dock in places]
    yield _family("dock_places_taken", "Of a limited dock.", taken, "dock")


def _family(name: str, text: str, samples: Iterable[Sample], *labels: str) -> Metric:
    family = (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(f"agv_{name}", text, labels=labels)
    for values, value in samples:
        family.add_metric(values, float(value))
    return family
