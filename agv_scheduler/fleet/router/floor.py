"""Which vehicles are on the floor, and what is in their way."""

from itertools import chain

from agv_scheduler.fleet.router.health import Health
from agv_scheduler.fleet.router.locating import locate
from agv_scheduler.fleet.router.route_store import RouteStore
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.fleet.router.whereabouts import JITTER, Spot, steady
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.commands import Obstacle
from agv_scheduler.model.state import PlantState, VehicleView
from agv_scheduler.traffic.claims import NOBODY
from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.obstacles import closed_arcs, first_obstacle
from agv_scheduler.traffic.site import Kind, Site
from agv_scheduler.traffic.timetable import Timetable
from agv_scheduler.traffic.ways import Ways

ROLL_CALL = 10.0  # seconds for a vehicle to be located, before the fleet goes on without it


class Floor:
    """A vehicle that is not located yet is an obstacle where it is seen, or else where it should start.

    `changes` counts how often the obstacles have changed.
    """

    def __init__(self, site: Site, journal: Journal) -> None:
        self._site, self._network = site, site.network
        self.timetable = Timetable(site.network, [], site.resting_points)
        self._ways: dict[Kind, Ways] = {}
        self._closed_lanes: tuple[int, ...] = ()
        self.vehicles: list[RoutedVehicle] = []
        self.absent: dict[str, str] = {}
        self.dead_chargers: dict[str, float] = {}
        self.obstacles: tuple[Obstacle, ...] = ()
        self.shut_arcs: tuple[int, ...] = ()
        self.changes = 0
        self.store = RouteStore(site.network, self.timetable, journal)
        self._health: dict[str, Health] = {}
        self._by_row: dict[int, RoutedVehicle] = {}
        self._absent_since: dict[str, float] = {}
        self._seen_at: dict[str, Spot] = {}  # of those that are absent, or are still driving onto their first point
        self._first_steps: dict[str, int] = {}
        self._in_the_way: object = ((), {}, {})
        layers = {name: site.network.layer_of(model) for name, model in site.shop.models.items()}
        for name, row, record in self.store.restore(layers):
            self._enter(name, row, record.model).resume(record)

    def alarms(self, now: float) -> list[Alarm]:
        missed = (name for name, since in self._absent_since.items() if now - since >= ROLL_CALL)
        alarms = [Alarm(name, "not_located", self.absent[name]) for name in missed]
        alarms += [Alarm(node, "dead_charger", "a vehicle gained no charge there") for node in self.dead_chargers]
        return alarms + [alarm for health in self._health.values() for alarm in health.alarms]

    def waits_for(self, vehicle: RoutedVehicle) -> RoutedVehicle | None:
        row = self.timetable.waits_for.item(vehicle.row)
        return None if row == NOBODY else self._by_row.get(row)

    def has_reported(self, view: VehicleView) -> bool:
        battery = self._site.shop.models[view.model].battery
        return view.pose is not None and not (battery and view.charge is None)

    def obstacle_between(self, origin: int, goal: int, barred: Flags) -> Obstacle | None:
        return first_obstacle(self._network, self.obstacles, origin, goal, barred)

    def follow_membership(self, state: PlantState) -> None:
        """One that has restarted, or has a new model, gives up all that it held, and joins again where it stands."""
        for vehicle in self.vehicles.copy():
            view = state.vehicles.get(vehicle.name)
            if not view or view.report.restart != vehicle.restart or (view.model != vehicle.model and vehicle.at_rest):
                self.timetable.remove(vehicle.row)
                self.vehicles.remove(vehicle)
                del self._health[vehicle.name], self._by_row[vehicle.row]
                self._first_steps.pop(vehicle.name, None)
                self.store.forget(vehicle.name)
        if len(self.vehicles) < len(state.vehicles) or self.absent:
            waiting = {name: view for name, view in state.vehicles.items() if name not in self._health}
            self.absent = {name: cause for name, view in waiting.items() if (cause := self._join(name, view, state))}
            self._absent_since = {name: self._absent_since.get(name, state.time) for name in self.absent}

    def check_health(self, state: PlantState) -> None:
        """A vehicle that is stopped keeps all that was released to it, and the others go around."""
        for vehicle in self.vehicles:
            self._health[vehicle.name].check(state.time, state.clock, self._held_up_by(vehicle))
        for charger in [charger for charger, retry_at in self.dead_chargers.items() if retry_at <= state.time]:
            del self.dead_chargers[charger]
        held = {vehicle.name: self.timetable.held(vehicle.row) for vehicle in self.vehicles if vehicle.stopped}
        if (in_the_way := (state.closed_lanes, held, self._spots(state))) != self._in_the_way:
            self._in_the_way = in_the_way
            layers = {n: self._ways_of(n, state.vehicles[n].model).territory.layer for n in in_the_way[2]}
            self._shut_off(*in_the_way, layers)
        if overloaded := [v.row for v in self.vehicles if v.ways.territory.minds_loads and _is_barred_by_its_load(v)]:
            self._cut(overloaded)

    def _held_up_by(self, vehicle: RoutedVehicle) -> str:
        first = ahead = self.waits_for(vehicle)
        for _ in self.vehicles:
            if ahead is None or (ahead.is_charging and not ahead.stopped):
                break
            ahead = self.waits_for(ahead)
        return first.name if first and not (ahead and ahead.is_charging) else ""

    def _spots(self, state: PlantState) -> dict[str, tuple[float, float, float]]:
        """Where vehicles are that hold nothing there, and how much further than usual others must keep off."""
        self._first_steps = {n: s for n, s in self._first_steps.items() if state.vehicles[n].report.step < s}
        seen = ((name, state.vehicles[name].pose) for name in chain(self.absent, self._first_steps))
        self._seen_at = {name: steady(self._seen_at.get(name), pose) for name, pose in seen if pose}
        strayed = {name: spot for name, health in self._health.items() if (spot := health.whereabouts.strayed_to)}
        nodes = self._site.shop.lane_map.nodes
        spots = {name: (*nodes[start], 0.0) for name in self.absent if (start := state.vehicles[name].start) in nodes}
        return spots | {name: (*spot, JITTER) for name, spot in (self._seen_at | strayed).items()}

    def _shut_off(
        self,
        lanes: tuple[int, ...],
        held: dict[str, list[int]],
        spots: dict[str, tuple[float, float, float]],
        layers: dict[str, int],
    ) -> None:
        network, timetable, shut = self._network, self.timetable, self._network.no_arcs()
        arcs = {name: network.arcs_near(resources) for name, resources in held.items()}
        for name, (x, y, extra) in spots.items():
            arcs[name] = arcs.get(name, shut) | network.arcs_around(x, y, -extra, layers[name])
        obstacles = [Obstacle(f"the stopped vehicle {name}", _listed(own), name) for name, own in arcs.items()]
        for own in arcs.values():
            shut |= own
        for number, own in closed_arcs(self._site, lanes, shut).items() if lanes else ():
            lane, shut = self._site.shop.lane_map.lanes[number], shut | own
            obstacles.append(Obstacle(f"the closed lane {lane.start} - {lane.end}", _listed(own)))
        self.obstacles, timetable.shut, self.changes = tuple(obstacles), shut, self.changes + 1
        self._closed_lanes, self.shut_arcs = lanes, _listed(shut)
        for ways in self._ways.values():
            ways.go_around(shut, lanes)
        self._cut([v.row for v in self.vehicles if v.stopped or self._heads_for_a_trap(v)])

    def _heads_for_a_trap(self, vehicle: RoutedVehicle) -> bool:
        return vehicle.ways.resting().is_one_way(vehicle.point, self.timetable.end(vehicle.row))

    def _cut(self, rows: list[int]) -> None:
        """A route that cannot be driven to its end claims nothing beyond its release, so it keeps nobody waiting."""
        for row in self.timetable.cut(rows):
            self._by_row[row].lapse()

    def _join(self, name: str, view: VehicleView, state: PlantState) -> str:
        """Enter the vehicle in the timetable, or say why that is not possible yet."""
        if view.pose is None or not self.has_reported(view):
            return f"it has sent no usable {'battery state' if view.pose else 'pose'} yet"
        timetable, model = self.timetable, view.model
        found = locate(self._network, self._ways_of(name, model).territory.layer, view.pose)
        if isinstance(found, str):
            return found
        if found.arc is not None and (state.paused or view.hold):  # Joining there sets it going, to the arc's end.
            return "it stands on a lane, and joins once it may drive"
        if others := timetable.claimants(found.resource, released_only=True):
            return f"it stands in the way of {self._by_row[min(others)].name}"
        if found.arc is not None and (ahead := self._ahead_on_its_lane(name, found.arc, state)):
            return f"it must drive on to the next node, and {ahead} stands in the way"
        self._cut(list(timetable.claimants(found.resource)))
        step, heading = view.report.step, view.pose.heading
        row = timetable.add(found.resource, step, heading) if found.arc is None else timetable.add_on(found.arc, step)
        if found.sticks_out:
            self._first_steps[name] = step + 1
        self._enter(name, row, model).restart = view.report.restart
        return ""

    def _ahead_on_its_lane(self, name: str, arc: int, state: PlantState) -> str:
        """A vehicle that holds nothing yet, on the rest of the lane that one which goes from node to node is given."""
        network, arcs, pose = self._network, self.timetable.way_on(arc), state.vehicles[name].pose
        if not (pose and network.node_to_node[network.graph.head[arc]]):
            return ""
        end = network.spots[network.graph.head[arcs[0]]]
        for other, view in state.vehicles.items():
            if (
                other != name
                and view.pose
                and (other not in self._health or self._health[other].whereabouts.strayed_to)
            ):
                x, y, layer = view.pose.x, view.pose.y, self._ways_of(other, view.model).territory.layer
                near = network.arcs_around(x, y, 0.0, layer)[arcs]
                is_ahead = (x - pose.x) * (end[0] - pose.x) + (y - pose.y) * (end[1] - pose.y) > 0
                if near[1:].any() or (near[0] and is_ahead):
                    return other
        return ""

    def _ways_of(self, name: str, model: str) -> Ways:
        if (kind := self._site.kind_of(name, model)) not in self._ways:
            self._ways[kind] = Ways(self._site, kind, self.timetable.shut, self._closed_lanes)
        return self._ways[kind]

    def _enter(self, name: str, row: int, model: str) -> RoutedVehicle:
        vehicle = self._by_row[row] = RoutedVehicle(name, row, self.timetable, self._ways_of(name, model), model)
        self.vehicles.append(vehicle)
        self._health[name] = Health(vehicle, self._site, self.dead_chargers)
        return vehicle


def _is_barred_by_its_load(vehicle: RoutedVehicle) -> bool:
    end = vehicle.actions[0].step if vehicle.actions else vehicle.timetable.last(vehicle.row)
    return vehicle.is_loaded and vehicle.last_step_for_a_load(end) < end


def _listed(arcs: Flags) -> tuple[int, ...]:
    return tuple(arcs.nonzero()[0].tolist())
