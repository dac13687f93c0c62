"""Words for why a job cannot be planned to its end."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.problem import OpenJob
from agv_scheduler.model.state import PlantState
from agv_scheduler.traffic.network import Flags
from agv_scheduler.traffic.obstacles import first_obstacle
from agv_scheduler.traffic.site import Site

MOST_NAMED = 4


class Blockages:
    """`staff` are the vehicles that can move and take work."""

    def __init__(
        self, site: Site, state: PlantState, traffic: TrafficOutlook, shut: Flags, staff: Sequence[str]
    ) -> None:
        self._site, self._state, self._traffic, self._shut, self.staff = site, state, traffic, shut, staff
        self.refusals = {(each.job, each.origin, each.target): each.cause for each in traffic.refusals}

    def no_machine(self, job: OpenJob, stage: int, choices: Mapping[str, float], out: Collection[str]) -> str:
        if working := [self._site.shop.machines[name] for name in choices if name not in out]:
            return self.no_way(job, working)
        trouble = "down" if all(self._state.machines[name].report.down for name in choices) else "not answering"
        verb = "is" if len(choices) == 1 else "are all"
        return f"operation {job.done + stage} needs {' or '.join(choices)}, which {verb} {trouble}"

    def no_way(self, job: OpenJob, targets: Sequence[str]) -> str:
        node, outlooks, point_of = self._state.jobs[job.id].node, self._traffic.vehicles, self._site.point_of
        if refusal := next(filter(None, (self.refusals.get((job.id, node, dock)) for dock in targets)), ""):
            return refusal
        if not self.staff:
            troubles = (f"{name} is {outlook.trouble or 'held'}" for name, outlook in outlooks.items())
            return ", ".join(["every vehicle is stopped or retired", *islice(troubles, MOST_NAMED)])
        if job.vehicles is not None and job.vehicles.isdisjoint(self.staff) and not job.carrier:
            troubles = (
                f"{name} is {outlooks[name].trouble or 'held'}" for name in sorted(job.vehicles & outlooks.keys())
            )
            return ", ".join(["no vehicle that may carry it is at work", *islice(troubles, MOST_NAMED)])
        if job.carrier:
            ways = [(job.carrier, outlooks[job.carrier].point, targets[0])]
        else:
            ways = [(a, point_of[a], b) for a, b in ((job.place, targets[0]), (targets[0], job.place))]
            ways += [
                (name, outlooks[name].point, job.place) for name in self.staff if name in (job.vehicles or self.staff)
            ]
        ways += [(targets[0], point_of[targets[0]], dock) for dock in self._site.shop.docks]
        for name, origin, goal in ways:
            if obstacle := self._what_cuts(origin, point_of[goal]):
                return f"{obstacle} cuts the way from {name} to {goal}"
        if any(lane.access or lane.empty_only for lane in self._site.shop.lane_map.lanes):
            return f"no vehicle at work has an open way on which it may take it to {' or '.join(targets)}"
        return f"the vehicles that could take it to {' or '.join(targets)} are needed in another part of the floor"

    def stranded(self, vehicle: str) -> str:
        outlook, point_of = self._traffic.vehicles[vehicle], self._site.point_of
        why = self._state.vehicles[vehicle].hold or outlook.trouble
        obstacles = (self._what_cuts(outlook.point, point_of[dock]) for dock in self._site.shop.docks)
        why = why or next((f"shut in by {obstacle}" for obstacle in obstacles if obstacle), "shut in")
        return f"it is stranded with {vehicle}, which is {why}"

    def _what_cuts(self, origin: int, goal: int) -> str:
        network = self._site.network
        if network.times_to([goal], self._shut)[origin] < math.inf:
            return ""
        obstacle = first_obstacle(network, self._traffic.obstacles, origin, goal)
        return obstacle.name if obstacle else ""
