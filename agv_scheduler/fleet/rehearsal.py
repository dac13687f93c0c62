"""Prices a schedule with traffic: its first transports are routed around each other, and the rest is re-timed."""

from collections import defaultdict

from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.traffic.claims import NOBODY
from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.timetable import Stop, Timetable

ROUTED_TRANSPORTS = 30  # Later ones will be planned again before they start.
LONGEST_DOCK_WAIT = 10.0  # seconds; a vehicle that is earlier than this waits where it blocks nobody


def objective_after_routing(
    site: Site, problem: Problem, schedule: Schedule, points: dict[str, int], shut: Flags
) -> float:
    """`points` gives the network's point for each of the problem's places."""
    return _Rehearsal(site, problem, points, shut).run(schedule)


class _Rehearsal:
    def __init__(self, site: Site, problem: Problem, points: dict[str, int], shut: Flags) -> None:
        self._problem, self._points = problem, points
        self._timetable = Timetable(site.network, [], [site.point_of[place] for place in site.parking])
        self._timetable.shut = shut
        self._vehicles = {name: (start.place, start.free_at) for name, start in problem.vehicles.items()}
        self._loads = {job.id: job.carrier for job in problem.jobs}
        self._routed = 0

    def run(self, schedule: Schedule) -> float:
        problem = self._problem
        ready = {job.id: job.ready_at for job in problem.jobs}
        free: dict[str, float] = defaultdict(
            float, {name: machine.free_at for name, machine in problem.machines.items()}
        )
        for item in _in_order(schedule):
            if isinstance(item, Operation):
                ready[item.job] = free[item.machine] = max(ready[item.job], free[item.machine]) + item.end - item.start
            elif isinstance(item, Charge):
                place, time = self._vehicles[item.vehicle]
                start = max(item.start, time + problem.time_between(place, item.charger))
                self._vehicles[item.vehicle] = item.charger, start + item.end - item.start
            else:
                ready[item.job] = self._carry(item, ready[item.job])
        late = (job.priority * max(0.0, ready[job.id] - job.due) for job in problem.jobs if job.due is not None)
        return max(ready.values(), default=0.0) + sum(late)

    def _carry(self, trip: Transport, ready: float) -> float:
        place, time = self._vehicles[trip.vehicle]
        approach, end = self._problem.time_between(place, trip.origin), 0.0
        if self._routed < ROUTED_TRANSPORTS:
            self._routed += 1
            end = self._route(trip, place, max(time, ready - approach - LONGEST_DOCK_WAIT), ready)
        end = end or max(ready, time + approach) + trip.dropoff - trip.pickup
        self._vehicles[trip.vehicle] = trip.target, end
        return end

    def _route(self, trip: Transport, place: str, time: float, ready: float) -> float:
        """When the drop ends in traffic; 0 if the vehicle cannot start there and then, which tells nothing."""
        handling, on_board = self._problem.handling_time, self._loads.pop(trip.job, None)
        stops = [Stop(self._points[trip.origin], ready, handling), Stop(self._points[trip.target], 0.0, handling)]
        found = self._timetable.find_from(NOBODY, (self._points[place], time, 0.0), stops[1:] if on_board else stops)
        if found is None:
            return 0.0
        self._timetable.pencil_in(found)
        return found.finish


def _in_order(schedule: Schedule) -> list[Operation | Transport | Charge]:
    timed: list[tuple[float, float, int, int, Operation | Transport | Charge]] = []
    timed += [(op.start, op.end, 2 * op.index + 1, n, op) for n, op in enumerate(schedule.operations)]
    timed += [(trip.pickup, trip.dropoff, 2 * trip.index, n, trip) for n, trip in enumerate(schedule.transports)]
    timed += [(charge.start, charge.end, -1, n, charge) for n, charge in enumerate(schedule.charges)]
    return [entry[-1] for entry in sorted(timed, key=lambda entry: entry[:4])]
