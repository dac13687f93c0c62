"""Decides when to re-plan and which plan to publish. The caller runs the searches, so nothing here is slow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from agv_scheduler.fleet.planner.rehearsal import rehearse
from agv_scheduler.fleet.planner.rounds import Rounds
from agv_scheduler.fleet.planner.situation import Situation, assess
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.delivery import Tour
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, LiveSchedule, Schedule
from agv_scheduler.model.shop import Job
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.solvers.solve import Repair, repair
from agv_scheduler.traffic.site import Site

REVIEW_PERIOD = 2.0  # seconds between comparisons of the plan with the plant
REVIEW_PERIOD_PER_OPERATION = 0.004  # so that a large plant is not reviewed without a break
LOW_BATTERY = 0.15  # state of charge above the reserve
FAR_DRIFT = 0.05  # Work that is far ahead may be off by this share of the time until then.
# Shares of the plan's span. A delay that matters in a plan of minutes is lost in the noise of a whole shift.
DRIFT_SHARE = 0.02
RULES_DRIFT_SHARE = 0.004  # Priority rules cost next to nothing, and are only as good as they are fresh.
REVIEWS_PER_DRIFT = 4
ROUTINE = {"drift", "deviation", "improved"}
SURPRISES = ("overrun", "unplanned_work")
REVISION_LEAP = 1000
NOTABLE_SHORTFALL = 0.01


@dataclass(frozen=True)
class PlannerSettings:
    """A new plan must gain `margin` of the time left; `drift_limit` seconds of delay start a re-plan."""

    margin: float = 0.01
    drift_limit: float = 15.0
    solver: str = "auto"


@dataclass(frozen=True)
class Search:
    problem: Problem
    warm_start: Schedule | None


class Planner:
    """On a trigger, `review` gives a repaired plan at once; `take_search` and `conclude` then improve it."""

    def __init__(self, site: Site, settings: PlannerSettings | None = None) -> None:
        self._site, self._settings = site, settings or PlannerSettings()
        self._state: PlantState | None = None
        self._traffic: TrafficOutlook | None = None
        self._orders: dict[str, Job] = {}
        self._plan: Schedule | None = None
        self._published = LiveSchedule(0.0)
        self._reasons: dict[str, None] = {"start": None}
        self._expected: set[tuple[str, int, str]] = set()  # each job's operations done, and where it then lies
        self._is_surprised = False
        self._drift = self._settings.drift_limit  # seconds that do not matter, given the span after the last event
        self._low: set[str] = set()
        self._reviewed_at = -math.inf
        self._search: Search | None = None
        self._rounds = Rounds(site.shop, self._settings.solver)

    def request(self, reason: str) -> None:
        self._reasons[reason] = None

    def observe(self, message: PlantState | OrderBook | TrafficOutlook) -> None:
        if isinstance(message, OrderBook):
            if any(self._orders.get(job.id, job) != job for job in message.jobs):
                self.request("job_changed")
            self._orders = {job.id: job for job in message.jobs}
        elif isinstance(message, TrafficOutlook):
            self._note_traffic(self._traffic or message, message)
            self._traffic = message
        else:
            self._note_changes(self._state or message, message)
            self._state = message

    def review(self) -> LiveSchedule | None:
        """A schedule to publish, if something happened that the running one does not allow for."""
        if not self._state:
            return None
        due = self._plan and not self._state.paused and self._state.time - self._reviewed_at >= self._review_period()
        if not ((self._reasons or due) and self._is_informed()):
            return None
        self._reviewed_at, self._is_surprised = self._state.time, False
        situation = self._assess(start_tours=True)
        if self._plan is None:
            # Nothing moves before the first plan, so it is worth waiting for a good one.
            self._search, self._reasons = Search(situation.problem, None), {}
            if self._traffic and self._traffic.revision:  # A restart: the fleet is moving, and must not wait.
                return self._publish(situation, self._repair(situation, Schedule(0.0)).schedule, ("start",))
            return None
        plan = self._repair(situation, self._plan).schedule
        reasons, self._reasons = tuple(self._reasons), {}
        reasons = reasons or self._departures(situation, plan)
        if not reasons:
            return None
        self._search = Search(situation.problem, plan) if situation.problem.jobs else None
        return self._publish(situation, plan, reasons)

    def take_search(self) -> Search | None:
        """The search to run next, once the last one is concluded."""
        search, self._search = self._search, None
        return search

    def conclude(self, found: Sequence[Schedule]) -> LiveSchedule | None:
        """Bring a search's best schedules up to date, and publish the one that is best after routing.

        It must beat the running plan by the margin, unless that is short of charge.
        """
        if not self._is_informed():
            self.request("job_added")
            return None
        situation = self._assess()
        rivals = [self._repair(situation, schedule) for schedule in found]
        least_shortfall = min(rival.shortfall for rival in rivals)
        rivals = [rival for rival in rivals if rival.shortfall <= least_shortfall + NOTABLE_SHORTFALL]
        if self._plan is None:
            return self._publish(situation, self._best_in_traffic(situation, rivals).schedule, ("start",))
        running = self._repair(situation, self._plan)
        if running.shortfall < least_shortfall - NOTABLE_SHORTFALL:
            return None
        if running.shortfall <= least_shortfall + NOTABLE_SHORTFALL:
            needed = max(1e-6, self._settings.margin * (running.schedule.makespan - self._reviewed_at))
            rivals = [running, *(rival for rival in rivals if rival.objective < running.objective - needed)]
        best = self._best_in_traffic(situation, rivals)
        return None if best is running else self._publish(situation, best.schedule, ("improved",))

    def _best_in_traffic(self, situation: Situation, plans: list[Repair]) -> Repair:
        """A rehearsal is one sample of the traffic to come, so it counts as much as the plan's own value."""

        def value(plan: Repair) -> float:
            routed = rehearse(self._site, situation.points, situation.shut, situation.problem, plan.schedule)
            return plan.objective + situation.problem.value_of(routed)

        return plans[0] if len(plans) == 1 else min(plans, key=value)

    def _review_period(self) -> float:
        """A review only finds drift, unless a job has turned up elsewhere or a station is calling."""
        assert self._state
        period = max(REVIEW_PERIOD, len(self._published.operations) * REVIEW_PERIOD_PER_OPERATION)
        return period if self._is_surprised or self._state.calls else max(period, self._drift / REVIEWS_PER_DRIFT)

    def _is_informed(self) -> bool:
        return bool(self._state and self._traffic and self._state.jobs.keys() <= self._orders.keys())

    def _note_changes(self, before: PlantState, state: PlantState) -> None:
        for name, machine in state.machines.items():
            if machine.report.down != before.machines[name].report.down:
                self.request("machine_down" if machine.report.down else "machine_up")
        for name, vehicle in state.vehicles.items():
            if bool(vehicle.hold) != bool(before.vehicles.get(name, vehicle).hold):
                self.request("vehicle_down" if vehicle.hold else "vehicle_up")
        for name, job in state.jobs.items() if state.jobs != before.jobs else ():
            if name not in before.jobs:
                self.request("job_added")
            elif job is not before.jobs[name] and job != before.jobs[name] and job.lies_at(job.node):
                self._is_surprised |= (name, job.done, job.node) not in self._expected
        if state.tally.cancelled != before.tally.cancelled:
            self.request("job_cancelled")
        if len(state.leftovers) < len(before.leftovers) or len(state.cancelled) < len(before.cancelled):
            self.request("job_cleared")
        self._is_surprised |= any(alarm.code in SURPRISES and alarm not in before.alarms for alarm in state.alarms)

    def _note_traffic(self, before: TrafficOutlook, traffic: TrafficOutlook) -> None:
        if traffic.blocked_arcs != before.blocked_arcs:
            self.request("lanes_changed")
        if _workforce(traffic) != _workforce(before) or traffic.refusals != before.refusals:
            self.request("fleet_changed")
        views = self._state.vehicles if self._state else {}
        for name, outlook in traffic.vehicles.items():
            shop = self._site.shop
            if not (battery := (shop.models[views[name].model] if name in views else shop.model_of(name)).battery):
                continue
            spare = outlook.level - battery.reserve
            if spare < LOW_BATTERY and name not in self._low:
                self._low.add(name)
                self.request("low_battery")
            elif spare > LOW_BATTERY + 0.05:
                self._low.discard(name)

    def _assess(self, start_tours: bool = False) -> Situation:
        assert self._state and self._traffic
        situation = assess(self._site, self._state, self._orders, self._traffic)
        situation = self._rounds.fit_into(situation, self._state, self._traffic, start_tours)
        router = partial(rehearse, self._site.for_another_thread(), situation.points, situation.shut)
        return replace(situation, problem=replace(situation.problem, router=router))

    def _repair(self, situation: Situation, plan: Schedule) -> Repair:
        return repair(situation.problem, replace(plan, charges=self._charges_ahead(situation, plan)))

    def _charges_ahead(self, situation: Situation, plan: Schedule) -> tuple[Charge, ...]:
        """Leave out the charge before a vehicle's next transport if the vehicle has just made it."""
        assert self._traffic
        next_index = {job.id: job.done for job in situation.problem.jobs}
        charged_until = {name: math.inf for name, outlook in self._traffic.vehicles.items() if outlook.charged}
        for transport in plan.transports:
            if transport.vehicle in charged_until and transport.index >= next_index.get(transport.job, math.inf):
                charged_until[transport.vehicle] = min(charged_until[transport.vehicle], transport.pickup)
        return tuple(charge for charge in plan.charges if charge.start > charged_until.get(charge.vehicle, -math.inf))

    def _departures(self, situation: Situation, plan: Schedule) -> tuple[str, ...]:
        """How the published schedule no longer fits the plant."""
        published, whole = self._published, _joined(situation.frozen, plan)
        starts = {(op.job, op.index, op.machine): op.start for op in published.operations}
        starts |= {(t.job, t.index, f"{t.vehicle}>{t.target}"): t.dropoff for t in published.transports}
        now = {(op.job, op.index, op.machine): op.start for op in whole.operations}
        now |= {(t.job, t.index, f"{t.vehicle}>{t.target}"): t.dropoff for t in whole.transports}
        if not {tour.id for tour in situation.tours} <= {tour.id for tour in published.tours}:
            return ("material_call",)
        if _lateness(situation.tours) != _lateness(published.tours):
            return ("deviation",)
        if not now.keys() <= starts.keys() or _blocked(situation, plan) != published.blocked:
            return ("deviation",)
        limit, present = self._drift, self._reviewed_at
        late = any(abs(time - starts[key]) > max(limit, FAR_DRIFT * (time - present)) for key, time in now.items())
        return ("drift",) if late else ()

    def _publish(self, situation: Situation, plan: Schedule, reasons: tuple[str, ...]) -> LiveSchedule:
        self._plan, whole = plan, _joined(situation.frozen, plan)
        docks = self._site.shop.machines
        self._expected = {(op.job, op.index, docks[op.machine]) for op in whole.operations}
        self._expected |= {(transport.job, transport.index, transport.origin) for transport in whole.transports}
        if not set(reasons) <= ROUTINE:
            share = RULES_DRIFT_SHARE if self._settings.solver == "dispatch" else DRIFT_SHARE
            self._drift = max(self._settings.drift_limit, share * (whole.makespan - self._reviewed_at))
        if self._search:
            self._search = Search(situation.problem, plan)
        assert self._traffic
        # After a restart it skips ahead, past any schedule that the router had not yet seen, even from another restart.
        seen = self._traffic.revision
        revision = 1 + (self._published.revision or (seen and seen + REVISION_LEAP + int(10 * self._reviewed_at)))
        self._published = LiveSchedule(
            **vars(whole), revision=revision, reasons=reasons, blocked=_blocked(situation, plan), tours=situation.tours
        )
        return self._published


def _workforce(traffic: TrafficOutlook) -> tuple[set[str], set[str]]:
    """The vehicles that can work, and the chargers and machines that the router has given up on."""
    able = {name for name, outlook in traffic.vehicles.items() if not outlook.trouble}
    return able, traffic.suspects("dead_charger") | traffic.suspects("machine_silent")


def _blocked(situation: Situation, plan: Schedule) -> dict[str, str]:
    """With the jobs that the plan could not take to their end, since it found no place for them."""
    problem, stuck = situation.problem, {}
    if problem.plant_features:
        worked, carried = {(op.job, op.index) for op in plan.operations}, {(t.job, t.target) for t in plan.transports}
        for job in problem.jobs:
            left = (own for index, own in enumerate(job.operations, job.done) if (job.id, index) not in worked)
            docks = [problem.machines[name].place for name in next(left, ())]
            if not docks and (end := problem.exit_of(job)) and job.stays and (job.id, end) not in carried:
                docks = [end]
            if docks:
                stuck[job.id] = f"no place will be free for it at {' or '.join(dict.fromkeys(docks))}"
    return stuck | situation.blocked


def _lateness(tours: Sequence[Tour]) -> dict[str, set[str]]:
    return {tour.id: {visit.station for visit in tour.visits if visit.late} for tour in tours}


def _joined(frozen: Schedule, plan: Schedule) -> Schedule:
    return Schedule(
        max(frozen.makespan, plan.makespan),
        frozen.operations + plan.operations,
        frozen.transports + plan.transports,
        frozen.charges + plan.charges,
        setups=frozen.setups + plan.setups,
    )
