"""Decides when to re-plan and which plan to publish. The caller runs the searches, so nothing here is slow."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from agv_scheduler.fleet.planner.published import blocked_jobs, departures, joined
from agv_scheduler.fleet.planner.rehearsal import rehearse
from agv_scheduler.fleet.planner.rounds import Rounds
from agv_scheduler.fleet.planner.searching import FEW_TASKS, VAST, Search, tasks_of
from agv_scheduler.fleet.planner.situation import Situation, assess
from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.schedule import Charge, LiveSchedule, Schedule
from agv_scheduler.model.shop import Job
from agv_scheduler.model.state import OrderBook, PlantState
from agv_scheduler.solvers.solve import Repair, repair
from agv_scheduler.traffic.site import Site

REVIEW_PERIOD = 2.0  # seconds between comparisons of the plan with the plant
REVIEW_PERIOD_PER_OPERATION = 0.004  # so that a large plant is not reviewed without a break
LOW_BATTERY = 0.15  # state of charge above the reserve
# Shares of the plan's span. A delay that matters in a plan of minutes is lost in the noise of a whole shift.
DRIFT_SHARE = 0.02
RULES_DRIFT_SHARE = 0.004  # Priority rules cost next to nothing, and are only as good as they are fresh.
REVIEWS_PER_DRIFT = 4
SEARCH_PERIOD = 1.0  # times the drift that starts a re-plan
MOST_VAIN_SEARCHES = 4
STREAM = 5  # new jobs in one repair, from which more are expected
GATHERING_PER_OPERATION = 0.0005  # seconds for which the orders of a stream wait, to share a repair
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
        self._new_jobs, self._gathers_until = 0, 0.0
        self._drift = self._settings.drift_limit  # seconds that do not matter, given the span after the last event
        self._low: set[str] = set()
        self._reviewed_at = -math.inf
        self._search: Search | None = None
        self._searched_at, self._vain_searches = 0.0, 0
        self._contender: Schedule | None = None  # better than the running plan, but not yet by the margin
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
        if self._reasons.keys() == {"job_added"} and self._state.time < self._gathers_until:
            return None
        self._reviewed_at, self._is_surprised = self._state.time, False
        gathering = GATHERING_PER_OPERATION * len(self._published.operations) * (self._new_jobs >= STREAM)
        self._new_jobs, self._gathers_until = 0, self._state.time + gathering
        situation = self._assess(start_tours=True)
        if self._plan is None:
            # Nothing moves before the first plan, so it is worth waiting for a good one.
            self._search, self._reasons = Search(situation.problem, None), {}
            if self._traffic and self._traffic.revision:  # A restart: the fleet is moving, and must not wait.
                return self._publish(situation, self._repair(situation, Schedule(0.0)).schedule, ("start",))
            return None
        reasons, self._reasons = tuple(self._reasons), {}
        plan = self._repair(situation, self._plan).schedule
        reasons = reasons or departures(self._published, situation, plan, self._reviewed_at, self._drift)
        if not reasons:
            self._search_on(situation, plan)
            return None
        if self._contender and reasons == ("drift",):  # The plan changes anyway, so no margin holds it back.
            repairs = (self._repair(situation, each) for each in (plan, self._contender))
            plan = min(repairs, key=lambda each: (each.shortfall, each.objective)).schedule
            self._contender = None
        is_fresh = self._reviewed_at < self._searched_at + SEARCH_PERIOD * self._drift
        if not (is_fresh and set(reasons) <= ROUTINE | {"low_battery"} and tasks_of(situation.problem) > VAST):
            self._search = Search(situation.problem, self._contender or plan) if situation.problem.jobs else None
        return self._publish(situation, plan, reasons)

    def take_search(self) -> Search | None:
        """The search to run next, once the last one is concluded."""
        search, self._search = self._search, None
        if search:
            self._searched_at = self._reviewed_at
        return search

    def conclude(self, found: Sequence[Schedule], has_news: Callable[[], bool] = lambda: False) -> LiveSchedule | None:
        """Bring a search's best schedules up to date, and publish the one that is best after routing.

        It must beat the running plan by the margin, unless that is short of charge. With news, the verdict has to wait.
        """
        if not self._is_informed():
            self.request("job_added")
            return None
        situation, rivals = self._assess(), []
        for schedule in (*found, *filter(None, [self._plan])):
            if self._plan and has_news():
                self._contender = found[0]
                return None
            rivals.append(self._repair(situation, schedule))
        running = rivals.pop() if self._plan else None
        least_shortfall = min(rival.shortfall for rival in rivals)
        rivals = [rival for rival in rivals if rival.shortfall <= least_shortfall + NOTABLE_SHORTFALL]
        if running is None:
            return self._publish(situation, self._best_in_traffic(situation, rivals).schedule, ("start",))
        if running.shortfall < least_shortfall - NOTABLE_SHORTFALL:
            return None
        if running.shortfall <= least_shortfall + NOTABLE_SHORTFALL:
            needed = max(1e-6, self._settings.margin * (running.schedule.makespan - self._reviewed_at))
            leader = min(rivals, key=lambda rival: rival.objective)
            self._contender = leader.schedule if leader.objective < running.objective - needed / 10 else None
            rivals = [running, *(rival for rival in rivals if rival.objective < running.objective - needed)]
            self._vain_searches = 0 if len(rivals) > 1 else self._vain_searches + 1
            if has_news():
                return None
        best = self._best_in_traffic(situation, rivals)
        if best is not running and has_news():
            self._contender = best.schedule
            return None
        return None if best is running else self._publish(situation, best.schedule, ("improved",))

    def _search_on(self, situation: Situation, plan: Schedule) -> None:
        """Between events, for as long as that pays."""
        is_due = self._reviewed_at >= self._searched_at + SEARCH_PERIOD * self._drift * (1 + self._vain_searches)
        is_worth_it = self._vain_searches < MOST_VAIN_SEARCHES and tasks_of(situation.problem) > FEW_TASKS
        if is_due and is_worth_it and self._settings.solver == "auto":
            self._search = Search(situation.problem, self._contender or plan)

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
                self._new_jobs += 1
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

    def _publish(self, situation: Situation, plan: Schedule, reasons: tuple[str, ...]) -> LiveSchedule:
        self._plan, self._contender, whole = plan, None, joined(situation.frozen, plan)
        docks = self._site.shop.machines
        self._expected = {(op.job, op.index, docks[op.machine]) for op in whole.operations}
        self._expected |= {(transport.job, transport.index, transport.origin) for transport in whole.transports}
        if not set(reasons) <= ROUTINE:
            share = RULES_DRIFT_SHARE if self._settings.solver == "dispatch" else DRIFT_SHARE
            self._drift = max(self._settings.drift_limit, share * (whole.makespan - self._reviewed_at))
            self._vain_searches = 0
        if self._search and self._search.problem is not situation.problem:
            self._search = Search(situation.problem, plan)
        assert self._traffic
        # After a restart it skips ahead, past any schedule that the router had not yet seen, even from another restart.
        seen = self._traffic.revision
        revision = 1 + (self._published.revision or (seen and seen + REVISION_LEAP + int(10 * self._reviewed_at)))
        self._published = LiveSchedule(
            **vars(whole),
            revision=revision,
            reasons=reasons,
            blocked=blocked_jobs(situation, plan),
            tours=situation.tours,
            overrun=situation.overrun,
        )
        return self._published


def _workforce(traffic: TrafficOutlook) -> tuple[set[str], set[str]]:
    """The vehicles that can work, and the chargers and machines that the router has given up on."""
    able = {name for name, outlook in traffic.vehicles.items() if not outlook.trouble}
    return able, traffic.suspects("dead_charger") | traffic.suspects("machine_silent")
