"""The open material calls: one for each station, from an event or from its stock."""

from dataclasses import replace

from agv_scheduler.fleet.monitor.ledger import Ledger
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model import limits
from agv_scheduler.model.alarms import Alarm
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.delivery import Call, Delivery
from agv_scheduler.model.errors import InputError

SETTLING = 5.0  # seconds after a delivery in which a stock reading may still be an old one


class CallBook:
    def __init__(self, delivery: Delivery | None, ledger: Ledger, journal: Journal) -> None:
        self._delivery, self._ledger, self._journal = delivery or Delivery("", {}), ledger, journal
        self.open = {name: call for name, call in journal.read("call", Call).items() if name in self._delivery.stations}
        self._served_at: dict[str, float] = {}
        self._stocks: dict[str, float] = {}

    def add(self, station: str, now: float, stock: float | None, deadline: float | None) -> None:
        """A second call of a station joins its first, and can only bring the deadline forward."""
        if deadline is not None and deadline > now + limits.TIME_AHEAD:
            raise InputError(f"{deadline:.0f} looks like wall-clock time; the run is at {now:.0f} s", ("deadline",))
        deadline = now + self._delivery.lead_time if deadline is None else deadline
        stock = self._stocks.get(station, self._delivery.low_stock) if stock is None else stock
        call = self.open.get(station) or Call(now, stock, deadline)
        self.open[station] = replace(call, deadline=min(call.deadline, deadline))
        self._journal.write("call", station, self.open[station])

    def on_stock(self, station: str, stock: float, now: float) -> None:
        """The deadline is the lead time, or the moment that the stock runs out if that is sooner."""
        if not 0 <= stock < 1e12:
            raise InputError(f"expected a stock of at least 0, found {stock}")
        self._stocks[station], delivery = stock, self._delivery
        settled = now - self._served_at.get(station, -SETTLING) >= SETTLING
        if stock <= delivery.low_stock and settled and station not in self.open:
            self.add(station, now, stock, now + min(delivery.lead_time, stock * delivery.rules.piece_time))

    def serve(self, node: str, now: float) -> None:
        for station in [name for name in self.open if self._delivery.stations[name] == node]:
            late, tally = now > self.open.pop(station).deadline, self._ledger.tally
            self._served_at[station] = now
            self._journal.write("call", station, None)
            self._ledger.count(replace(tally, calls_served=tally.calls_served + 1, calls_late=tally.calls_late + late))

    def alarms(self, now: float, clock: Clock | None = None) -> list[Alarm]:
        late = ((name, call.deadline) for name, call in self.open.items() if now > call.deadline)
        return [
            Alarm(name, "late_call", f"its material was due at {(clock or Clock()).show(deadline)}")
            for name, deadline in late
        ]
