"""How imperfect a simulated plant's sensors are."""

import math
from dataclasses import dataclass, fields

from agv_scheduler.model.errors import InputError, require_known

PRESET = "pose_noise=0.02,pose_delay=0.3,dropout=5,battery_sag=0.04,battery_step=0.01"


@dataclass(frozen=True)
class SensorFaults:
    """Metres, seconds and shares of a full battery.

    `pose_noise` is a standard deviation, of the heading in radians too. About every `dropout_period`, a vehicle is
    not heard for up to `dropout`. The charge reads `battery_sag` lower while it drives, and is rounded down to steps.
    """

    pose_noise: float = 0.0
    pose_delay: float = 0.0
    dropout: float = 0.0
    dropout_period: float = 120.0
    battery_sag: float = 0.0
    battery_step: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "SensorFaults | None":
        """`KEY=VALUE` pairs between commas. The word `noisy` stands for `PRESET`."""
        keys, values = [field.name for field in fields(cls)], {}
        words = [word.strip() for word in text.split(",") if word.strip()]
        for pair in (pair for word in words for pair in (PRESET.split(",") if word == "noisy" else [word])):
            key, _, value = map(str.strip, pair.partition("="))
            require_known("sensor fault", key, [*keys, "noisy"] if not value else keys, ("sensors",))
            most = 1.0 if key.startswith("battery") else math.inf
            try:
                values[key] = float(value)
            except ValueError:
                raise InputError(f"expected a number, found {value!r:.40}", ("sensors", key)) from None
            if not 0 <= values[key] < most or (key == "dropout_period" and values[key] < 1):
                wanted = "at least 1" if key == "dropout_period" else "at least 0" + " and under 1" * (most == 1)
                raise InputError(f"must be finite and {wanted}, found {value:.40}", ("sensors", key))
        return cls(**values) if values else None
