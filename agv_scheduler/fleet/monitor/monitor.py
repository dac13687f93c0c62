"""Turns sensor readings and events into one view of the plant.

Whoever runs it commits the journal before passing on any state or answer.
"""

import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace

from agv_scheduler.fleet.monitor.call_book import CallBook
from agv_scheduler.fleet.monitor.hand_work import HandWork
from agv_scheduler.fleet.monitor.ledger import Ledger
from agv_scheduler.fleet.monitor.machines import Machines
from agv_scheduler.fleet.monitor.overrides import Overrides
from agv_scheduler.fleet.monitor.sensors import SLOW_TOPIC_FACTOR, MonitorSettings, VehicleSensors
from agv_scheduler.formats.events import decode_event, encode_event, salvage_id
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model import limits
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.delivery import is_material
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Event, EventResult, Sender
from agv_scheduler.model.state import MachineReport, PlantState, Pose, VehicleReport, VehicleView
from agv_scheduler.traffic.site import Site

ON_THE_TOPIC = Sender()
ID_TAKEN = "id: another event was accepted under this id"


@dataclass(frozen=True)
class _Answer:
    """`checksum` tells a repeat from another event under the same id."""

    checksum: int
    refusal: str


class Monitor:
    """At the `manual` stations, people tell of the work by events."""

    def __init__(
        self,
        site: Site,
        settings: MonitorSettings,
        journal: Journal | None = None,
        epoch: float = 0.0,
        manual: Collection[str] = (),
    ) -> None:
        self._epoch, self._clock = epoch, site.shop.clock.at_epoch(epoch)
        self._site, self._shop, self._settings = site, site.shop, settings
        self._journal = journal = journal or Journal()
        self.ledger = Ledger(site, journal, self._clock)
        self.calls = CallBook(site.shop.delivery, self.ledger, journal)
        self._overrides = Overrides(site, journal, settings.simulated, manual)
        self._answers = journal.read("answer", _Answer)
        self._recovered_from = journal.read("recovered", str)  # vehicle: a job that it may still claim to carry
        self._machines = Machines(site.shop, self.ledger, journal, SLOW_TOPIC_FACTOR * settings.silence, self._clock)
        self.hand_work, self._manual = HandWork(site.shop, self.ledger, self._machines, journal), manual
        for name in manual:
            self.hand_work.set_down(name, False, 0.0)
        self.has_news = True  # since the last state, beyond poses, charges and steps
        reports = journal.read("vehicle", VehicleReport)
        self.vehicles = {name: self._sensors(name, reports.get(name)) for name in self._overrides.vehicles}

    def state(self, now: float, epoch: float = 0.0) -> PlantState:
        if epoch != self._epoch:
            self._epoch, self._clock = epoch, self._shop.clock.at_epoch(epoch)
            self._machines.clock = self.ledger.feeds.clock = self._clock
        alarms = self.calls.alarms(now, self._clock)
        overrides, ledger, self.has_news = self._overrides, self.ledger, False
        return PlantState(
            time=now,
            epoch=epoch,
            vehicles={name: self._vehicle_view(name, now, alarms) for name in self.vehicles},
            machines=self._machines.views(overrides.machines_out, now, alarms),
            jobs=dict(ledger.jobs),
            cancelled=dict(ledger.cancelled),
            tally=ledger.tally,
            closed_lanes=tuple(sorted(overrides.closed_lanes)),
            paused=overrides.paused,
            alarms=tuple(alarms),
            stations=tuple(self._shop.delivery.stations) if self._shop.delivery else (),
            calls=dict(self.calls.open),
            clock=self._clock,
            leftovers=dict(ledger.leftovers),
        )

    def on_pose(self, vehicle: str, pose: Pose, now: float, wrong_frame: str = "") -> None:
        if vehicle in self.vehicles:
            self.vehicles[vehicle].on_pose(pose, wrong_frame, now)

    def on_charge(self, vehicle: str, charge: float, now: float) -> None:
        if vehicle in self.vehicles:
            self.vehicles[vehicle].on_charge(charge, now)

    def on_vehicle_report(self, vehicle: str, report: VehicleReport, now: float) -> None:
        if (sensors := self.vehicles.get(vehicle)) is None:
            return
        before = sensors.report
        fell = report.step < before.step or report.action < before.action or report.revision < before.revision
        if report.restart < before.restart or (fell and report.restart == before.restart):
            # It was overtaken on its way. A fault is still worth stopping for.
            sensors.report = replace(before, fault=before.fault or report.fault)
            sensors.refuse("status", "it is older than the last", now)
            return
        sensors.hear("status", now)
        sensors.report, self.has_news = report, self.has_news or report.fault != before.fault
        if (report.load, report.action, report.restart) == (before.load, before.action, before.restart):
            return
        self._journal.write("vehicle", vehicle, report)
        self.has_news = True
        if is_material(before.load) and report.action > before.action and not report.failed:
            self.calls.serve(report.node, now)
        # A driver never learns that its load was taken off by hand, so its next pick of that job looks like no change.
        recovered = self.ledger.view(self._recovered_from.get(vehicle, ""))
        picks_again = recovered and recovered.lies_at(report.node) and report.action > before.action
        if report.load == before.load and not (picks_again and not report.failed):
            return
        if self._recovered_from.pop(vehicle, None):
            self._journal.write("recovered", vehicle, None)
        elif report.action > before.action and report.node in self._shop.lane_map.nodes:
            self.ledger.put_down(before.load, report.node, now)
        if (job := self.ledger.view(report.load)) and job.machine and self._machines.report_of(job.machine).by_hand:
            self.hand_work.end(job.machine, "aborted", now)  # It was started just as the vehicle came for it.
        self.ledger.picked(report.load, vehicle, now)

    def on_machine_report(self, machine: str, report: MachineReport, now: float) -> None:
        self.has_news |= self._machines.doubt(machine, report.unknown, now)
        if report.unknown:
            return
        before = self._machines.report_of(machine)
        if machine in self._manual:  # A sensor can tell only that it is down.
            self.hand_work.set_down(machine, report.down, now)
        elif report.by_hand:
            self.hand_work.on_reading(machine, report, now)
        else:
            self._machines.on_report(machine, report, now)
        self.has_news |= self._machines.report_of(machine) is not before

    def on_event_text(self, text: str, now: float, sender: Sender = ON_THE_TOPIC) -> EventResult:
        try:
            event = decode_event(text)
        except InputError as error:
            answer = EventResult(salvage_id(text), False, str(error))
            self.ledger.feeds.event(text, None, sender, answer, now)
            return answer
        return self.on_event(event, now, sender)

    def on_event(self, event: Event, now: float, sender: Sender = ON_THE_TOPIC) -> EventResult:
        """A repeated event gets its first answer again, and has no second effect."""
        text, answer, self.has_news = encode_event(event), self._answers.get(event.id), True
        checksum = zlib.crc32(text.encode())
        is_new = not answer or answer.checksum != checksum
        if answer and is_new and not answer.refusal:
            answer = _Answer(checksum, ID_TAKEN)
        elif not answer or is_new:
            answer = _Answer(checksum, self._refusal_after_trying(event, now))
            self._journal.remember("answer", self._answers, event.id, answer, limits.REMEMBERED_IDS)
        acted_out = self._settings.simulated and event.touches_plant and not answer.refusal
        result = EventResult(event.id, not answer.refusal, answer.refusal, text if acted_out else "")
        if is_new:
            self.ledger.feeds.event(text, event.type, sender, result, now)
        return result

    def has_accepted(self, event_id: str) -> bool:
        return event_id in self._answers and not self._answers[event_id].refusal

    def _refusal_after_trying(self, event: Event, now: float) -> str:
        try:
            event.check_against(self._shop, self.vehicles)
            event = event.on(self._clock)
            if event.job:
                self.ledger.add(event.job, now)
            elif event.type == "job_cancelled":
                self.ledger.cancel(event.subject, now)
            elif event.type == "job_cleared":
                self.ledger.clear(event.subject)
            elif event.type == "job_changed":
                self.ledger.change(event.subject, dict(event.changes), now, event.operations)
            elif event.type == "material_call":
                self.calls.add(event.subject, now, event.changes.get("stock"), event.changes.get("deadline"))
            elif event.type == "job_recovered":
                self._recover(event.subject, event.node, now)
            elif event.is_hand_work:
                self.hand_work.on_event(event, event.machine in self._overrides.machines_out, now)
            else:
                if event.type == "machine_down" and event.subject in self._manual:
                    self.hand_work.end(event.subject, "aborted", now)
                self._overrides.apply(event, now)
                self._follow_membership(event.subject)
        except InputError as error:
            return str(error)
        return ""

    def _recover(self, job: str, node: str, now: float) -> None:
        self.ledger.require_open(job)
        vehicle = self.ledger.jobs[job].vehicle
        if not vehicle:
            raise InputError(f"job {job!r} is not on a vehicle", ("job",))
        if vehicle in self.vehicles and self.vehicles[vehicle].report.load == job:
            if not self._vehicle_view(vehicle, now, []).hold:
                raise InputError(f"{vehicle} is still at work with {job}; pause it first", ("job",))
            self._recovered_from[vehicle] = job
            self._journal.write("recovered", vehicle, job)
        self.ledger.put_down(job, node, now, by_hand=True)

    def _follow_membership(self, name: str) -> None:
        if name in self._overrides.vehicles and name not in self.vehicles:
            self.vehicles[name] = self._sensors(name, None)
        elif name in self.vehicles and name not in self._overrides.vehicles:
            del self.vehicles[name]
            self._recovered_from.pop(name, None)
            self._journal.write("vehicle", name, None)
            self._journal.write("recovered", name, None)

    def _sensors(self, name: str, report: VehicleReport | None) -> VehicleSensors:
        return VehicleSensors(name, self._site.network, self._settings, report or VehicleReport())

    def _vehicle_view(self, name: str, now: float, alarms: list[Alarm]) -> VehicleView:
        sensors, member = self.vehicles[name], self._overrides.vehicles[name]
        has_battery = self._shop.models[member.model].battery is not None
        silence, report = sensors.silence(now, has_battery, self._clock), sensors.report
        alarms += sensors.alarms(silence)
        if name in self._recovered_from:
            report = replace(report, load="")
        hold = "down" if report.fault else "silent" if silence else member.hold(now)
        membership = member.retired, member.start, member.paused
        return VehicleView(sensors.pose, sensors.charge, report, hold, *membership, sensors.has_gap(now), member.model)
