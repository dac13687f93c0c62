"""Keeps the imports of earlier releases working after modules have moved and classes were renamed."""

import importlib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = __package__ or ""

MODULES = {
    "dashboard": "web",
    "dashboard.address": "web.address",
    "dashboard.server": "web.server",
    "dashboard.view": "web.view",
    "fleet.call_book": "fleet.monitor.call_book",
    "fleet.dispatcher": "fleet.router.booking",
    "fleet.energy": "fleet.router.energy",
    "fleet.floor": "fleet.router.floor",
    "fleet.health": "fleet.router.health",
    "fleet.history": "runs.history",
    "fleet.ledger": "fleet.monitor.ledger",
    "fleet.mission": "fleet.router.vehicle",
    "fleet.offline": "runs.offline",
    "fleet.overrides": "fleet.monitor.overrides",
    "fleet.rehearsal": "fleet.planner.rehearsal",
    "fleet.replay": "fleet.planner.replay",
    "fleet.rounds": "fleet.planner.rounds",
    "fleet.routed_plan": "runs.routed_plan",
    "fleet.run_clock": "fleet.monitor.run_clock",
    "fleet.run_watch": "runs.run_watch",
    "fleet.sensors": "fleet.monitor.sensors",
    "fleet.situation": "fleet.planner.situation",
    "fleet.status": "runs.status",
    "fleet.tour_guide": "fleet.router.tour_guide",
    "fleet.waiting": "runs.waiting",
    "fleet.workshop": "fleet.router.workshop",
    "formats.maps.draft": "formats.maps.collector",
    "report.html_report": "web.html_report",
    "report.page_data": "web.page_data",
    "solvers.auto.front": "solvers.auto.weight_sweep",
    "solvers.auto.links": "solvers.auto.neighbours",
    "studies.starter_shop": "cli.starter_shop",
    "studies.virtual_run": "runs.virtual_run",
}
NAMES = {"Dispatcher": "ErrandBooker", "Mission": "RoutedVehicle", "MissionRecord": "VehicleRecord"}


class MovedModules:
    """An import hook. An old module holds nothing itself, and looks each name up in its successor."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != PACKAGE or rest not in MODULES:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=any(old.startswith(f"{rest}.") for old in MODULES))

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        successor = importlib.import_module(f"{PACKAGE}.{MODULES[module.__name__.partition('.')[2]]}")
        public = [name for name in vars(successor) if not name.startswith("_")]
        vars(module).update(__all__=public, __getattr__=lambda name: getattr(successor, NAMES.get(name) or name))
