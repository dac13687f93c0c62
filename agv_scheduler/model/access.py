"""Which vehicles may carry a job, drive a lane or use a charger."""

from collections.abc import Collection
from dataclasses import dataclass

from agv_scheduler.model.errors import KeyPath, require_known

DEFAULT_MODEL = "default"


@dataclass(frozen=True)
class Access:
    """An empty list sets no limit. With both lists, a vehicle must fit both."""

    models: tuple[str, ...] = ()
    vehicles: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.models or self.vehicles)

    def __str__(self) -> str:
        models = [f"the model {' or '.join(self.models)}"] if self.models else []
        return " and ".join([*models, *([" or ".join(self.vehicles)] if self.vehicles else [])])

    def admits(self, vehicle: str, model: str) -> bool:
        return model in (self.models or (model,)) and vehicle in (self.vehicles or (vehicle,))

    def check_against(self, models: Collection[str], vehicles: Collection[str], path: KeyPath) -> None:
        for number, name in enumerate(self.models):
            require_known("vehicle model", name, models, (*path, "models", number))
        for number, name in enumerate(self.vehicles):
            require_known("vehicle", name, vehicles, (*path, "vehicles", number))


OPEN_TO_ALL = Access()
