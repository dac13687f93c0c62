"""Turns sensor readings and events into one view of the plant."""

import math
from collections import OrderedDict
from dataclasses import replace

from agv_scheduler.formats.events import decode_event, salvage_id
from agv_scheduler.model.errors import InputError, require_known
from agv_scheduler.model.events import Event, EventResult
from agv_scheduler.model.shop import Job
from agv_scheduler.model.state import (
    JobView,
    MachineReport,
    MachineView,
    OrderBook,
    PlantState,
    Pose,
    VehicleReport,
    VehicleView,
)
from agv_scheduler.traffic.site import Site

REMEMBERED_ANSWERS = 100_000


class Monitor:
    """In a `simulated` plant, machine and vehicle events are only answered: the sensors show their effect.

    In a real plant they are an operator's word, and override the sensors.
    """

    def __init__(self, site: Site, simulated: bool, epoch: float = 0.0) -> None:
        self._site, self._shop, self._simulated, self._epoch = site, site.shop, simulated, epoch
        self._vehicles = dict.fromkeys(self._shop.vehicles, VehicleView())
        self._machines = dict.fromkeys(self._shop.machines, MachineView())
        self._orders: dict[str, Job] = {}
        self._jobs: dict[str, JobView] = {}
        self._used_job_ids: set[str] = set()
        self._answers: OrderedDict[str, EventResult] = OrderedDict()
        self._closed_lanes: set[int] = set()
        self._machines_out: set[str] = set()
        self._vehicles_out_until: dict[str, float] = {}
        self._done = self._late = self._cancelled = 0
        self._exit_time = 0.0
        self._orders_changed = True
        for job in self._shop.jobs:
            self._open(job)

    def state(self, now: float) -> PlantState:
        vehicles, machines = dict(self._vehicles), dict(self._machines)
        for name, until in self._vehicles_out_until.items():
            if now < until:
                report = replace(vehicles[name].report, fault="taken out of service")
                vehicles[name] = replace(vehicles[name], report=report)
        for name in self._machines_out:
            machines[name] = replace(machines[name], report=replace(machines[name].report, down=True))
        return PlantState(
            now,
            self._epoch,
            vehicles,
            machines,
            dict(self._jobs),
            tuple(sorted(self._closed_lanes)),
            self._done,
            self._late,
            self._cancelled,
            self._exit_time,
        )

    def take_new_orders(self) -> OrderBook | None:
        """The open jobs, if any was added since the last call."""
        changed, self._orders_changed = self._orders_changed, False
        return OrderBook(tuple(self._orders.values())) if changed else None

    def on_pose(self, vehicle: str, pose: Pose) -> None:
        if not math.isfinite(pose.x + pose.y + pose.heading):
            raise InputError(f"the pose of {vehicle} is not finite")
        view = self._vehicles[vehicle]
        self._vehicles[vehicle] = VehicleView(pose, view.charge, view.report)

    def on_charge(self, vehicle: str, charge: float) -> None:
        if not 0 <= charge <= 1:
            raise InputError(f"the state of charge of {vehicle} is {charge}, not from 0 to 1")
        view = self._vehicles[vehicle]
        self._vehicles[vehicle] = VehicleView(view.pose, charge, view.report)

    def on_vehicle_report(self, vehicle: str, report: VehicleReport, now: float) -> None:
        view = self._vehicles[vehicle]
        dropped = view.report.load if view.report.load != report.load else ""
        if dropped in self._jobs:
            require_known("dock", report.node, self._shop.docks, (vehicle, "node"))
            self._move(dropped, replace(self._jobs[dropped], vehicle="", node=report.node), now)
        if report.load in self._jobs:
            self._jobs[report.load] = replace(self._jobs[report.load], vehicle=vehicle)
        self._vehicles[vehicle] = VehicleView(view.pose, view.charge, report)

    def on_machine_report(self, machine: str, report: MachineReport, now: float) -> None:
        before = self._machines[machine]
        if report == before.report:
            return
        if (held := self._jobs.get(before.report.job)) and held.machine == machine:
            self._jobs[before.report.job] = replace(held, machine="")
        view = replace(before, report=report)
        job = self._jobs.get(report.job)
        if job and job.done == report.index and job.lies_at(self._shop.machines[machine]):
            options = self._orders[report.job].operations[job.done : job.done + 1]
            duration = options[0].get(machine) if options else None
            if duration is not None and report.phase == "done":
                self._move(report.job, replace(job, done=job.done + 1), now)
            elif duration is not None and report.phase == "running":
                self._jobs[report.job] = replace(job, machine=machine)
                if (before.report.command, before.report.phase) != (report.command, "running"):
                    view = MachineView(report, now, now + duration)
        self._machines[machine] = view

    def on_event_text(self, text: str, now: float) -> EventResult:
        try:
            return self.on_event(decode_event(text), now)
        except InputError as error:
            return EventResult(salvage_id(text), False, str(error))

    def on_event(self, event: Event, now: float) -> EventResult:
        """An event that was accepted before gets the same answer, and has no second effect."""
        if event.id in self._answers:
            return self._answers[event.id]
        try:
            event.check_against(self._shop)
            self._apply(event, now)
        except InputError as error:
            return EventResult(event.id, False, str(error))
        self._answers[event.id] = answer = EventResult(event.id, True)
        if len(self._answers) > REMEMBERED_ANSWERS:
            self._answers.popitem(last=False)
        return answer

    def _apply(self, event: Event, now: float) -> None:
        if event.job:
            if event.job.id in self._used_job_ids:
                raise InputError(f"there already is a job {event.job.id!r}", ("job", "id"))
            self._site.check_job(event.job, ("job",))
            self._open(replace(event.job, release=max(now, event.job.release)))
        elif event.type == "job_cancelled":
            self._cancel(event.subject)
        elif event.lane:
            change = self._closed_lanes.update if event.type == "lane_closed" else self._closed_lanes.difference_update
            change(self._shop.lane_map.lanes_between(*event.lane))
        elif not self._simulated:
            self._override(event, now)

    def _override(self, event: Event, now: float) -> None:
        if event.type == "machine_down":
            self._machines_out.add(event.subject)
        elif event.type == "machine_up":
            self._machines_out.discard(event.subject)
        elif event.type == "vehicle_up":
            self._vehicles_out_until.pop(event.subject, None)
        else:
            until = math.inf if event.type == "vehicle_down" else now + event.duration
            self._vehicles_out_until[event.subject] = max(until, self._vehicles_out_until.get(event.subject, now))

    def _open(self, job: Job) -> None:
        self._orders[job.id], self._jobs[job.id] = job, JobView(0, self._shop.source, job.release)
        self._used_job_ids.add(job.id)
        self._orders_changed = True

    def _cancel(self, job: str) -> None:
        if job in self._used_job_ids and job not in self._jobs:
            raise InputError(f"job {job!r} is already finished or cancelled", ("job",))
        require_known("job", job, self._jobs, ("job",))
        del self._jobs[job], self._orders[job]
        self._cancelled += 1

    def _move(self, job: str, view: JobView, now: float) -> None:
        order = self._orders[job]
        if view.done < len(order.operations) or self._shop.sink not in (None, view.node):
            self._jobs[job] = view
            return
        del self._jobs[job], self._orders[job]
        self._done, self._exit_time = self._done + 1, now
        self._late += order.due is not None and now > order.due
