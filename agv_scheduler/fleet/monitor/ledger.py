"""The orders and where each job is, followed through the reports of vehicles and machines."""

from collections.abc import Mapping
from dataclasses import replace

from agv_scheduler.fleet.monitor.feeds import Feeds
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model import limits
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.errors import InputError, require_known, require_within
from agv_scheduler.model.job_changes import with_operations, with_release
from agv_scheduler.model.jobs import Operations
from agv_scheduler.model.shop import Job
from agv_scheduler.model.state import JobView, MachineReport, OrderBook, Tally
from agv_scheduler.traffic.site import Site

REMEMBERED_PARTS = 50


class Ledger:
    """Finished jobs leave only their id behind, and only the latest ones, so that cost does not grow with uptime."""

    def __init__(self, site: Site, journal: Journal, clock: Clock | None = None) -> None:
        self._site, self._shop, self._journal = site, site.shop, journal
        self.feeds = Feeds(journal, clock or site.shop.clock)
        self._orders = journal.read("order", Job)
        self.jobs = journal.read("job", JobView)
        self.cancelled = {  # A journal of the first release holds less.
            job: view if view.origin else replace(view, is_cancelled=True, origin=self._shop.source)
            for job, view in journal.read("cancelled", JobView).items()
        }
        self.leftovers = journal.read("leftover", str)
        self.tally = journal.read("tally", Tally).get("", Tally())
        self._closed = journal.read("closed", bool)
        self._orders_changed = True
        self._check_stored_jobs()
        taken_over = journal.read("shop job", bool)
        for number, job in enumerate(self._shop.jobs):
            if job.id not in taken_over and not self._is_used(job.id):
                journal.write("shop job", job.id, True)
                self._open(job.on(clock or self._shop.clock, ("jobs", number)))
                self.feeds.progress("job_added", job.id, 0.0)

    def take_new_orders(self) -> OrderBook | None:
        """The open jobs, if any was added or changed since the last call."""
        changed, self._orders_changed = self._orders_changed, False
        if not changed:
            return None
        groups = {name: tuple(machines) for name, machines in self._shop.groups.items()}
        return OrderBook(tuple(self._orders.values()), groups, dict(self._shop.lane_map.stations))

    def add(self, job: Job, now: float) -> None:
        if self._is_used(job.id):
            raise InputError(f"there already is a job {job.id!r}", ("job", "id"))
        require_within(len(self.jobs) + 1, limits.OPEN_JOBS, "open jobs", ("job",))
        operations = len(job.operations) + sum(len(order.operations) for order in self._orders.values())
        require_within(operations, limits.OPEN_OPERATIONS, "open operations", ("job",))
        job.check_times(now, ("job",))
        self._site.check_job(job := self._shop.spelt_out(job), ("job",))
        self._open(replace(job, release=max(now, job.release)))
        self.feeds.progress("job_added", job.id, now)

    def change(self, job: str, changes: dict[str, float | None], now: float, operations: Operations = ()) -> None:
        self.require_open(job)
        order, view = self._orders[job], self.jobs[job]
        if operations:
            others = sum(len(each.operations) for each in self._orders.values() if each is not order)
            require_within(others + len(operations), limits.OPEN_OPERATIONS, "open operations", ("operations",))
            self._site.check_job(order := with_operations(self._shop, order, view, operations), ())
        if (release := changes.get("release")) is not None:
            order = with_release(order, view, release, now)
            view = replace(view, release=order.release)
        order = replace(order, due=changes.get("due", order.due), priority=changes.get("priority", order.priority))
        order = replace(order, due_date="") if "due" in changes else order
        order.check_times(now, ())
        self._open(order, replace(view, operations=len(order.operations)))

    def cancel(self, job: str, now: float = 0.0) -> None:
        self.require_open(job)
        self.feeds.progress("job_cancelled", job, now)
        view, order = replace(self.jobs[job], is_cancelled=True, operations=0), self._orders[job]
        self._close(job, replace(self.tally, cancelled=self.tally.cancelled + 1))
        self._follow_cancelled(job, view, order)

    def clear(self, job: str) -> None:
        """Someone has taken a cancelled job away by hand."""
        if job in self.jobs and not self.jobs[job].is_cancelled:
            raise InputError(f"job {job!r} is not cancelled", ("job",))
        require_known("cancelled job", job, {**self.cancelled, **self.leftovers, **self.jobs}, ("job",))
        if job in self.jobs:
            self._close(job, self.tally)
        for kind, records in (("cancelled", self.cancelled), ("leftover", self.leftovers)):
            if records.pop(job, None):
                self._journal.write(kind, job, None)

    def require_open(self, job: str) -> None:
        if job in self._closed:
            raise InputError(f"job {job!r} is already finished or cancelled", ("job",))
        require_known("job", job, self.jobs, ("job",))

    def count(self, tally: Tally) -> None:
        self.tally = tally
        self._journal.write("tally", "", tally)

    def view(self, job: str) -> JobView | None:
        return self.jobs.get(job) or self.cancelled.get(job)

    def is_past(self, job: str, index: int) -> bool:
        """Whether that operation is done, or its job is closed."""
        return self.jobs[job].done > index if job in self.jobs else job in self._closed

    def next_choices(self, job: str) -> Mapping[str, float]:
        """The machines that can do an open job's next operation, with their times."""
        done = self.jobs[job].done
        return next(iter(self._orders[job].operations[done : done + 1]), {})

    def picked(self, job: str, vehicle: str, now: float = 0.0) -> None:
        if view := self.view(job):
            if view.vehicle != vehicle:
                self.feeds.progress("pick", job, now, vehicle=vehicle, node=view.node)
            self._store(job, replace(view, vehicle=vehicle))

    def put_down(self, job: str, node: str, now: float, by_hand: bool = False) -> None:
        if view := self.view(job):
            if by_hand:
                self.feeds.progress("job_moved", job, now, node=node)
            else:
                self.feeds.progress("drop", job, now, vehicle=view.vehicle, node=node)
            self._advance(job, replace(view, vehicle="", node=node, moved=True), now)

    def bring_by_hand(self, job: str, node: str, now: float) -> None:
        """Someone works on it there, so there it is, whatever the plan and its release say."""
        if self.jobs[job].node != node:
            self.put_down(job, node, now, by_hand=True)
        self._store(job, replace(self.jobs[job], release=min(now, self.jobs[job].release)))

    def follow_machine(self, machine: str, before: MachineReport, report: MachineReport, now: float) -> float | None:
        """Return the nominal duration of the operation that the machine is running, if it is one of ours."""
        is_same = (report.job, report.index) == (before.job, before.index)
        goes_on = False
        if (held := self.view(before.job)) and held.machine == machine:
            goes_on = is_same and report.phase in ("running", "done") and not held.vehicle
            if not goes_on or report.phase == "done":
                self._tell("op_end" if goes_on else "op_abort", machine, before, now)
            self._store(before.job, replace(held, machine=""))
        job = self.view(report.job)
        if not (job and job.done == report.index and job.lies_at(self._shop.machines[machine])):
            return None
        if job.is_cancelled:
            self._store(report.job, replace(job, machine=machine if report.phase == "running" else ""))
            return None
        duration = self.next_choices(report.job).get(machine) if report.job in self.jobs else None
        if duration is not None and report.phase in ("running", "done") and not goes_on:
            for kind in ("op_start", "op_end") if report.phase == "done" else ("op_start",):
                self._tell(kind, machine, report, now)
        if duration is not None and report.phase == "done":
            self._advance(report.job, replace(job, done=job.done + 1), now)
        elif duration is not None and report.phase == "running":
            self._store(report.job, replace(job, machine=machine))
            return duration
        return None

    def _tell(self, kind: str, machine: str, report: MachineReport, now: float) -> None:
        self.feeds.progress(kind, report.job, now, index=report.index, machine=machine)

    def _is_used(self, job: str) -> bool:
        return job in self.jobs or job in self._closed

    def _open(self, job: Job, view: JobView | None = None) -> None:
        self._orders[job.id], self._orders_changed = job, True
        view = view or self._with_its_order(JobView(0, self._shop.origin_of(job), job.release), job)
        self.jobs[job.id] = view
        self._journal.write("order", job.id, job)
        self._journal.write("job", job.id, view)

    def _with_its_order(self, view: JobView, order: Job) -> JobView:
        origin = self._shop.origin_of(order)
        moved = view.moved or view.node != origin
        return replace(
            view, moved=moved, access=order.access, origin=origin, family=order.family, operations=len(order.operations)
        )

    def _store(self, job: str, view: JobView) -> None:
        if view.is_cancelled or job not in self.jobs:
            self._follow_cancelled(job, replace(view, is_cancelled=True), self._orders.get(job))
        else:
            self.jobs[job] = view
            self._journal.write("job", job, view)

    def _follow_cancelled(self, job: str, view: JobView, order: Job | None) -> None:
        """For as long as it is in the way, it is an open job with nothing to do but leave."""
        self._journal.remember("cancelled", self.cancelled, job, view, REMEMBERED_PARTS)
        places, takes_a_place = self._shop.places, view.takes_a_place and view.node in self._shop.places
        is_put_away = view.origin in places and view.node in (self._shop.stores or (view.origin,))
        if (takes_a_place and (view.machine or not is_put_away)) or (view.vehicle and places):
            self._open(order or Job(job, ()), view)
            return
        if job in self.jobs:
            self._close(job, self.tally)
        if takes_a_place:
            self.leftovers[job] = view.node
            self._journal.write("leftover", job, view.node)

    def _advance(self, job: str, view: JobView, now: float) -> None:
        order = None if view.is_cancelled else self._orders.get(job)
        if not order or view.done < len(order.operations) or self._shop.target_of(order) not in (None, view.node):
            self._store(job, view)
            return
        is_late, tally = order.due is not None and now > order.due, self.tally
        self.feeds.progress("job_done", job, now, node=view.node, late=is_late)
        self._close(job, replace(tally, done=tally.done + 1, late=tally.late + is_late, exit_time=now))

    def _close(self, job: str, tally: Tally) -> None:
        del self.jobs[job], self._orders[job]
        self._journal.write("order", job, None)
        self._journal.write("job", job, None)
        self._journal.remember("closed", self._closed, job, True, limits.REMEMBERED_IDS)
        self.count(tally)

    def _check_stored_jobs(self) -> None:
        try:
            for job, view in self.jobs.items():
                self._orders[job].check_against(self._shop.machines, (job,))
                for node in (view.node, self._orders[job].target or view.node):
                    require_known("dock", node, self._shop.lane_map.nodes, (job,))
                if not view.is_cancelled:  # A journal of the first release holds less.
                    self.jobs[job] = self._with_its_order(view, self._orders[job])
        except InputError as error:
            cause = f"an open job does not fit this shop ({error}); put that back, or use another state folder"
            raise InputError(cause, origin=str(self._journal.path)) from None
