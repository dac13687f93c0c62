"""What operators have decided about machines, vehicles and lanes."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model import limits
from agv_scheduler.model.access import DEFAULT_MODEL
from agv_scheduler.model.errors import InputError, require_within
from agv_scheduler.model.events import Event
from agv_scheduler.traffic.site import Site


@dataclass(frozen=True)
class Membership:
    start: str
    paused: bool = False
    retired: bool = False
    removed: bool = False
    down: bool = False
    stalled_until: float = 0.0
    model: str = DEFAULT_MODEL

    def hold(self, now: float) -> str:
        return "paused" if self.paused else "out of service" if self.down or now < self.stalled_until else ""


class Overrides:
    def __init__(self, site: Site, journal: Journal, simulated: bool, manual: Collection[str] = ()) -> None:
        self._site, self._journal, self._simulated, self._manual = site, journal, simulated, manual
        members = {name: Membership(vehicle.start) for name, vehicle in site.shop.vehicles.items()}
        members |= journal.read("membership", Membership)
        self.vehicles = {name: self._as_listed(name, member) for name, member in members.items() if not member.removed}
        self.machines_out = set(journal.read("machine out", bool))
        self.paused = "" in journal.read("paused", bool)
        closed = journal.read("closed lane", tuple[str, ...]).values()
        self.closed_lanes = {lane for ends in closed for lane in site.shop.lane_map.lanes_between(*ends)}

    def apply(self, event: Event, now: float) -> None:
        is_manual = event.type.startswith("machine_") and event.subject in self._manual
        if event.is_physical and self._simulated and not is_manual:
            return
        if event.lane:
            closed, lanes = event.type == "lane_closed", set(self._site.shop.lane_map.lanes_between(*event.lane))
            self.closed_lanes = self.closed_lanes | lanes if closed else self.closed_lanes - lanes
            self._journal.write("closed lane", "\n".join(sorted(event.lane)), event.lane if closed else None)
        elif event.type.startswith("fleet_"):
            self.paused = event.type == "fleet_paused"
            self._journal.write("paused", "", self.paused or None)
        elif event.type.startswith("machine_"):
            down = event.type == "machine_down"
            (self.machines_out.add if down else self.machines_out.discard)(event.subject)
            self._journal.write("machine out", event.subject, down or None)
        else:
            self.vehicles[event.subject] = member = self._changed_member(event, now)
            self._journal.write("membership", event.subject, member)
            if member.removed:
                del self.vehicles[event.subject]

    def _changed_member(self, event: Event, now: float) -> Membership:
        if event.type == "vehicle_added":
            return self._new_member(event)
        member = self.vehicles[event.subject]
        return {
            "vehicle_paused": replace(member, paused=True),
            "vehicle_resumed": replace(member, paused=False),
            "vehicle_down": replace(member, down=True),
            "vehicle_up": replace(member, down=False, stalled_until=0.0),
            "vehicle_stalled": replace(member, stalled_until=max(member.stalled_until, now + event.duration)),
            "vehicle_retired": replace(member, retired=True, removed=event.removed),
        }[event.type]

    def _new_member(self, event: Event) -> Membership:
        if member := self.vehicles.get(event.subject):
            if not member.retired:
                raise InputError(f"{event.subject} is in the fleet already", ("vehicle",))
            return replace(member, retired=False)
        require_within(len(self.vehicles) + 1, limits.VEHICLES, "vehicles", ("vehicle",))
        if self.vehicles and len(self.vehicles) >= len(self._site.parking):
            raise InputError(f"all {len(self._site.parking)} places to park are needed already", ("vehicle",))
        member = Membership(event.node, model=event.model or DEFAULT_MODEL)
        if event.model and (listed := self._as_listed(event.subject, member).model) != event.model:
            raise InputError(f"the shop's file gives {event.subject} the model {listed!r}", ("model",))
        return self._as_listed(event.subject, member)

    def _as_listed(self, name: str, member: Membership) -> Membership:
        """The shop's file has the last word on a vehicle's model, since the adapters read it there."""
        shop = self._site.shop
        model = shop.vehicles[name].model if name in shop.vehicles else member.model
        if model not in shop.models:
            cause = f"{name} is of the model {model!r}, which the shop no longer has; put that back"
            raise InputError(cause, origin=str(self._journal.path))
        return replace(member, model=model)
