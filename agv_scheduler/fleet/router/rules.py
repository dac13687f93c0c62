"""The rules for transports. Each returns nothing if it is met, and otherwise why the vehicle has to wait."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from agv_scheduler.fleet.router.agenda import Agenda
from agv_scheduler.fleet.router.docks import Docks
from agv_scheduler.fleet.router.energy import NEARLY_FULL, Guards
from agv_scheduler.fleet.router.floor import Floor
from agv_scheduler.fleet.router.vehicle import RoutedVehicle
from agv_scheduler.fleet.router.workshop import Readiness, Workshop
from agv_scheduler.model.commands import Errand, Wait
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.candidate import Candidate
from agv_scheduler.traffic.site import Site

# Seconds.
EARLY_FROM_REST = 3.0  # how much too early a vehicle may set out for a pick
EARLY_ON_THE_MOVE = 10.0
DOCK_PATIENCE = 25.0  # the longest forecast wait at a dock before the vehicle leaves it to others
QUEUE_PATIENCE = 40.0  # rather than stand on the lanes for longer, a parked vehicle sets out later


@dataclass
class Scene:
    """All that a rule may look at. The plan `is_outdated` from a change of the obstacles until the next plan."""

    site: Site
    floor: Floor
    workshop: Workshop
    agenda: Agenda
    guards: Guards
    docks: Docks
    state: PlantState
    is_outdated: bool = False


@dataclass(slots=True)
class Offer:
    """A transport for a vehicle, and where and when its job is forecast to be ready.

    `for_place` says so if it is a place at the target that comes last.
    """

    vehicle: RoutedVehicle
    errand: Errand
    ready: Readiness
    for_place: Wait | None = None


Subject = TypeVar("Subject")


def first_objection(
    rules: Iterable[Callable[[Scene, Subject], Wait | None]], scene: Scene, subject: Subject
) -> Wait | None:
    for rule in rules:
        if wait := rule(scene, subject):
            return wait
    return None


def target_is_working(scene: Scene, offer: Offer) -> Wait | None:
    errand, target, job = offer.errand, offer.errand.target, scene.state.jobs.get(offer.errand.job)
    feeds_a_machine = job and errand.index < job.operations and not (errand.to_store or job.is_cancelled)
    there = scene.site.shop.machines_at.get(target, ())
    if there and feeds_a_machine and all(scene.state.machines[name].report.down for name in there):
        return Wait("target_is_working", f"every machine at {target} is down")
    return None


def plan_knows_the_obstacles(scene: Scene, offer: Offer) -> Wait | None:
    """Only a plan that has seen the obstacles may send a vehicle where it cannot come back from."""
    target = offer.errand.target
    if scene.is_outdated and offer.vehicle.ways.resting().is_one_way(offer.vehicle.point, scene.site.point_of[target]):
        return Wait("plan_knows_the_obstacles", f"there is no way back from {target}, so it waits for a new plan")
    return None


def job_is_due(scene: Scene, offer: Offer) -> Wait | None:
    vehicle, ready, timetable = offer.vehicle, offer.ready, scene.floor.timetable
    start, leave = timetable.release_end(vehicle.row, scene.state.time)
    dock = [scene.site.point_of[ready.node]]
    early = ready.time - leave - vehicle.ways.time_between(start, dock)
    if early <= (EARLY_FROM_REST if vehicle.at_rest else EARLY_ON_THE_MOVE):
        return None
    # A longer wait is worth it if parking first would make the vehicle late, as on a one-way loop.
    if not vehicle.at_rest and early <= DOCK_PATIENCE - EARLY_FROM_REST:
        by_parking = vehicle.route_end() + vehicle.ways.time_between(timetable.end(vehicle.row), dock)
        if by_parking > ready.time + EARLY_FROM_REST:
            return None
    job, until = offer.errand.job, scene.state.time + early - EARLY_FROM_REST
    if offer.for_place:
        return replace(offer.for_place, until=until)
    why = f"its next load, {job}, will be ready at about {scene.state.clock.show(ready.time)}"
    return Wait("job_is_due", why, job=job, until=until)


TO_SET_OUT = (job_is_due, target_is_working, plan_knows_the_obstacles)


def deliveries_come_first(scene: Scene, routed: tuple[Offer, Candidate]) -> Wait | None:
    """Never hold a dock while the work there needs a delivery that comes after this vehicle."""
    offer, found = routed
    if found.steps[found.stop_steps[0]]["arrive"] >= offer.ready.last_delivery:
        return None
    why = f"a delivery must reach {offer.errand.origin} first"
    return Wait("deliveries_come_first", why, job=offer.errand.job)


def queue_is_short(scene: Scene, routed: tuple[Offer, Candidate]) -> Wait | None:
    offer, found = routed
    steps = found.steps[: found.stop_steps[0] + 1]
    excess = float((steps["depart"][1:-1] - steps["arrive"][1:-1] - steps["turn"][2:]).sum()) - QUEUE_PATIENCE
    if excess <= 0 or not offer.vehicle.at_rest:
        return None
    until = scene.state.time + min(excess + 1, QUEUE_PATIENCE)
    return Wait("queue_is_short", f"it would only queue on the way to {offer.errand.origin}", until=until)


def battery_lasts(scene: Scene, routed: tuple[Offer, Candidate]) -> Wait | None:
    (offer, found), timetable, point_of = routed, scene.floor.timetable, scene.site.point_of
    start, leave = timetable.release_end(offer.vehicle.row, scene.state.time)
    origin, target = point_of[offer.errand.origin], point_of[offer.errand.target]
    ways = offer.vehicle.ways
    unhindered = leave + ways.driving_time(start, [origin]) + ways.driving_time(origin, [target], True)
    delay = found.finish - max(unhindered + 2 * offer.vehicle.handling_time, offer.ready.time)
    if (guard := scene.guards.of(offer.vehicle)) is None:
        return None
    spare, is_allowed = guard.spare_after(offer.vehicle, found, False), guard.allows(offer.vehicle, offer.errand, delay)
    if spare >= guard.battery.reserve / 2 or (is_allowed and (spare >= 0 or offer.vehicle.level >= NEARLY_FULL)):
        return None
    return Wait("battery_lasts", f"its battery would not last through the traffic to {offer.errand.target}")


TO_BOOK = (deliveries_come_first, queue_is_short, battery_lasts)


def job_is_still_coming(scene: Scene, offer: Offer) -> Wait | None:
    vehicle, ready, job = offer.vehicle, offer.ready, offer.errand.job
    arrival = max(vehicle.arrival(vehicle.actions[0]), scene.state.time)
    if ready.node == offer.errand.origin and ready.last_delivery <= arrival and ready.time <= arrival + DOCK_PATIENCE:
        return None
    return Wait("job_is_still_coming", f"{job} is late, so it leaves the dock to others", job=job)


def plan_still_wants_it(scene: Scene, offer: Offer) -> Wait | None:
    """Once the operation before it has begun, a booked transport is frozen."""
    errand, job = offer.errand, scene.state.jobs[offer.errand.job]
    if job.done + bool(job.machine) == errand.index and not job.is_cancelled:
        return None
    planned = scene.agenda.next_for(offer.vehicle, scene.state)
    if planned and (planned.job, planned.index, planned.target) == (errand.job, errand.index, errand.target):
        return None
    return Wait("plan_still_wants_it", f"the plan for {errand.job} has changed")


def battery_outlasts_the_wait(scene: Scene, offer: Offer) -> Wait | None:
    vehicle, guard = offer.vehicle, scene.guards.of(offer.vehicle)
    if guard and guard.must_charge_first(vehicle, offer.errand, vehicle.finish() - scene.state.time, 1.0):
        return Wait("battery_outlasts_the_wait", f"its battery would not last until it is at {offer.errand.target}")
    return None


def load_has_a_use_there(scene: Scene, offer: Offer) -> Wait | None:
    """A load that is cancelled, or whose machine is down, turns away only once the plan has another target."""
    errand, job = offer.errand, scene.state.jobs.get(offer.errand.job)
    is_cancelled = job and job.is_cancelled
    wait = Wait("load_is_wanted", f"{errand.job} is cancelled") if is_cancelled else target_is_working(scene, offer)
    planned = wait and scene.agenda.planned(errand.job, errand.index)
    return wait if planned and planned.target != errand.target else None


def place_is_still_free(scene: Scene, offer: Offer) -> Wait | None:
    """Only a job that someone has put there by hand can take it."""
    errand = offer.errand
    return Wait("place_is_still_free", f"{errand.target} is full") if scene.docks.is_full(errand) else None


TO_KEEP = (job_is_still_coming, target_is_working, plan_still_wants_it, battery_outlasts_the_wait)
TO_KEEP_LOADED = (load_has_a_use_there, place_is_still_free, battery_outlasts_the_wait)
