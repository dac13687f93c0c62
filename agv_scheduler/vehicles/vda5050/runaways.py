"""Stops the vehicles that one which has driven past its base could meet."""

from collections.abc import Mapping
from itertools import pairwise

from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.vehicles.vda5050.session import Session

BRAKING_TIME = 2.0  # seconds for which such a vehicle is expected to drive on


def keep_clear(sessions: Mapping[str, Session]) -> None:
    """The router sends everyone round it, but cannot take back what it has released."""
    runaways = {name: own for name, own in sessions.items() if own.overrun}
    for session in sessions.values():
        others = (name for name, own in runaways.items() if own is not session and _is_in_the_way(own, session))
        session.in_its_way = next(others, "")


def _is_in_the_way(runaway: Session, session: Session) -> bool:
    if not (runaway.position and runaway.model and session.model):
        return False
    pose, room = runaway.position.pose, (runaway.model.clearance + session.model.clearance) / 2
    room += BRAKING_TIME * runaway.model.speed if runaway.state and runaway.state.driving else 0.0
    spots = [(step.x, step.y) for step in session.progress.released_steps()]
    return any(distance_to_leg((pose.x, pose.y), *leg) < room for leg in pairwise(spots))
