"""How routes and errands outlive the router."""

import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from agv_scheduler.fleet.router.vehicle import RoutedVehicle, VehicleRecord
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.errors import InputError
from agv_scheduler.traffic.claims import STEP
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.timetable import Timetable

VEHICLE, ROUTE = "mission", "route"  # the kinds of record, as format version 1 names them

# A route in the journal: its first step number in four bytes, then these records.
STORED_STEP = np.dtype([(name, "<i4" if name in ("point", "arc") else "<f8") for name in STEP.names or ()])


class RouteStore:
    def __init__(self, network: Network, timetable: Timetable, journal: Journal) -> None:
        self._network, self._timetable, self._journal = network, timetable, journal
        self._saved_bookings = 0

    def save(self, vehicles: Sequence[RoutedVehicle], changed: Sequence[RoutedVehicle]) -> None:
        """After a booking all routes are saved, since only times from one forecast give their order."""
        if self._journal.path is None:
            return
        if self._timetable.bookings != self._saved_bookings:
            self._saved_bookings, changed = self._timetable.bookings, vehicles
            for vehicle in vehicles:
                first = self._timetable.reached(vehicle.row).to_bytes(4, "little")
                steps = self._timetable.remaining(vehicle.row).astype(STORED_STEP)
                self._journal.write(ROUTE, vehicle.name, first + steps.tobytes())
        for vehicle in changed:
            self._journal.write(VEHICLE, vehicle.name, vehicle.record())

    def forget(self, name: str) -> None:
        self._journal.write(VEHICLE, name, None)
        self._journal.write(ROUTE, name, None)

    def restore(self, layers: Mapping[str, int] | None = None) -> list[tuple[str, int, VehicleRecord]]:
        """Enter the stored routes in the timetable. Return each vehicle's name, row and record.

        `layers` gives each model's, since models can be renamed or swapped with no change to the network.
        """
        records, routes = self._journal.read(VEHICLE, VehicleRecord), self._journal.read_bytes(ROUTE)
        graph, restored = self._network.graph, []
        parts = self._network.positions.round(3), graph.tail, graph.head, graph.first_conflict
        fingerprint = zlib.crc32(b"".join(part.astype("<f8").tobytes() for part in parts))
        same_map = self._journal.read("map", int).get("") == fingerprint
        for name, record in records.items():
            first, steps = int.from_bytes(routes[name][:4], "little"), np.frombuffer(routes[name][4:], STORED_STEP)
            if same_map and (layers is None or layers.get(record.model) == self._network.layer[steps["point"][0]]):
                row = self._timetable.restore(steps.astype(STEP), first, record.reached, record.released)
                restored.append((name, row, record))
            elif record.actions or record.reached < first + len(steps) - 1:
                raise InputError(
                    f"the map or the vehicles' size changed while {name} was under way, or `own_layout` did. Put the "
                    "old one back until the fleet is at rest; or stop every vehicle on a node and delete this file, "
                    "which holds no orders",
                    origin=str(self._journal.path),
                )
            else:
                self.forget(name)
        self._journal.write("map", "", fingerprint)
        self._saved_bookings = self._timetable.bookings
        return restored
