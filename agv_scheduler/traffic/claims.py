"""Every vehicle's route as claims on resources, and the order that those claims impose.

Step k of a route claims its segment from the departure before it to its arrival, and its point
from then to its own departure. The last point is claimed for ever. Conflicting claims never overlap
in time, so "who is first" has no cycles, and waiting for earlier claims cannot deadlock.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agv_scheduler.compiled import hot_kernel, inline_kernel, kernel
from agv_scheduler.traffic.geometry import Floats, Integers
from agv_scheduler.traffic.network import Flags, Graph

Records = Any  # Numba's record arrays have attribute access, which NumPy's stubs cannot express.

NOBODY = -1
INDEFINITE = 1e7  # seconds: the forecast for a wait whose end nobody knows

STEP = np.dtype(
    [
        ("point", "i4"),
        ("arc", "i4"),  # the arc that leads to the point
        ("arrive", "f8"),
        ("depart", "f8"),
        ("turn", "f8"),  # time to turn into the arc
        ("not_before", "f8"),  # the stop here begins no sooner
        ("dwell", "f8"),
    ],
    align=True,
)
CLAIM = np.dtype([("vehicle", "i4"), ("step", "i4")], align=True)


class Routes(NamedTuple):
    """Row v of `steps` is vehicle v's route. It has reported step `reached[v]`, and may drive to `released[v]`."""

    steps: Records
    length: Integers
    reached: Integers
    released: Integers


class Claims(NamedTuple):
    """The claims on resource r are `claims[first[r]:first[r + 1]]`."""

    first: Integers
    claims: Records


@kernel
def index_claims(graph: Graph, routes: Routes) -> Claims:
    first = np.zeros(len(graph.first_conflict) + 1, np.int32)
    for vehicle in range(len(routes.length)):
        for number in range(routes.reached[vehicle], routes.length[vehicle]):
            step = routes.steps[vehicle, number]
            first[step.point + 2] += 1
            if number > routes.reached[vehicle]:
                first[graph.segment[step.arc] + 2] += 1
    for resource in range(1, len(first)):
        first[resource] += first[resource - 1]
    claims: Records = np.empty(first[-1], CLAIM)
    for vehicle in range(len(routes.length)):
        for number in range(routes.reached[vehicle], routes.length[vehicle]):
            step = routes.steps[vehicle, number]
            _append(first, claims, step.point, vehicle, number)
            if number > routes.reached[vehicle]:
                _append(first, claims, graph.segment[step.arc], vehicle, number)
    return Claims(first[:-1], claims)


@inline_kernel
def _append(first: Integers, claims: Records, resource: int, vehicle: int, number: int) -> None:
    claim = claims[first[resource + 1]]
    claim.vehicle, claim.step = vehicle, number
    first[resource + 1] += 1


@inline_kernel
def claimed_window(graph: Graph, routes: Routes, resource: int, claim: Records) -> tuple[float, float]:
    """When the claim holds. Nobody can go ahead of a released claim; one already left ends before it starts."""
    step = routes.steps[claim.vehicle, claim.step]
    is_point = resource < len(graph.first_out) - 1
    if claim.step < routes.reached[claim.vehicle] + (0 if is_point else 1):
        return math.inf, -math.inf
    if claim.step <= routes.released[claim.vehicle]:
        return -math.inf, step.depart if is_point else step.arrive
    if is_point:
        return step.arrive, step.depart
    return routes.steps[claim.vehicle, claim.step - 1].depart, step.arrive


@inline_kernel
def vehicle_ahead(graph: Graph, routes: Routes, index: Claims, vehicle: int, number: int) -> int:
    """A vehicle that must first report leaving before this step can be released, or `NOBODY`."""
    segment, depart = graph.segment[routes.steps[vehicle, number].arc], routes.steps[vehicle, number - 1].depart
    for near in range(graph.first_conflict[segment], graph.first_conflict[segment + 1]):
        resource = graph.conflicts[near]
        for slot in range(index.first[resource], index.first[resource + 1]):
            claim = index.claims[slot]
            if claim.vehicle != vehicle and claimed_window(graph, routes, resource, claim)[0] < depart:
                return int(claim.vehicle)
    return NOBODY


@kernel
def hold_ups(graph: Graph, routes: Routes, index: Claims, vehicle: int, until: int) -> Floats:
    """Each wait before an unreleased step is laid on the vehicle whose claim ends last before it."""
    waits = np.zeros(len(routes.length))
    for number in range(routes.released[vehicle] + 1, until + 1):
        before, step = routes.steps[vehicle, number - 1], routes.steps[vehicle, number]
        ready = max(before.arrive, before.not_before) + before.dwell + step.turn
        segment, latest, ahead = graph.segment[step.arc], ready, NOBODY
        for near in range(graph.first_conflict[segment], graph.first_conflict[segment + 1]):
            resource = graph.conflicts[near]
            for slot in range(index.first[resource], index.first[resource + 1]):
                claim = index.claims[slot]
                end = claimed_window(graph, routes, resource, claim)[1]
                if claim.vehicle != vehicle and latest < end <= before.depart + 1e-6:
                    latest, ahead = end, claim.vehicle
        if ahead != NOBODY:
            waits[ahead] += latest - ready
    return waits


@hot_kernel
def release(
    graph: Graph, routes: Routes, index: Claims, shut: Flags, limits: Integers, lookahead: float, waits_for: Integers
) -> None:
    """Release steps, up to each vehicle's limit, whose earlier users have all reported leaving.

    A vehicle with less than `lookahead` seconds of driving, beyond what it needs to brake, gets as much again.
    """
    for vehicle in range(len(routes.length)):
        ahead, waits_for[vehicle] = 0.0, NOBODY
        for number in range(routes.reached[vehicle] + 2, routes.released[vehicle] + 1):
            ahead += graph.duration[routes.steps[vehicle, number].arc]
        wanted = lookahead
        if routes.released[vehicle] > routes.reached[vehicle]:
            wanted += graph.turning[routes.steps[vehicle, routes.released[vehicle]].arc].stop_loss
        if ahead >= wanted:
            continue
        for number in range(routes.released[vehicle] + 1, limits[vehicle] + 1):
            arc = routes.steps[vehicle, number].arc
            if shut[arc] or ahead >= lookahead + wanted:
                break
            waits_for[vehicle] = vehicle_ahead(graph, routes, index, vehicle, number)
            if waits_for[vehicle] != NOBODY:
                break
            routes.released[vehicle] = number
            ahead += graph.duration[arc] if number > routes.reached[vehicle] + 1 else 0.0


@kernel
def forecast(graph: Graph, routes: Routes, shut: Flags, leave_at: Floats, now: float) -> None:
    """Move every window to its earliest time, given when each vehicle can leave its point. The order stays."""
    upcoming = routes.reached + 1
    clear_at = np.full(len(graph.first_conflict), -np.inf)
    count = int(np.maximum(routes.length - upcoming, 0).sum())
    vehicles, departures = np.empty(count, np.int32), np.empty(count)
    for vehicle in range(len(upcoming)):
        for number in range(upcoming[vehicle], routes.length[vehicle]):
            count -= 1
            vehicles[count], departures[count] = vehicle, routes.steps[vehicle, number - 1].depart
    for slot in np.argsort(departures):
        vehicle = vehicles[slot]
        number = upcoming[vehicle]
        upcoming[vehicle] += 1
        before, step = routes.steps[vehicle, number - 1], routes.steps[vehicle, number]
        depart = max(before.arrive, before.not_before) + before.dwell + step.turn
        if number == routes.reached[vehicle] + 1:
            depart = leave_at[vehicle]
        if number > routes.released[vehicle]:
            depart = max(depart, now + INDEFINITE if shut[step.arc] else now)
        segment = graph.segment[step.arc]
        for near in range(graph.first_conflict[segment], graph.first_conflict[segment + 1]):
            depart = max(depart, clear_at[graph.conflicts[near]])
        before.depart = depart
        step.arrive = clear_at[segment] = depart + graph.duration[step.arc]
