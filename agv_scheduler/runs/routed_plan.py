"""A whole offline schedule on conflict-free routes, by the live router's own search."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agv_scheduler.fleet.planner.replay import replay
from agv_scheduler.model.problem import Problem
from agv_scheduler.model.schedule import Charge, Schedule, Transport
from agv_scheduler.traffic.candidate import NoRouteError, Stop, stop_end
from agv_scheduler.traffic.claims import Records
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.timetable import Timetable


class Window(NamedTuple):
    """A vehicle is on the lane of this number from `start` to `end`."""

    lane: int
    vehicle: str
    start: float
    end: float


class RoutedPlan(NamedTuple):
    schedule: Schedule
    routes: dict[str, Records]

    def windows(self, site: Site) -> Iterator[Window]:
        for vehicle, steps in self.routes.items():
            arcs, current = steps["arc"][1:], None
            columns = site.network.lanes[arcs], steps["depart"][:-1], steps["arrive"][1:]
            for lane, start, end in zip(*(own[~site.network.is_turn[arcs]].tolist() for own in columns), strict=True):
                if current and current.lane != lane:
                    yield current
                    current = None
                current = Window(lane, vehicle, current.start if current else start, end)
            if current:
                yield current


def route_plan(site: Site, problem: Problem, schedule: Schedule) -> RoutedPlan | None:
    """None if the vehicles cannot all start, as when there are more of them than places to park."""
    try:
        routes = _Routes(site, problem)
        timed = replay(problem, schedule, schedule.transports, routes)
    except NoRouteError:
        return None
    return RoutedPlan(timed, {name: routes.timetable.remaining(row) for row, name in enumerate(problem.vehicles)})


class _Routes:
    """Every route ends at a place to park. A vehicle's next transport replaces that end, so there always is a way."""

    def __init__(self, site: Site, problem: Problem) -> None:
        self._site, self._problem = site, problem
        self.timetable = Timetable(site.network, [], site.resting_points)
        self._fronts: dict[str, tuple[int, int, float]] = {}  # its row, and the step and time at which it is free
        self._kinds = {name: site.kind_of(name, vehicle.model) for name, vehicle in problem.vehicles.items()}
        for name, vehicle in problem.vehicles.items():
            if self.timetable.claimants(start := site.start_point(name, vehicle.model, vehicle.place)):
                raise NoRouteError
            self._fronts[name] = self.timetable.add(start), 0, vehicle.free_at
        self._park_all()

    def carry(self, transport: Transport, ready: float) -> tuple[float, float]:
        handling, point_of = self._problem.kind_of(transport.vehicle).handling_time, self._site.point_of
        pick, drop = self._drive(
            transport.vehicle,
            [Stop(point_of[transport.origin], ready, handling), Stop(point_of[transport.target], 0.0, handling)],
        )
        return pick - handling, drop

    def charge(self, charge: Charge) -> tuple[float, float]:
        duration = charge.end - charge.start
        (end,) = self._drive(charge.vehicle, [Stop(self._site.point_of[charge.charger], 0.0, duration)])
        return end - duration, end

    def _park_all(self) -> None:
        """One that starts in another's way has to be routed first."""
        waiting = list(self._fronts)
        while waiting:
            blocked = []
            for name in waiting:
                try:
                    self._drive(name, [])
                except NoRouteError:
                    blocked.append(name)
            if len(blocked) == len(waiting):
                raise NoRouteError
            waiting = blocked

    def _drive(self, vehicle: str, stops: Sequence[Stop]) -> list[float]:
        """Return when each stop ends. It is loaded between two of them."""
        row, front, time = self._fronts[vehicle]
        start = int(self.timetable.step(row, front)["point"]), time, self.timetable.heading_at(row, front)
        kind = self._kinds[vehicle]
        shut = [self._site.territory(kind).shut(None, 0 < leg < len(stops)) for leg in range(len(stops) + 1)]
        found = self.timetable.find_from(row, start, stops, self._site.parking_for(kind), shut=shut)
        if found is None:
            raise NoRouteError
        ends = [stop_end(found.steps[number]) for number in found.stop_steps]
        numbers = self.timetable.book(row, found, front)
        if stops:
            self._fronts[vehicle] = row, numbers[-1], ends[-1]
        return ends
