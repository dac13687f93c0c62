"""A quick look at a live schedule with traffic: its first transports are routed around each other."""

from agv_scheduler.fleet.planner.replay import replay
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Schedule, Transport
from agv_scheduler.traffic.candidate import Stop
from agv_scheduler.traffic.claims import NOBODY
from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.timetable import Timetable
from agv_scheduler.traffic.ways import Ways

ROUTED_TRANSPORTS = 30  # Later ones will be planned again before they start.
LONGEST_DOCK_WAIT = 10.0  # seconds; a vehicle that is earlier than this waits where it blocks nobody


def rehearse(site: Site, points: dict[str, int], shut: Flags, problem: Problem, schedule: Schedule) -> Schedule:
    """`points` gives the network's point for each of the problem's places, and `shut` what the obstacles shut."""
    transports = sorted(schedule.transports, key=lambda transport: transport.pickup)
    return replay(problem, schedule, transports, _Rehearsal(site, problem, points, shut))


class _Rehearsal:
    def __init__(self, site: Site, problem: Problem, points: dict[str, int], shut: Flags) -> None:
        self._problem, self._points = problem, points
        self._timetable = Timetable(site.network, [], site.resting_points)
        self._timetable.shut = shut
        kinds = {name: site.kind_of(name, start.model) for name, start in problem.vehicles.items()}
        ways = {kind: Ways(site, kind, shut) for kind in set(kinds.values())}
        self._ways = {name: ways[kind] for name, kind in kinds.items()}
        self._vehicles = {name: (start.place, start.free_at) for name, start in problem.vehicles.items()}
        self._loads = {job.id: job.carrier for job in problem.jobs}
        self._routed = 0

    def charge(self, charge: Charge) -> tuple[float, float]:
        place, time = self._vehicles[charge.vehicle]
        start = max(charge.start, time + self._approach(charge.vehicle, place, charge.charger))
        self._vehicles[charge.vehicle] = charge.charger, start + charge.end - charge.start
        return start, start + charge.end - charge.start

    def carry(self, transport: Transport, ready: float) -> tuple[float, float]:
        place, time = self._vehicles[transport.vehicle]
        approach, end = self._approach(transport.vehicle, place, transport.origin), 0.0
        if self._routed < ROUTED_TRANSPORTS:
            self._routed += 1
            end = self._route(transport, place, max(time, ready - approach - LONGEST_DOCK_WAIT), ready)
        pickup = max(ready, time + approach)
        end = end or pickup + transport.dropoff - transport.pickup
        self._vehicles[transport.vehicle] = transport.target, end
        return min(pickup, end), end

    def _approach(self, vehicle: str, origin: str, target: str) -> float:
        number = self._problem.place_number
        return float(self._problem.kind_of(vehicle).travel[number[origin], number[target]])

    def _route(self, transport: Transport, place: str, time: float, ready: float) -> float:
        """When the drop ends in traffic; 0 if the vehicle cannot start there and then, which tells nothing."""
        ways, handling = self._ways[transport.vehicle], self._problem.kind_of(transport.vehicle).handling_time
        stops = [
            Stop(self._points[transport.origin], ready, handling),
            Stop(self._points[transport.target], 0.0, handling),
        ]
        first = 1 if self._loads.pop(transport.job, None) else 0
        start = ways.start_for(self._points[place], stops[first].point, bool(first)), time, 0.0
        shut = [ways.shut[loaded] for loaded in (False, True, False)[first:]]
        found = self._timetable.find_from(NOBODY, start, stops[first:], shut=shut)
        if found is None:
            return 0.0
        self._timetable.pencil_in(found)
        return found.finish
