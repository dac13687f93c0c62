"""All vehicles' routes: search for one, book it, and release it step by step."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from agv_scheduler.traffic import claims, search
from agv_scheduler.traffic.candidate import Candidate, NoRouteError, Stop, stop_end
from agv_scheduler.traffic.claims import INDEFINITE, NOBODY, STEP, Claims, Records, Routes
from agv_scheduler.traffic.geometry import Floats, Integers
from agv_scheduler.traffic.network import Flags, Network
from agv_scheduler.traffic.whole_lanes import rest_of_lane

MOST_STOPS = 2


class Timetable:
    """Vehicles are rows. Steps have numbers that only grow, so a late report means the same after a new booking.

    `bookings` counts the changes to the order of claims, and `versions` holds that count at each route's last change.
    """

    def __init__(self, network: Network, starts: Sequence[int], resting_places: Sequence[int]) -> None:
        self.network, self.resting_places = network, tuple(resting_places)
        self.shut: Flags = network.no_arcs()
        self.bookings = 0
        self.versions: dict[int, int] = {}
        self.waits_for: Integers = np.zeros(0, np.int32)
        self._reached: dict[int, int] = {}  # These three repeat the arrays, which are slow to read from Python.
        self._released: dict[int, int] = {}
        self._release_ends: dict[int, int] = {}
        self._headings: dict[int, float] = {}
        self._routes = Routes(np.zeros((0, 64), STEP), *(np.zeros(0, np.int32) for _ in range(3)))
        self._first_number: Integers = np.zeros(0, np.int32)
        self._index: Claims | None = None
        self._undo: dict[int, tuple[Records, int, int, int]] | None = None
        self._space = self._workspace(0)
        self._space_fits = False
        for start in starts:
            self.add(start)

    def add(self, point: int, number: int = 0, heading: float = 0.0) -> int:
        """Enter a vehicle that stands at a point, as its step `number`. Return its row."""
        steps = np.zeros(1, STEP)
        steps["point"], steps["arc"], steps["depart"] = point, search.NO_ARC, math.inf
        row = self.restore(steps, number, number, number)
        self._headings[row] = heading
        return row

    def add_on(self, arc: int, number: int) -> int:
        """Enter a vehicle that stands on an arc, which is thereby released to it, up to where it may stop."""
        graph, arcs = self.network.graph, self.way_on(arc)
        steps = np.zeros(len(arcs) + 1, STEP)
        steps["point"], steps["arc"] = (graph.tail[arc], *graph.head[arcs]), (search.NO_ARC, *arcs)
        steps["depart"][-1] = math.inf
        return self.restore(steps, number, number, number + len(arcs))

    def way_on(self, arc: int) -> list[int]:
        return rest_of_lane(self.network.graph, self.network.place, self.network.no_stop, arc)

    def restore(self, steps: Records, first: int, reached: int, released: int) -> int:
        """Enter a vehicle with a route that `remaining` gave, which began at step `first`."""
        if self._routes.length.all():
            self._routes = Routes(
                *(np.concatenate([a, np.zeros((1, *a.shape[1:]), a.dtype)], dtype=a.dtype) for a in self._routes)
            )
            self._first_number = np.append(self._first_number, np.int32(0))
            self.waits_for = np.append(self.waits_for, np.int32(NOBODY))
        row = int(self._routes.length.argmin())
        self._write(row, steps[reached - first :], reached, released)
        return row

    def remove(self, vehicle: int) -> None:
        self._write(vehicle, np.zeros(0, STEP), 0, 0)

    def claimants(self, resource: int, released_only: bool = False) -> set[int]:
        """The vehicles that stay close to the point or segment, or have yet to pass it."""
        index, reached = self._claims(), self._routes.reached
        near = (index.claims[index.first[r] : index.first[r + 1]] for r in self.network.conflicts_of(resource))
        segments = self.network.conflicts_of(resource) >= len(self.network.positions)
        return {
            int(row)
            for own, is_segment in zip(near, segments, strict=True)
            for row, step in own
            if step - is_segment >= reached[row] and (step <= self._routes.released[row] or not released_only)
        }

    def reached(self, vehicle: int) -> int:
        return self._reached[vehicle]

    def released(self, vehicle: int) -> int:
        return self._released[vehicle]

    def released_point(self, vehicle: int) -> int:
        return self._release_ends[vehicle]

    def last(self, vehicle: int) -> int:
        return self._first_number.item(vehicle) + self._routes.length.item(vehicle) - 1

    def end(self, vehicle: int) -> int:
        """The point at which the route ends."""
        return int(self._routes.steps[vehicle, self._routes.length.item(vehicle) - 1]["point"])

    def step(self, vehicle: int, number: int) -> Records:
        return self._routes.steps[vehicle, number - self._first_number.item(vehicle)]

    def remaining(self, vehicle: int) -> Records:
        """The steps from the one last reached."""
        return self._routes.steps[vehicle, self._routes.reached[vehicle] : self._routes.length[vehicle]]

    def release_end(self, vehicle: int, now: float) -> tuple[int, float]:
        """The end of what is released, where any new route must start, and when the vehicle will be there."""
        standing = self._released[vehicle] == self._reached[vehicle]
        return self._release_ends[vehicle], now if standing else float(
            self.step(vehicle, self._released[vehicle])["arrive"]
        )

    def time_between(self, origin: int, goals: Sequence[int]) -> float:
        """The free-flow time to the nearest goal, around whatever is shut."""
        return float(self.network.times_to(goals, self.shut).item(origin))

    def driving_time(self, origin: int, goals: Sequence[int]) -> float:
        """The same with turning, which drains a battery as driving does."""
        return float(self.network.times_with_turns_to(goals, self.shut).item(origin))

    def held_points(self, vehicle: int) -> list[int]:
        """Those that were released to the vehicle, and that it has not left."""
        routes = self._routes
        points: list[int] = routes.steps["point"][
            vehicle, routes.reached[vehicle] : routes.released[vehicle] + 1
        ].tolist()
        return points

    def held(self, vehicle: int) -> list[int]:
        """Those points, and the segments between them."""
        arcs = self.remaining(vehicle)["arc"][1 : self.released(vehicle) - self.reached(vehicle) + 1]
        return [*self.held_points(vehicle), *self.network.graph.segment[arcs].tolist()]

    def report(self, vehicle: int, number: int) -> None:
        """Take note that the vehicle has reached a step. Reports that are old or beyond its release change nothing."""
        if self.reached(vehicle) < number <= self.released(vehicle):
            self._routes.reached[vehicle], self._reached[vehicle] = number - self._first_number.item(vehicle), number

    def forecast(self, leave_at: dict[int, float], now: float) -> None:
        times = np.zeros(len(self._first_number))
        times[list(leave_at)] = list(leave_at.values())
        claims.forecast(self.network.graph, self._routes, self.shut, times, float(now))

    def release(self, limits: dict[int, int], lookahead: float) -> list[int]:
        """Release what the order allows, up to each vehicle's limit. Return the vehicles that got more."""
        before, rows = self._routes.released.copy(), self._first_number.copy()
        rows[list(limits)] = list(limits.values())
        rows -= self._first_number
        claims.release(
            self.network.graph, self._routes, self._claims(), self.shut, rows, float(lookahead), self.waits_for
        )
        for vehicle in (self._routes.released != before).nonzero()[0].tolist():
            if self.network.node_to_node.item(self._release_ends[vehicle]):
                self._release_to_a_node(vehicle, before.item(vehicle), rows.item(vehicle))
        extended: list[int] = (self._routes.released != before).nonzero()[0].tolist()
        for vehicle in extended:
            self._mirror(vehicle)
        return extended

    def find(
        self,
        vehicle: int,
        stops: Sequence[Stop],
        now: float,
        rest_at: Sequence[int] | None = None,
        direct: bool = False,
        shut: Sequence[Flags] = (),
    ) -> Candidate | None:
        """The earliest route from the end of the release through the stops to a resting place. Forecast first."""
        point, time = self.release_end(vehicle, now)
        if time > now + INDEFINITE / 2:
            return None
        heading = self.heading_at(vehicle, self.released(vehicle))
        return self.find_from(vehicle, (point, time, heading), stops, rest_at, held=True, direct=direct, shut=shut)

    def find_from(
        self,
        vehicle: int,
        start: tuple[int, float, float],
        stops: Sequence[Stop],
        rest_at: Sequence[int] | None = None,
        held: bool = False,
        direct: bool = False,
        shut: Sequence[Flags] = (),
    ) -> Candidate | None:
        """`start` is a point, a time and a heading. If it is `held`, no other vehicle may come there first.

        `shut` gives the arcs to keep off before each stop and after the last, if they are more than the table's own.
        """
        if not math.isfinite(start[1] + sum(stop.not_before + stop.dwell for stop in stops)):
            return None  # The search would never end.
        graph, index = self.network.graph, self._claims()
        if not self._space_fits and (needed := search.most_windows(graph, index)) > len(self._space.windows):
            self._space = self._workspace(2 * needed)
        self._space_fits = True
        goals = [*([stop.point] for stop in stops), rest_at or self.resting_places]
        shut = shut or [self.shut] * len(goals)
        times_to = np.array([self.network.times_to(*leg) for leg in zip(goals, shut, strict=True)])
        records = np.array([(stop.point, stop.not_before, stop.dwell + stop.stay) for stop in stops], search.STOP)
        point, time, heading = start
        query = search.Query(
            vehicle, point, float(time), float(heading), held, records, times_to, np.array(shut), direct
        )
        found = Candidate(
            *search.find_route(graph, self._routes, index, self._space, query), stops[-1].stay if stops else 0.0
        )
        return found if len(found.steps) else None

    def pencil_in(self, candidate: Candidate) -> None:
        """For a rehearsal: claim the way up to the end of the last stop, with nothing released and no rest."""
        steps = candidate.steps[: candidate.stop_steps[-1] + 1].copy()
        steps["depart"][-1] = candidate.finish
        self.restore(steps, 0, 0, -1)

    def book(self, vehicle: int, candidate: Candidate, front: int | None = None) -> list[int]:
        """Replace the route from step `front`, or all that is unreleased. Return the step number of each stop."""
        front = self.released(vehicle) if front is None else front
        kept = self.remaining(vehicle)[: front - self.reached(vehicle) + 1].copy()
        for field in ("depart", "not_before", "dwell"):
            kept[field][-1] = candidate.steps[field][0]
        steps = np.concatenate([kept, candidate.steps[1:]], dtype=STEP)
        self._write(vehicle, steps, self.reached(vehicle), self.released(vehicle))
        return [front + int(step) for step in candidate.stop_steps]

    def extend(
        self, vehicle: int, stops: Sequence[Stop], rest_at: Sequence[int], now: float, shut: Sequence[Flags] = ()
    ) -> list[int] | None:
        """Book a way on from the end of the route. Return the step number of each stop, or None without a way."""
        last = self.last(vehicle)
        end = self.step(vehicle, last)
        time = max(now, stop_end(end)) if last > self.reached(vehicle) or end["dwell"] else now
        start = int(end["point"]), time, self.heading_at(vehicle, last)
        found = self.find_from(vehicle, start, stops, rest_at, direct=True, shut=shut)
        found = found or self.find_from(vehicle, start, stops, rest_at, shut=shut)
        if found is None:
            return None
        found.steps[0]["not_before"] = max(found.steps[0]["not_before"], end["not_before"])
        found.steps[0]["dwell"] += end["dwell"]
        return self.book(vehicle, found, last)

    def hold_ups(self, vehicle: int, until: int) -> Floats:
        """For each row, the seconds that this vehicle is forecast to wait for it, up to that step."""
        until -= self._first_number.item(vehicle)
        return claims.hold_ups(self.network.graph, self._routes, self._claims(), vehicle, until)

    def loosen(self, vehicle: int) -> None:
        """Forget what is unreleased, as if the vehicle vanished there. Book it again within `all_or_nothing`."""
        reached, released = self.reached(vehicle), self.released(vehicle)
        self._write(vehicle, self.remaining(vehicle)[: released - reached + 1].copy(), reached, released)

    def cut(self, vehicles: Iterable[int]) -> set[int]:
        """Give up the unreleased rest of these routes, and of all that would then wait for ever. Return them all.

        Released stretches never meet, so each vehicle can stay for ever at the end of its own.
        """
        done, doomed, closed = set[int](), set(vehicles), self.shut
        while True:
            for vehicle in doomed:
                reached, released = self.reached(vehicle), self.released(vehicle)
                if released < self.last(vehicle):
                    kept = self.remaining(vehicle)[: released - reached + 1].copy()
                    kept["depart"][-1] = math.inf
                    self._write(vehicle, kept, reached, released)
                closed = closed | self.network.arcs_near([self.end(vehicle)])
            done |= doomed
            routes = self._routes
            ahead = (routes.steps["arc"][row, routes.released[row] + 1 : n] for row, n in enumerate(routes.length))
            if not (doomed := {row for row, arcs in enumerate(ahead) if closed[arcs].any()}):
                return done

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Take back all bookings if `NoRouteError` is raised, and pass it on."""
        saved = self._undo = {}
        try:
            yield
        except NoRouteError:
            self._undo = None
            for vehicle, (steps, reached, released, version) in saved.items():
                self._write(vehicle, steps, reached, released)
                self.versions[vehicle] = version
            raise
        finally:
            self._undo = None

    def heading_at(self, vehicle: int, number: int) -> float:
        arc = self.step(vehicle, number)["arc"]
        return self._headings.get(vehicle, 0.0) if arc == search.NO_ARC else float(self.network.graph.heading[arc])

    def _release_to_a_node(self, vehicle: int, before: int, limit: int) -> None:
        """Go on to the next node and through its turns. If that is not free, take back what lies past the last one."""
        network, routes, steps = self.network, self._routes, self._routes.steps[vehicle]
        end, limits = routes.released.item(vehicle), routes.released.copy()
        while end < limit and (network.no_stop[steps["point"][end]] or network.is_turn[steps["arc"][end + 1]]):
            end += 1
        limits[vehicle] = end
        claims.release(network.graph, routes, self._claims(), self.shut, limits, math.inf, self.waits_for.copy())
        while routes.released[vehicle] > before and network.no_stop[steps["point"][routes.released[vehicle]]]:
            routes.released[vehicle] -= 1

    def _write(self, vehicle: int, steps: Records, reached: int, released: int) -> None:
        if self._undo is not None and vehicle not in self._undo:
            numbers = self.reached(vehicle), self.released(vehicle), self.versions[vehicle]
            self._undo[vehicle] = self.remaining(vehicle).copy(), *numbers
        if len(steps) > self._routes.steps.shape[1]:
            wider = np.zeros((len(self._routes.length), 2 * len(steps)), STEP)
            wider[:, : self._routes.steps.shape[1]] = self._routes.steps
            self._routes = self._routes._replace(steps=wider)
        self._routes.steps[vehicle, : len(steps)] = steps
        self._routes.length[vehicle], self._routes.reached[vehicle] = len(steps), 0
        self._routes.released[vehicle], self._first_number[vehicle] = released - reached, reached
        self._index, self.bookings = None, self.bookings + 1
        self.versions[vehicle] = self.bookings
        self._mirror(vehicle)

    def _mirror(self, vehicle: int) -> None:
        first, released = self._first_number.item(vehicle), self._routes.released.item(vehicle)
        self._reached[vehicle], self._released[vehicle] = first + self._routes.reached.item(vehicle), first + released
        self._release_ends[vehicle] = int(self._routes.steps[vehicle, released]["point"])

    def _claims(self) -> Claims:
        if self._index is None:
            self._index, self._space_fits = claims.index_claims(self.network.graph, self._routes), False
        return self._index

    def _workspace(self, windows: int) -> search.Workspace:
        resources = self.network.resource_count
        return search.Workspace(
            first_window=np.empty(resources, np.int32),
            window_count=np.empty(resources, np.int32),
            windows=np.empty(windows, search.WINDOW),
            labels=np.empty((windows, MOST_STOPS + 1), search.LABEL),
            used=np.zeros(1, np.int32),
        )


def warm_up(network: Network) -> None:
    timetable = Timetable(network, [0], [0])
    timetable.forecast({}, 0.0)
    timetable.find(0, [], 0.0)
    timetable.release({}, 1.0)
    timetable.hold_ups(0, 0)
    network.arcs_around(0.0, 0.0)
