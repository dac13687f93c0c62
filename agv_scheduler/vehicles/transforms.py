"""A robot's pose from the transforms that it publishes on TF.

Only the latest of each is kept: the pose is needed now, never for a time in the past. So it takes no tf2, which is
compiled and not in the ROS wheels.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import Pose

# Seconds by which the stamps along a chain may differ. A localiser is slower than the odometry, and dates ahead.
LOCALISATION_AGE = 3.0
MOST_FRAMES = 2000

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class Transform(NamedTuple):
    shift: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @property
    def is_valid(self) -> bool:
        return math.isfinite(sum(self.shift)) and abs(math.hypot(*self.rotation) - 1) < 0.02

    def then(self, inner: "Transform") -> "Transform":
        x, y, z, w = self.rotation
        moved = _product(_product(self.rotation, (*inner.shift, 0.0)), (-x, -y, -z, w))
        shift = self.shift[0] + moved[0], self.shift[1] + moved[1], self.shift[2] + moved[2]
        return Transform(shift, _product(self.rotation, inner.rotation))

    def normalised(self) -> "Transform":
        (x, y, z, w), norm = self.rotation, math.hypot(*self.rotation)
        return Transform(self.shift, (x / norm, y / norm, z / norm, w / norm))

    def as_pose(self) -> Pose:
        """What is no rotation gives no heading."""
        x, y, z, w = self.rotation
        heading = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z) if self.is_valid else math.nan
        return Pose(self.shift[0], self.shift[1], heading)


class _Joint(NamedTuple):
    """A static one has no stamp."""

    parent: str
    transform: Transform
    stamp: float | None


class TransformTree:
    def __init__(self) -> None:
        self._joints: dict[str, _Joint] = {}

    def put(self, parent: str, child: str, transform: Transform, stamp: float | None) -> str:
        """Return why it is refused, if it is. A stamp that is far behind is a clock that was set back."""
        known = self._joints.get(child)
        if not transform.is_valid:
            return f"the transform to {child[:40]!r} is not finite, or no rotation"
        if known and known.stamp and stamp and 0 < known.stamp - stamp < LOCALISATION_AGE:
            return f"the transform to {child[:40]!r} is older than the last"
        if not known and len(self._joints) >= MOST_FRAMES:
            del self._joints[next(iter(self._joints))]
        self._joints[child] = _Joint(parent, transform.normalised(), stamp)
        return ""

    def chain(self, base: str, frame: str) -> list[str]:
        """The frames from `base` up to just under `frame`, or as far as is known."""
        frames = [base]
        while (joint := self._joints.get(frames[-1])) and joint.parent != frame and joint.parent not in frames:
            frames.append(joint.parent)
        return frames

    def pacemaker(self, chain: list[str]) -> str:
        """The moving frame nearest to the base, which is the odometry's. Each of its transforms makes a new pose."""
        return next((name for name in chain if name in self._joints and self._joints[name].stamp is not None), "")

    def locate(self, chain: list[str], frame: str) -> tuple[Pose, float]:
        """The pose at the start of the chain, and its stamp."""
        top = self._joints.get(chain[-1])
        if not top or top.parent != frame:
            raise InputError(f"TF leads from {chain[0]!r} only to {chain[-1][:40]!r}, not to {frame!r}")
        stamp, whole = self._joints[self.pacemaker(chain)].stamp or 0.0, Transform()
        for name in reversed(chain):
            joint = self._joints[name]
            if stamp and joint.stamp and abs(joint.stamp - stamp) > LOCALISATION_AGE:
                raise InputError(f"the transform to {name[:40]!r} is out of date; is the localisation running?")
            whole = whole.then(joint.transform)
        return whole.as_pose(), stamp


def onto_the_map(own: Pose, origin: Sequence[float]) -> Pose:
    """`origin` is where the robot's own map lies on the lane map: x, y and heading."""
    x, y, turn = origin
    cos, sin = math.cos(turn), math.sin(turn)
    return Pose(x + own.x * cos - own.y * sin, y + own.x * sin + own.y * cos, own.heading + turn)


def off_the_map(pose: Pose, origin: Sequence[float]) -> Pose:
    x, y, turn = origin
    return onto_the_map(Pose(pose.x - x, pose.y - y, pose.heading), (0.0, 0.0, -turn))


def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
        a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )
