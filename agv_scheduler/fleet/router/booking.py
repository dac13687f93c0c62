"""Turns each vehicle's next planned transport or charge into a booked route, and keeps it worth driving."""

from agv_scheduler.fleet.router import rules
from agv_scheduler.fleet.router.agenda import Agenda
from agv_scheduler.fleet.router.charging import Charging
from agv_scheduler.fleet.router.docks import Docks
from agv_scheduler.fleet.router.energy import CUSHION, NEARLY_FULL, SAFETY_FACTOR, UNPLANNED_LEVEL, Guards
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.offers import Offers, job_is_under_way
from agv_scheduler.fleet.router.pathfinder import Pathfinder
from agv_scheduler.fleet.router.right_of_way import RightOfWay
from agv_scheduler.fleet.router.rules import Offer, Scene, first_objection
from agv_scheduler.fleet.router.stand_ins import StandIns
from agv_scheduler.fleet.router.standby import Standby
from agv_scheduler.fleet.router.tour_guide import TourGuide
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.fleet.router.workshop import Readiness, Workshop
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.model.schedule import LiveSchedule, Transport
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.resting import ANYWHERE, PARKING
from agv_scheduler.traffic.site import Site

# Seconds.
NOTABLE_DELAY = 4.0
NOTABLE_GAIN = 1.0
SHORT_STOP = 20.0  # Most stops, such as a gap in the radio link, are over sooner.

NOTABLE_SHARE = 0.01  # of the time left, on top of the notable delay
ERRANDS_PER_STEP = 33

NO_WORK = Wait("has_work", "it has no work")


class ErrandBooker:
    def __init__(self, site: Site, floor: Floor, workshop: Workshop) -> None:
        self._site, self._floor, self._timetable, self._workshop = site, floor, floor.timetable, workshop
        self.agenda, self._guide = Agenda(floor.vehicles), TourGuide(site.shop)
        self._guards = guards = Guards(site, floor)
        self._pathfinder, self._changes, self._steps = Pathfinder(floor, guards), 0, 0
        self._standby = Standby(site, floor, self.agenda, self._pathfinder)
        has_batteries = any(model.battery for model in site.shop.models.values())
        self.charging = Charging(site, floor, guards, self._pathfinder) if has_batteries else None
        self._docks = docks = Docks(site.shop, floor.vehicles, self.agenda)
        self._scene = Scene(site, floor, workshop, self.agenda, guards, docks, PlantState(0.0, 0.0, {}, {}, {}))
        self._offers = Offers(self._scene, self._standby)
        self._stand_ins = StandIns(self._scene, self._offers, self._pathfinder)
        self._right_of_way = RightOfWay(floor, self._offers, self._pathfinder)
        self._stopped: set[str] = set()
        self._keeps_loads_until = 0.0

    def follow(self, schedule: LiveSchedule) -> None:
        self._guide.follow(schedule.tours)
        self.agenda.follow(schedule)
        self._docks.follow(schedule)
        self._scene.is_outdated = False

    def refresh_stops(self, state: PlantState) -> None:
        """Put the latest job and charge forecasts into the timetable."""
        self._scene.state, self._steps = state, self._steps + 1
        self._docks.observe(state)
        for vehicle in self._floor.vehicles:
            if (errand := vehicle.errand) and vehicle.actions:
                action = vehicle.actions[0]
                if action.type == "charge" and (guard := self._guards.of(vehicle)):
                    self._timetable.step(vehicle.row, action.step)["dwell"] = guard.charge_time(vehicle, errand)
                elif action.type == "pick" and not (action.released or errand.action) and self._has_its_turn(vehicle):
                    ready = self._offers.pick_time(vehicle, errand)
                    self._timetable.step(vehicle.row, action.step)["not_before"] = ready

    def update(self, state: PlantState) -> None:
        """The emptiest vehicle comes first, so that it gets a free charger."""
        changed, self._changes = self._changes != self._floor.changes, self._floor.changes
        self._scene.state, self._scene.is_outdated = state, self._scene.is_outdated or changed
        self.agenda.forget_refusals(state, everything=changed)
        stopped = {vehicle.name for vehicle in self._floor.vehicles if vehicle.stopped}
        if stopped - self._stopped:
            self._keeps_loads_until = state.time + SHORT_STOP
        self._stopped = stopped
        self._standby.end_stays_in_the_way()
        for vehicle in sorted(self._floor.vehicles, key=lambda vehicle: vehicle.level):
            if vehicle.actions and vehicle.actions[0].type in ("drop", "unload") and not vehicle.view.report.load:
                vehicle.abandon()  # The load was taken off by hand.
            if vehicle.committed:
                continue
            if vehicle.errand and not (changed or vehicle.stopped or vehicle.adrift or self._has_its_turn(vehicle)):
                continue
            if vehicle.errand and self._reason_to_give_up(vehicle, vehicle.errand):
                vehicle.abandon()
            if vehicle.stopped:
                vehicle.wait, vehicle.wants_charger = None, ""
            elif state.time >= vehicle.search_at - 1e-6:
                if not vehicle.errand:
                    vehicle.wants_charger = ""
                    if not vehicle.is_loaded:
                        self.agenda.stand_in(vehicle, None)
                    vehicle.wait = self._start_next(vehicle, state.time)
                    if not vehicle.errand:
                        self._standby.place(vehicle, state)
                self._improve_route(vehicle, state.time)
        self._stand_ins.review(state.time)
        self._right_of_way.review(state.time)
        if self.charging:
            self.charging.take_turns(state.time)

    def release_actions(self) -> None:
        for vehicle in self._floor.vehicles:
            if vehicle.errand and not (vehicle.committed or vehicle.stopped or vehicle.view.gap):
                action = vehicle.actions[0]
                if action.step <= self._timetable.released(vehicle.row) and self._can_do(vehicle, vehicle.errand):
                    vehicle.release_action()

    def _has_its_turn(self, vehicle: RoutedVehicle) -> bool:
        """A large fleet's errands are looked over in turns. Each action is still checked when it is released."""
        return (self._steps + vehicle.row) % (1 + len(self._floor.vehicles) // ERRANDS_PER_STEP) == 0

    def _can_do(self, vehicle: RoutedVehicle, errand: Errand) -> bool:
        if vehicle.actions[0].type != "pick" or errand.action:
            return not self._docks.is_full(errand)
        job = self._scene.state.jobs.get(errand.job)
        if not job or job.done != errand.index or job.release > self._scene.state.time:
            return False
        is_ready = job.lies_at(errand.origin) and not self._workshop.is_busy(errand.job)
        return is_ready and not self._docks.vacancy(vehicle, errand).wait

    def _reason_to_give_up(self, vehicle: RoutedVehicle, errand: Errand) -> Wait | None:
        state = self._scene.state
        if not vehicle.picked and (vehicle.stopped or (vehicle.benched and errand.job)):
            return Wait("can_work", f"it is {vehicle.stopped or vehicle.benched}")
        if vehicle.stopped or errand.is_a_charge:
            return None
        if errand.action:
            is_next = [errand] == self._guide.errands(vehicle, state)[:1]
            return None if is_next else Wait("tour_still_wants_it", "its tour has changed")
        if vehicle.picked:
            return first_objection(rules.TO_KEEP_LOADED, self._scene, Offer(vehicle, errand, Readiness("", 0.0)))
        offer = self._offers.of(vehicle, errand)
        return offer if isinstance(offer, Wait) else first_objection(rules.TO_KEEP, self._scene, offer)

    def _start_next(self, vehicle: RoutedVehicle, now: float) -> Wait | None:
        """Book the vehicle's next errand, or say what it waits for."""
        state = self._scene.state
        if vehicle.must_charge and self.charging:
            wait = self.charging.send(vehicle, None, max(UNPLANNED_LEVEL, vehicle.level + CUSHION), now)
            vehicle.must_charge = bool(vehicle.wants_charger)
            return wait
        if stops := self._guide.errands(vehicle, state):
            return self._continue_tour(vehicle, stops, now)
        transport = self.agenda.next_for(vehicle, state)
        if load := vehicle.view.report.load:
            return self._deliver(vehicle, load, transport, now)
        if vehicle.benched or not transport:
            return self._idle(vehicle, Wait("can_work", f"it is {vehicle.benched}") if vehicle.benched else NO_WORK)
        ready = self._workshop.readiness(transport.job, transport.index, state)
        origin = ready.node if ready else transport.origin
        errand = Errand.of(transport, origin)
        is_next = transport is self.agenda.planned(transport.job, transport.index)
        if origin not in self._site.point_of or origin == errand.target or not is_next:
            return self._idle(vehicle, job_is_under_way(errand))
        goals = [self._site.point_of[errand.origin], self._site.point_of[errand.target]]
        if wait := self._pathfinder.way_is_open(vehicle, goals):
            return self._idle(vehicle, self._pass_on(vehicle, errand, wait))
        wait = self._charge_first(vehicle, transport, errand, is_ready=bool(ready and ready.time <= now))
        if wait or vehicle.errand:
            return wait
        if isinstance(offer := self._offers.of(vehicle, errand), Wait):
            return offer
        return first_objection(rules.TO_SET_OUT, self._scene, offer) or self._book_transport(offer, now)

    def _book_transport(self, offer: Offer, now: float) -> Wait | None:
        vehicle, errand, stops = offer.vehicle, offer.errand, self._offers.stops(offer.vehicle, offer.errand)
        self._standby.hold_the_dock(vehicle, errand, offer.ready.time, now)
        if found := self._pathfinder.find(vehicle, errand, stops, now):
            if not (wait := first_objection(rules.TO_BOOK, self._scene, (offer, found))):
                vehicle.book(found, errand)
        elif offer.ready.time > now:  # Others make way only for a job that will not keep them waiting.
            wait = Wait("way_is_clear", f"other vehicles are in its way to {errand.origin}", job=errand.job)
        else:
            wait = self._pathfinder.make_way(vehicle, errand, stops, now)
        if wait:
            vehicle.search_at = max(vehicle.search_at, wait.until)
        return wait and self._charge_for(vehicle, errand, self._pass_on(vehicle, errand, wait))

    def _charge_for(self, vehicle: RoutedVehicle, then: Errand | None, wait: Wait) -> Wait | None:
        """Send the vehicle to charge if it is only the traffic that its battery would not last through."""
        if wait.rule != "battery_lasts" or not self.charging or vehicle.level >= NEARLY_FULL:
            return wait
        level = max(self._unplanned_level(vehicle), vehicle.level + 2 * CUSHION)
        return self.charging.send(vehicle, then, level, self._scene.state.time)

    def _pass_on(self, vehicle: RoutedVehicle, errand: Errand, wait: Wait) -> Wait:
        """Leave a job that lies ready to the others, if this vehicle's wait would not end by itself."""
        job = self._scene.state.jobs.get(errand.job)
        if wait.remedy and job and job.done == errand.index and not job.machine:
            self.agenda.refuse(vehicle, errand, wait, self._scene.state)
        return wait

    def _idle(self, vehicle: RoutedVehicle, wait: Wait) -> Wait | None:
        """Whatever it waits for, a low vehicle charges meanwhile."""
        if (guard := self._guards.of(vehicle)) and self.charging and guard.is_low(vehicle):
            return self.charging.send(vehicle, None, self._unplanned_level(vehicle), self._scene.state.time)
        return wait

    def _charge_first(
        self, vehicle: RoutedVehicle, transport: Transport, errand: Errand, is_ready: bool
    ) -> Wait | None:
        """Book a charge if the plan or the guard asks for one. Return a wait only if the transport needs it."""
        guard, charging, now = self._guards.of(vehicle), self.charging, self._scene.state.time
        if not (guard and charging):
            return None
        planned, is_enough = self.agenda.charge_before(transport), guard.allows(vehicle, errand)
        is_planned = planned and not vehicle.charged and planned.level > vehicle.level + 0.02
        if is_enough and not is_planned:
            return None
        if not (is_enough or guard.could_allow(vehicle, errand)):
            why = f"even a full battery would not take it to {errand.target} and on to a charger"
            cause = charging.charger_is_in_reach(vehicle) or Wait("battery_suffices", why, remedy=_BATTERY_REMEDY)
            return self._idle(vehicle, cause if self._floor.dead_chargers else self._pass_on(vehicle, errand, cause))
        if vehicle.level >= NEARLY_FULL and not is_ready:
            return job_is_under_way(errand)
        level = planned.level + CUSHION / 2 if planned and is_planned else self._unplanned_level(vehicle)
        wait = charging.send(vehicle, errand, level, now)
        if is_enough:
            vehicle.wants_charger = ""
            return None
        return wait and self._pass_on(vehicle, errand, wait)

    def _unplanned_level(self, vehicle: RoutedVehicle) -> float:
        return self._guards[vehicle].unplanned_level(vehicle, self.agenda.transports_of(vehicle))

    def _continue_tour(self, vehicle: RoutedVehicle, stops: list[Errand], now: float) -> Wait | None:
        """A tour starts with the charge for all of it. On the way, there must be enough for the next stop."""
        if wait := self._pathfinder.way_is_open(vehicle, [self._site.point_of[stops[0].target]]):
            return self._idle(vehicle, wait)
        ahead = [(stop.target, vehicle.handling_time + stop.duration) for stop in stops]
        if (guard := self._guards.of(vehicle)) and self.charging:
            needed = guard.level_for_stops(vehicle, ahead[:1] if vehicle.view.report.load else ahead)
            if vehicle.level < needed and not (vehicle.charged and vehicle.level > needed - CUSHION):
                return self.charging.send(vehicle, None, needed + CUSHION, now)
        wait = self._pathfinder.book(vehicle, stops[0], self._offers.stops(vehicle, stops[0]), now)
        return wait and self._charge_for(vehicle, None, wait)

    def _deliver(self, vehicle: RoutedVehicle, load: str, transport: Transport | None, now: float) -> Wait | None:
        """A load that the plan has no use for goes to the nearest dock, to free the vehicle."""
        job, wait = self._scene.state.jobs.get(load), None
        if job and not (transport or job.is_cancelled) and now < self._keeps_loads_until:
            why = f"it keeps {load}, since a vehicle that has just stopped may go on"
            return self._idle(vehicle, Wait("stop_may_be_short", why, until=self._keeps_loads_until))
        for target in [transport.target] if transport else self._docks.to_unload_at(vehicle, self._site.point_of):
            way = job.done if job else 0, job.node if job else target
            errand = Errand(
                target, load, *way, to_store=transport.to_store if transport else bool(self._site.shop.places)
            )
            if wait := self._docks.vacancy(vehicle, errand).wait:
                continue
            wait = rules.plan_knows_the_obstacles(self._scene, Offer(vehicle, errand, Readiness("", now)))
            if not (wait := wait or self._book_drop(vehicle, errand, now)) or not wait.remedy:
                return wait
            if transport:
                self._pass_on(vehicle, errand, wait)
        why = f"it can reach no dock at which to put {load} down"
        return self._idle(vehicle, wait or Wait("dock_is_in_reach", why, remedy="Take it off and send job_recovered."))

    def _book_drop(self, vehicle: RoutedVehicle, errand: Errand, now: float) -> Wait | None:
        stops = self._offers.stops(vehicle, errand)
        if wait := self._pathfinder.way_is_open(vehicle, [stops[0].point]):
            return wait
        found = self._pathfinder.find(vehicle, errand, stops, now)
        time_left, guard = found.finish - now if found else 0.0, self._guards.of(vehicle)
        if guard and self.charging and guard.must_charge_first(vehicle, errand, time_left, SAFETY_FACTOR):
            needed = guard.level_for_stops(vehicle, [(errand.target, vehicle.handling_time)])
            return self.charging.send(vehicle, None, max(needed, vehicle.level) + 2 * CUSHION, now)
        if not found:
            wait = self._pathfinder.make_way(vehicle, errand, stops, now)
            return wait and self._charge_for(vehicle, None, wait)
        vehicle.book(found, errand)
        return None

    def _improve_route(self, vehicle: RoutedVehicle, now: float) -> None:
        """Search again for a vehicle that is adrift or delayed, or that might now find a better place to rest."""
        if vehicle.stays_until:
            return
        rank, finish = vehicle.ways.resting().rank(self._timetable.end(vehicle.row)), vehicle.finish()
        notable = NOTABLE_DELAY + NOTABLE_SHARE * min(max(0.0, vehicle.promised - now), 600.0)
        is_late = finish > vehicle.promised + notable and not vehicle.at_rest
        if not (vehicle.adrift or is_late or (rank > PARKING and vehicle.floor_seen != self._floor_now(vehicle))):
            return
        vehicle.promised, worst = finish, None if vehicle.adrift else min(ANYWHERE, rank if is_late else rank - 1)
        found = self._pathfinder.find(vehicle, vehicle.errand, self._offers.stops(vehicle, vehicle.errand), now, worst)
        if found and vehicle.adrift and self._pathfinder.is_a_waste(vehicle, found):
            vehicle.adrift = False
        elif found and (vehicle.adrift or not is_late or found.finish < finish - NOTABLE_GAIN):
            vehicle.book(found, vehicle.errand)
        vehicle.floor_seen = self._floor_now(vehicle)

    def _floor_now(self, vehicle: RoutedVehicle) -> object:
        return self._floor.changes, self._timetable.bookings, vehicle.at_rest


_BATTERY_REMEDY = "Open a closed lane, add a charger nearer to the work, or have the battery checked."
