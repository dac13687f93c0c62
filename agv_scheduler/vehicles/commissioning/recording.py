"""What was heard from one vehicle, and what is concluded from it. All times are seconds of this computer's clock."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from agv_scheduler.model.state import Pose


class Sighting(NamedTuple):
    """The `pose` is in the vehicle's own `frame`, and the `stamp` by its own clock, or 0 for none."""

    heard: float
    stamp: float
    pose: Pose
    frame: str


class Echo(NamedTuple):
    """A question and its answer, which tell the delay from the clock's offset."""

    asked: float
    stamp: float
    heard: float


@dataclass
class Findings:
    """`lines` pairs a subject with what was found. With any `problems`, the vehicle is not driven.

    `settings` are for the vehicle's link, and `margin` is for its model.
    """

    lines: list[tuple[str, str]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    settings: dict[str, object] = field(default_factory=dict)
    margin: float | None = None

    def tell(self, subject: str, text: str) -> None:
        self.lines.append((subject, text))

    def object_to(self, problem: str, **settings: object) -> None:
        if problem not in self.problems:
            self.problems.append(problem)
        self.settings |= settings


@dataclass
class Recording:
    """`batteries` are times and readings, and `commands` times and the forward speeds that its driver sent."""

    sightings: list[Sighting] = field(default_factory=list)
    batteries: list[tuple[float, float]] = field(default_factory=list)
    echoes: list[Echo] = field(default_factory=list)
    commands: list[tuple[float, float]] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)

    def see(self, sighting: Sighting) -> None:
        if not sighting.heard:  # A simulated clock reads 0 until it is first heard.
            return
        if math.isfinite(sighting.pose.x + sighting.pose.y + sighting.pose.heading):
            self.sightings.append(sighting)
        else:
            self.refused.append("a pose is not finite, or its orientation is no rotation")


def rounded_up(value: float, step: float) -> float:
    return round(math.ceil(value / step - 1e-9) * step, 6)
