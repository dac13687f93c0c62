"""Which vehicles are on the floor, what is in their way, and how all that outlives the router."""

import zlib

import numpy as np

from agv_scheduler.fleet.router.health import Health
from agv_scheduler.fleet.router.vehicle import RoutedVehicle, VehicleRecord
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import PlantState, VehicleView
from agv_scheduler.traffic.claims import INDEFINITE, NOBODY, STEP
from agv_scheduler.traffic.site import Site
from agv_scheduler.traffic.timetable import Timetable

JOIN_DISTANCE = 0.35  # metres from a point of the map

# A route in the journal: its first step number in four bytes, then these records.
STORED_STEP = np.dtype([(name, "<i4" if name in ("point", "arc") else "<f8") for name in STEP.names or ()])


class Floor:
    """A vehicle that is not located yet is an obstacle where it is seen, or else where it should start."""

    def __init__(self, site: Site, journal: Journal) -> None:
        self._site, self._network, self._journal = site, site.network, journal
        self.timetable = Timetable(site.network, [], [site.point_of[place] for place in site.parking])
        self.vehicles: list[RoutedVehicle] = []
        self.absent: dict[str, str] = {}
        self.dead_chargers: dict[str, float] = {}
        self._health: dict[str, Health] = {}
        self._by_row: dict[int, RoutedVehicle] = {}
        self.obstacles: object = ((), (), ())
        self._restore()
        self._saved_bookings = self.timetable.bookings

    def alarms(self) -> list[Alarm]:
        alarms = [Alarm(name, "not_located", cause) for name, cause in self.absent.items()]
        alarms += [Alarm(node, "dead_charger", "a vehicle gained no charge there") for node in self.dead_chargers]
        return alarms + [alarm for health in self._health.values() for alarm in health.alarms]

    def waits_for(self, vehicle: RoutedVehicle) -> str:
        row = self.timetable.waits_for.item(vehicle.row)
        return "" if row == NOBODY or row not in self._by_row else self._by_row[row].name

    def follow_membership(self, state: PlantState) -> None:
        """A vehicle that has restarted gives up all that it held, and joins again where it stands."""
        restarts = {name: view.report.restart for name, view in state.vehicles.items()}
        for vehicle in [vehicle for vehicle in self.vehicles if vehicle.restart != restarts.get(vehicle.name)]:
            self.timetable.remove(vehicle.row)
            self.vehicles.remove(vehicle)
            del self._health[vehicle.name], self._by_row[vehicle.row]
            self._journal.write("mission", vehicle.name, None)
            self._journal.write("route", vehicle.name, None)
        waiting = {name: view for name, view in state.vehicles.items() if name not in self._health}
        self.absent = {name: cause for name, view in waiting.items() if (cause := self._join(name, view, state))}

    def check_health(self, state: PlantState) -> None:
        """A vehicle that is stopped keeps all that was released to it, and the others go around."""
        for vehicle in self.vehicles:
            self._health[vehicle.name].check(state.time, self.waits_for(vehicle))
        for charger in [charger for charger, retry_at in self.dead_chargers.items() if retry_at <= state.time]:
            del self.dead_chargers[charger]
        held = (part for vehicle in self.vehicles if vehicle.stopped for part in self.timetable.held(vehicle.row))
        resources = tuple(resource for part in held for resource in part)
        spots = [self._whereabouts(state.vehicles[name]) for name in self.absent]
        spots += [health.strayed_to for health in self._health.values() if health.strayed_to]
        if (obstacles := (state.closed_lanes, resources, tuple(spots))) != self.obstacles:
            shut = self._network.entries_of(state.closed_lanes) | self._network.arcs_near(resources)
            for spot in spots:
                shut |= self._network.arcs_around(*spot)
            self.obstacles, self.timetable.shut = obstacles, shut

    def save(self, changed: list[RoutedVehicle]) -> None:
        """After a booking all routes are saved, since only times from one forecast give their order."""
        if self._journal.path is None:
            return
        if self.timetable.bookings != self._saved_bookings:
            self._saved_bookings, changed = self.timetable.bookings, self.vehicles
            for vehicle in self.vehicles:
                first = self.timetable.reached(vehicle.row).to_bytes(4, "little")
                steps = self.timetable.remaining(vehicle.row).astype(STORED_STEP)
                self._journal.write("route", vehicle.name, first + steps.tobytes())
        for vehicle in changed:
            self._journal.write("mission", vehicle.name, vehicle.record())

    def _restore(self) -> None:
        records, routes = self._journal.read("mission", VehicleRecord), self._journal.read_bytes("route")
        graph = self._network.graph
        parts = self._network.positions.round(3), graph.tail, graph.head, graph.first_conflict
        fingerprint = zlib.crc32(b"".join(part.astype("<f8").tobytes() for part in parts))
        same_map = self._journal.read("map", int).get("") == fingerprint
        for name, record in records.items():
            first, steps = int.from_bytes(routes[name][:4], "little"), np.frombuffer(routes[name][4:], STORED_STEP)
            if same_map:
                row = self.timetable.restore(steps.astype(STEP), first, record.reached, record.released)
                self._enter(name, row).resume(record)
            elif record.actions or record.reached < first + len(steps) - 1:
                raise InputError(
                    f"the map or the vehicles' size changed while {name} was under way. Put the old one back until "
                    "the fleet is at rest; or stop every vehicle on a node and delete this file, which holds no orders",
                    origin=str(self._journal.path),
                )
            else:
                self._journal.write("mission", name, None)
                self._journal.write("route", name, None)
        self._journal.write("map", "", fingerprint)

    def _join(self, name: str, view: VehicleView, state: PlantState) -> str:
        """Enter the vehicle in the timetable, or say why that is not possible yet."""
        if view.pose is None or (self._site.battery and view.charge is None):
            return f"it has sent no usable {'battery state' if view.pose else 'pose'} yet"
        point, distance = self._network.nearest_point(view.pose.x, view.pose.y)
        arc = None
        if distance > JOIN_DISTANCE:
            arc = self._network.arc_under(view.pose.x, view.pose.y, view.pose.heading, JOIN_DISTANCE)
            if arc is None:
                return f"it is off the map, {self._network.describe(view.pose.x, view.pose.y)}"
            if state.paused or view.hold:  # Joining there sets it going, to the next point of the lane.
                return "it stands on a lane, and joins once it may drive"
        timetable, resource = self.timetable, point if arc is None else self._network.graph.segment.item(arc)
        others = timetable.claimants(resource)
        in_the_way = f"it stands in the way of {self._by_row[min(others)].name}" if others else ""
        if others and timetable.claimants(resource, before=state.time + INDEFINITE / 2):
            return in_the_way
        step = view.report.step
        row = timetable.add(point, step, view.pose.heading) if arc is None else timetable.add_on(arc, step)
        if others and not self._clear_the_way(row, view, state.time):
            timetable.remove(row)
            return in_the_way
        self._enter(name, row).restart = view.report.restart
        return ""

    def _clear_the_way(self, row: int, view: VehicleView, now: float) -> bool:
        """Those who wait for it to go may have no other way, so it goes first, if it has a route to a place to park."""
        timetable, shut = self.timetable, self.timetable.shut
        timetable.shut = shut & ~self._network.arcs_around(*self._whereabouts(view))
        front = timetable.step(row, timetable.released(row))
        front["arrive"] = now
        if found := timetable.find(row, [], now):
            timetable.book(row, found)
        timetable.shut = shut
        return found is not None

    def _enter(self, name: str, row: int) -> RoutedVehicle:
        vehicle = self._by_row[row] = RoutedVehicle(name, row, self.timetable)
        self.vehicles.append(vehicle)
        self._health[name] = Health(vehicle, self._site, self.dead_chargers)
        return vehicle

    def _whereabouts(self, view: VehicleView) -> tuple[float, float]:
        if view.pose:
            return round(view.pose.x, 1), round(view.pose.y, 1)
        return self._site.shop.lane_map.nodes.get(view.start, (1e9, 1e9))
