"""A whole controller in virtual time, with vehicles behind real adapters in place of the simulated ones."""

import math
from itertools import combinations

from agv_scheduler.model.commands import Route
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from support import site_of


class AdaptedRun:
    """A vehicle has `follow(route)`, `advance(now, monitor)`, `x`, `y`, and `handled`: its picks and drops."""

    def __init__(self, plant, folder, make_vehicle):
        site = site_of(plant, folder)
        self.run, self.closest, self.faults = VirtualRun(site, [], RunSettings(iterations=5000)), math.inf, set()
        self.run.plant.vehicles.clear()
        self.run.plant.world.vehicles.clear()
        self.vehicles = {name: make_vehicle(name, site.shop) for name in site.shop.vehicles}
        self.run.link = self._deliver

    def _deliver(self, messages, _):
        for route in (message for message in messages if isinstance(message, Route)):
            self.vehicles[route.vehicle].follow(route)
        return messages

    def until(self, condition, patience=900):
        deadline = self.run.plant.time + patience
        while not condition():
            assert self.run.plant.time < deadline, (self.run.watch.state, self.run.outlook)
            for vehicle in self.vehicles.values():
                vehicle.advance(self.run.plant.time, self.run.monitor)
            self.run.cycle()
            self.faults |= {view.report.fault for view in self.run.watch.state.vehicles.values()}
            for one, other in combinations(self.vehicles.values(), 2):
                self.closest = min(self.closest, math.hypot(one.x - other.x, one.y - other.y))

    def wait(self, seconds):
        end = self.run.plant.time + seconds
        self.until(lambda: self.run.plant.time >= end)

    def finish(self):
        """Every job goes from the source to the sink, and each pick is made where the last drop was."""
        self.until(lambda: self.run.watch.finished)
        shop, handled = self.run.site.shop, sorted(each for own in self.vehicles.values() for each in own.handled)
        assert self.closest >= 2 * shop.vehicle_model.radius
        for job in shop.jobs:
            kinds, spots = zip(*((kind, spot) for _, name, kind, spot in handled if name == job.id), strict=True)
            assert kinds == ("pick", "drop") * (len(kinds) // 2)
            ends = [shop.lane_map.nodes[shop.source], *spots, shop.lane_map.nodes[shop.sink]]
            assert max(map(math.dist, ends[::2], ends[1::2])) < 0.35
        return self
