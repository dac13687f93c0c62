"""Notices open work that makes no progress, by following who waits for whom to the first cause."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple

from agv_scheduler.fleet.router.agenda import Agenda
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.fleet.router.workshop import Workshop
from agv_scheduler.model.alarms import ADVICE, Alarm
from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import JobView, PlantState

# Seconds.
CHECK_PERIOD = 10.0
PATIENCE = 60.0
CIRCLING_PATIENCE = 600.0  # beyond what driving and charging can explain

MOST_LINKS = 8  # told in one alarm
CAUSES = ("fault", "silent", "off_route", "no_progress", "action_failing", "machine_down", "machine_silent", "overrun")
CIRCLE_REMEDY = "Call fleet/replan. If that does not help, cancel one of the jobs."

Party = tuple[Literal["job", "vehicle", "machine"], str]


class Link(NamedTuple):
    """What a party waits for, in words: the `next` party, or else a first cause that has a `remedy`."""

    text: str
    next: Party | None = None
    remedy: str = ""


class StallWatch:
    """`stalled` gives the first cause for each stalled job."""

    def __init__(self, shop: Shop, floor: Floor, workshop: Workshop, agenda: Agenda) -> None:
        self._shop, self._floor, self._workshop, self._agenda = shop, floor, workshop, agenda
        self.blocked: Mapping[str, str] = {}
        self.stalled: dict[str, str] = {}
        self.alarms: list[Alarm] = []
        self._since: dict[str, tuple[float, JobView]] = {}
        self._jobs: dict[str, JobView] = {}
        self._checked_at, self._progress_at = -math.inf, 0.0
        self._state: PlantState
        self._causes: dict[str, Alarm] = {}
        self._vehicles: dict[str, RoutedVehicle] = {}
        self._links: dict[Party, Link | None] = {}

    def check(self, state: PlantState) -> None:
        now = state.time
        if now - self._checked_at < CHECK_PERIOD:
            return
        alarms = (*self._floor.alarms(now), *self._workshop.alarms(), *state.alarms)
        self._causes = {alarm.subject: alarm for alarm in alarms if alarm.code in CAUSES}
        self._vehicles = {vehicle.name: vehicle for vehicle in self._floor.vehicles}
        self._state, self._checked_at, self._links = state, now, {}
        released = [name for name, job in state.jobs.items() if job.release <= now and not state.paused]
        is_working = any(machine.report.phase == "running" for machine in state.machines.values())
        is_working = is_working or any(self._workshop.is_off_duty(name, now) for name in state.machines)
        if is_working or not released or state.jobs != self._jobs:
            self._jobs, self._progress_at = state.jobs, now
        is_circling = now - self._progress_at > CIRCLING_PATIENCE + self._shop.slowest_errand / 2
        chains = {job: chain for job in released if (chain := self._chain(("job", job), is_circling))}
        before, jobs = self._since, state.jobs
        self._since = {n: before[n] if n in before and before[n][1] == jobs[n] else (now, jobs[n]) for n in chains}
        chains = {job: chain for job, chain in chains.items() if now - self._since[job][0] >= PATIENCE}
        self.stalled = {job: chain[-1].text for job, chain in chains.items()}
        self.alarms = [self._alarm(chains)] if chains else []

    def _alarm(self, chains: dict[str, list[Link]]) -> Alarm:
        """It tells of the cause that holds the most jobs up, by the longest chain that leads to it."""
        causes = Counter(self.stalled.values())
        cause, count = causes.most_common(1)[0]
        job = max((job for job in chains if self.stalled[job] == cause), key=lambda job: len(chains[job]))
        links = chains[job][-MOST_LINKS:]
        who = f"{job} has" if len(chains) == 1 else f"{len(chains)} jobs have"
        since = min(since for name, (since, _) in self._since.items() if name in chains)
        others = f". Other causes hold up {len(chains) - count} of the jobs" if len(causes) > 1 else ""
        chain = "; ".join(link.text for link in links)
        text = f"{who} made no progress since {self._state.clock.show(since)}: {chain}{others}"
        return Alarm("fleet", "stalled", text, links[-1].remedy)

    def _chain(self, party: Party | None, is_circling: bool) -> list[Link]:
        """Empty if it ends at something that is getting on."""
        chain: dict[Party, Link] = {}
        while party:
            if party in chain:
                return [*chain.values(), Link("they wait for each other", remedy=CIRCLE_REMEDY)]
            if party not in self._links:
                describe = {"job": self._job, "vehicle": self._vehicle, "machine": self._machine}[party[0]]
                self._links[party] = describe(party[1])
            if (link := self._links[party]) is None:
                circles = Link(f"{party[1]} is kept busy, but finishes no transport", remedy=CIRCLE_REMEDY)
                return [*chain.values(), circles] if is_circling and party[0] == "vehicle" else []
            chain[party], party = link, link.next
        return list(chain.values())

    def _job(self, name: str) -> Link | None:
        job = self._state.jobs.get(name)
        if not job or job.release > self._state.time:
            return None
        if job.machine:
            return Link(f"{name} is on {job.machine}", ("machine", job.machine))
        if job.vehicle in self._vehicles and self._vehicles[job.vehicle].view.report.load == name:
            return Link(f"{name} is on {job.vehicle}", ("vehicle", job.vehicle))
        if taker := self._agenda.taker(name, job.done):
            return Link(f"{name} waits for {taker.name}", ("vehicle", taker.name))
        refusers, planned = self._agenda.refusers(name), self._agenda.planned(name, job.done)
        machine = "" if planned and planned.to_store else self._workshop.machine_of(name, job.done)
        if machine and job.lies_at(self._shop.machines[machine]):
            return Link(f"{name} waits for {machine}", ("machine", machine))
        if planned and not job.vehicle:
            willing = (n for n in (planned.vehicle, *self._vehicles) if n not in refusers)
            vehicle = next((n for n in willing if n in self._vehicles and not self._vehicles[n].stopped), "")
            return Link(f"{name} waits for {vehicle or planned.vehicle}", ("vehicle", vehicle or planned.vehicle))
        return self._blocked_job(name, next((wait.remedy for wait in refusers.values()), ""))

    def _blocked_job(self, name: str, remedy: str) -> Link:
        if name not in self.blocked:
            return Link(f"no schedule holds {name}", remedy="Check that the planner is running.")
        # The planner words the cause, and names the obstacle, vehicle or machine in it.
        text, words = f"{name} is blocked: {self.blocked[name]}", f" {self.blocked[name].replace(',', ' ')} "
        obstacle = next((each for each in self._floor.obstacles if f" {each.name} " in words), None)
        if obstacle and not obstacle.vehicle:
            return Link(text, remedy=obstacle.remedy)
        troubled: list[Party] = [("vehicle", each.vehicle) for each in self._floor.obstacles if each.vehicle]
        troubled += [("machine", machine) for machine in self._shop.machines if machine in self._causes]
        party = next((party for party in troubled if f" {party[1]} " in words), None)
        return Link(text, party, remedy or ADVICE["blocked"])

    def _machine(self, name: str) -> Link | None:
        if alarm := self._causes.get(name):
            return Link(f"{name}: {alarm.cause}", remedy=alarm.advice)
        is_off_duty = self._workshop.is_off_duty(name, self._state.time)
        if (
            self._state.machines[name].report.phase == "running"
            or is_off_duty
            or not (job := self._workshop.next_job(name))
        ):
            return None
        view = self._state.jobs.get(job)
        if self._state.machines[name].report.by_hand and view and view.lies_at(self._shop.machines[name]):
            return Link(f"nobody has started {job} at {name}", remedy="Start it there, or report the machine down.")
        return Link(f"{name} waits for {job}", ("job", job))

    def _vehicle(self, name: str) -> Link | None:
        if (vehicle := self._vehicles.get(name)) is None:
            return Link(f"{name} is not located", remedy=ADVICE["not_located"])
        if vehicle.stopped:
            alarm = self._causes.get(name)
            text = f"{name} is {vehicle.stopped}" + (f" ({alarm.cause})" if alarm else "")
            return Link(text, remedy=alarm.advice if alarm else "Send vehicle_resumed or vehicle_up for it.")
        if not vehicle.standing or vehicle.committed:
            return None
        if ahead := self._floor.waits_for(vehicle):
            return Link(f"{name} waits for {ahead.name}", ("vehicle", ahead.name))
        if vehicle.errand:
            job = vehicle.errand.job if not vehicle.picked else ""
            return Link(f"{name} waits for {job}", ("job", job)) if job in self._state.jobs else None
        if not (wait := vehicle.wait) or not (wait.vehicle or wait.job or wait.remedy):
            return None
        after: Party | None = ("vehicle", wait.vehicle) if wait.vehicle else ("job", wait.job) if wait.job else None
        return Link(f"{name}: {wait.why}", after, wait.remedy)
