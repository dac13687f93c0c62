"""Judges what a standing vehicle sends: its rates, delay, clock, frame and battery scale."""

import cmath
import math
from itertools import pairwise
from statistics import median

from agv_scheduler.model.battery_scale import OVERFULL
from agv_scheduler.model.links import Link
from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.commissioning.recording import Findings, Recording, Sighting, rounded_up
from agv_scheduler.vehicles.commissioning.trial_lane import ON_NODE, TrialLane
from agv_scheduler.vehicles.transforms import onto_the_map

LEAST_RATE = 8.0  # poses a second for a robot that we steer; the manual asks for 10
# Seconds.
LONGEST_TIMEOUT = 2.0  # that is proposed: a robot drives blind for so long
IN_STEP = 0.05
FIRST_DATE = 1e9  # A stamp below this is no date.

STILL = 0.25  # metres


def judge_standing(recording: Recording, link: Link, lane: TrialLane, ended: float, findings: Findings) -> None:
    if recording.refused:
        findings.object_to(f"{len(recording.refused)} of its messages are unusable: {recording.refused[-1]}")
    if recording.sightings:
        gap = _judge_rate(recording.sightings, link, ended, findings)
        if link.interface == "vda5050":
            _judge_echoes(recording, findings)
        else:
            _judge_stamps(recording.sightings, gap, link.ros.pose_timeout, findings)
        _judge_frame(recording.sightings[-1].frame, link, findings)
        _judge_place(recording.sightings, link, lane, findings)
    else:
        findings.object_to("no pose came")
    _judge_battery(recording.batteries, link, bool(lane.model.battery), findings)


def on_the_map(pose: Pose, link: Link) -> Pose:
    return pose if link.interface == "vda5050" else onto_the_map(pose, link.ros.origin)


def _rate(times: list[float]) -> float:
    return (len(times) - 1) / (times[-1] - times[0]) if times[-1] > times[0] else 0.0


def _judge_rate(sightings: list[Sighting], link: Link, ended: float, findings: Findings) -> float:
    """Return the longest gap. Poses that stop coming leave one too."""
    times = [sighting.heard for sighting in sightings]
    rate, gap = _rate(times), max(later - earlier for earlier, later in pairwise([*times, ended]))
    findings.tell("poses", f"{len(times)} came, {rate:.1f} a second; the longest gap was {gap:.2f} s")
    if link.interface == "ros" and rate < LEAST_RATE:
        findings.object_to("its driver steers by its poses, and needs 10 a second, also while it stands")
    return gap


def _judge_stamps(sightings: list[Sighting], gap: float, timeout: float, findings: Findings) -> None:
    ages = [sighting.heard - sighting.stamp for sighting in sightings if sighting.stamp]
    if not ages:
        findings.tell("delay", "unknown, since its poses have no stamps")
        findings.tell("clock", "unknown; without stamps, a late pose is taken for a fresh one")
        _judge_timeout(2 * gap, timeout, findings)
        return
    least, spread = min(ages), max(ages) - min(ages)
    is_in_step = -IN_STEP <= least <= LONGEST_TIMEOUT / 2
    if is_in_step:
        findings.tell("delay", f"{median(ages):.3f} s as a rule and {max(ages):.3f} s at worst, by the stamps")
    else:
        findings.tell("delay", f"unknown while the clocks differ; it varies by {spread:.3f} s")
    if len(ages) > 1 and sightings[-1].stamp <= sightings[0].stamp:
        findings.tell("clock", "its stamps do not advance")
        findings.object_to("only a pose with a newer stamp counts; stamp each one when it is measured")
    elif sightings[-1].stamp < FIRST_DATE < sightings[-1].heard:
        findings.tell("clock", f"it reads {sightings[-1].stamp:.0f} s, which is no date")
        findings.object_to("it counts from its start; set its clock, or give --use-sim-time if it is simulated")
    elif is_in_step:
        findings.tell("clock", f"not ahead; at most {max(least, 0.0):.3f} s behind, which would count as delay")
        _judge_timeout(max(2 * gap, 1.5 * max(ages)), timeout, findings)
    else:
        findings.tell("clock", f"about {abs(least):.2f} s {'ahead' if least < 0 else 'behind'}")
        findings.object_to("its clock and this computer's differ; run chrony on both")


def _judge_timeout(needed: float, timeout: float, findings: Findings) -> None:
    if needed > max(timeout, LONGEST_TIMEOUT):
        findings.object_to("its poses are too late or too rare to drive by; mend the network, or publish faster")
    elif needed > timeout:
        findings.object_to(
            f"its poses come too close to the pose_timeout of {timeout:g} s", pose_timeout=rounded_up(needed, 0.1)
        )


def _judge_echoes(recording: Recording, findings: Findings) -> None:
    """The quickest answer bounds the offset best. Orders hold no times, so no offset is a problem."""
    if not recording.echoes:
        findings.tell("delay", "unknown, since no state named the stateRequest that it answered")
        last = recording.sightings[-1]
        offset, doubt = last.stamp - last.heard if last.stamp else math.nan, "with the delay counted in"
    else:
        trips = [echo.heard - echo.asked for echo in recording.echoes]
        findings.tell("delay", f"{median(trips):.3f} s there and back as a rule, and {max(trips):.3f} s at worst")
        best = recording.echoes[trips.index(min(trips))]
        offset = best.stamp - (best.asked + best.heard) / 2 if best.stamp else math.nan
        doubt = f"give or take {min(trips) / 2:.3f} s"
    told = f"{abs(offset):.3f} s {'ahead' if offset > 0 else 'behind'}, {doubt}"
    findings.tell("clock", "unknown, since its timestamps cannot be read" if math.isnan(offset) else told)


def _judge_frame(frame: str, link: Link, findings: Findings) -> None:
    key, expected = ("map_id", link.vda5050.map_id) if link.interface == "vda5050" else ("frame", link.ros.frame)
    expected = (expected or "map").lstrip("/") if key == "frame" else expected
    findings.tell("frame", repr(frame) if frame else f"none is named, so {expected!r} is assumed")
    if frame and frame != expected:
        findings.object_to(f"its poses are in {frame!r}, not in {expected!r}", **{key: frame})


def _judge_place(sightings: list[Sighting], link: Link, lane: TrialLane, findings: Findings) -> None:
    own = Pose(median(s.pose.x for s in sightings), median(s.pose.y for s in sightings), sightings[-1].pose.heading)
    scatter = max(math.hypot(s.pose.x - own.x, s.pose.y - own.y) for s in sightings)
    pose, start = on_the_map(own, link), lane.steps[0]
    away = math.hypot(pose.x - start.x, pose.y - start.y)
    place = f"({pose.x:.2f}, {pose.y:.2f}) facing {math.degrees(math.remainder(pose.heading, math.tau)):.0f}°"
    findings.tell("place", f"{place}, {away:.2f} m from {start.node}; it scatters by {scatter:.3f} m")
    if scatter > STILL:
        findings.object_to("it moves, or its localisation jumps")
        return
    lane.propose_margin(scatter, findings)
    if away <= ON_NODE:
        if why := lane.why_it_cannot_turn(pose.heading):
            findings.object_to(why)
    elif (node := lane.node_near(pose)) and "frame" not in findings.settings:
        findings.object_to(f"it says that it stands on {node}; if that is true, give --from {node}")
    elif link.interface == "vda5050":
        findings.object_to(f"it says that it is not on {start.node}; the map's nodes must be in its own coordinates")
    else:
        turn = math.remainder(lane.facing - own.heading, math.tau)
        shift = complex(start.x, start.y) - complex(own.x, own.y) * cmath.exp(1j * turn)
        findings.object_to(
            f"it says that it is not on {start.node}. The origin below holds only if it stands exactly there, "
            f"facing {math.degrees(lane.facing):.0f}° along the lane to {lane.steps[-1].node}",
            origin=[round(shift.real, 3) + 0.0, round(shift.imag, 3) + 0.0, round(turn, 4) + 0.0],
        )


def _judge_battery(batteries: list[tuple[float, float]], link: Link, is_needed: bool, findings: Findings) -> None:
    readings = [reading for _, reading in batteries if math.isfinite(reading)]
    if not readings:
        findings.tell("battery", "no reading came" if not batteries else "it reports no number")
        if is_needed:
            findings.object_to("its model has a battery, but it reports no charge")
        return
    usual, rate = median(readings), _rate([heard for heard, _ in batteries])
    given = 100 if link.interface == "vda5050" else link.ros.battery_scale
    full = given if given and (given not in (1, 100) or link.interface == "vda5050") else 100 if usual > OVERFULL else 1
    heard = f"it reads {usual:g}, {rate:.1f} times a second"
    if not 0 <= usual <= OVERFULL * full:
        findings.tell("battery", heard)
        findings.object_to(f"a battery reading of {usual:g} is no state of charge")
        return
    findings.tell("battery", f"{heard}; {full:g} is full, so {min(usual / full, 1):.0%}. Compare that with its display")
    if given and full != given:
        findings.object_to(f"its battery does not seem to count to {given:g}", battery_scale=full)
    elif not given:
        findings.settings["battery_scale"] = full
