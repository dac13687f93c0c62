"""A sheet that is sent again applies only what changed. The fleet is the whole controller, in virtual time."""

import random
import uuid
from collections import Counter
from dataclasses import replace

import pytest

from agv_scheduler.cli.send_sheet import send_orders
from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.events import decode_event, encode_event, parse_event
from agv_scheduler.formats.order_sheets import SheetFile
from agv_scheduler.formats.wire import decode, encode
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.state import MachineReport, OrderBook
from support import Outcome, event, site_of, small_plant

MACHINES = {"M1": {"node": "m1", "group": "Turning"}, "M2": {"node": "m2", "group": "Turning"}}
HEADER = "order,step,work centre,qty,time,release,due,family\n"
FIRST = "A,10,TURNING,2,5,,11.01.2027 14:00,x\nA,20,M2,2,4,,,\nB,10,M1,1,9,11.01.2027 09:00,,\n"


class Fleet:
    def __init__(self, folder, capsys):
        plant = small_plant(jobs=[], machines=MACHINES, start="2027-01-11 06:00")
        self.monitor = Monitor(site_of(plant, folder), MonitorSettings())
        self.path, self.capsys, self.sent, self.book = folder / "o.csv", capsys, [], None

    def send(self, kind, **fields):
        self.sent.append((kind, *(key for key in fields if key != "job")))
        parsed = parse_event({"id": uuid.uuid4().hex, "type": kind, **fields}, ())
        return self.monitor.on_event(decode_event(encode_event(parsed)), 100.0)

    def orders(self):
        self.book = decode(OrderBook, encode(self.monitor.ledger.take_new_orders() or self.book))
        return {job.id: job for job in self.book.jobs}

    def send_sheet(self, rows):
        self.path.write_text(HEADER + rows)
        self.orders()
        self.sent.clear()
        send_orders(SheetFile(self.path), self.monitor.state(100.0), self.book, self.send)
        return "".join(self.capsys.readouterr())

    def work_on_a(self, phase):
        self.monitor.ledger.put_down("A", "m1", 50.0)
        self.monitor.on_machine_report("M1", MachineReport(False, 1, "A", 0, phase), 60.0)


@pytest.fixture
def fleet(tmp_path, capsys):
    made = Fleet(tmp_path, capsys)
    assert "accepted 2 of 2 orders" in made.send_sheet(FIRST)
    return made


def test_unchanged_orders_are_skipped_and_keep_a_priority_that_was_set_by_hand(fleet):
    fleet.send("job_changed", job="A", priority=5)
    said = fleet.send_sheet(FIRST + "C,10,M1,1,3,,,\n")
    assert fleet.sent == [("job_added",)]
    assert "accepted 3 of 3 orders" in said
    assert "1 new, 2 unchanged" in said
    assert fleet.orders()["A"].priority == 5


def test_changed_dates_and_quantities_are_applied_once_and_can_be_taken_back(fleet):
    before, changed = fleet.orders(), FIRST.replace("14:00", "12:00").replace(",2,", ",3,").replace("09:00", "07:00")
    assert "A: changed its operations, due" in fleet.send_sheet(changed)
    a, b = fleet.orders().values()
    assert (a.operations, a.due) == (({"M1": 15, "M2": 15}, {"M2": 12}), 6 * 3600)
    assert b.release == fleet.monitor.ledger.jobs["B"].release == 3600
    fleet.send_sheet(changed)
    assert fleet.sent == []
    fleet.send_sheet(FIRST)
    assert fleet.orders() == {name: replace(job, due_date="", release_date="") for name, job in before.items()}


def test_closed_orders_are_not_made_again_and_absent_ones_stay(fleet):
    fleet.send("job_cancelled", job="A")
    said = fleet.send_sheet(FIRST.partition("B,")[0].replace("14:00", "15:00"))
    assert "1 already finished or cancelled" in said
    assert "not in this sheet stay as they are: 1" in said
    assert list(fleet.monitor.ledger.jobs) == ["B"]


@pytest.mark.parametrize(
    ("phase", "old", "new", "cause"),
    [
        ("running", "TURNING", "M2", "A: its changed operations could not be applied: .* 0 of A has begun"),
        ("done", "A,20,", "A,5,", "operation 0 of A has begun"),
        ("aborted", "TURNING", "M2", "operation 0 of A is about to begin"),
        ("aborted", "5,,11", "5,11.01.2027 10:00,11", "A is released"),
        ("aborted", ",x", ",y", "A: an open order keeps its 'family'"),
    ],
)
def test_a_change_that_comes_too_late_is_named_and_the_rest_is_applied(phase, old, new, cause, fleet):
    fleet.work_on_a(phase)
    before = fleet.orders()["A"]
    with pytest.raises(InputError, match=cause):
        fleet.send_sheet(FIRST.replace(old, new) + "C,10,M1,1,3,,,\n")
    assert (fleet.orders()["A"], list(fleet.orders())) == (before, ["A", "B", "C"])


@pytest.mark.parametrize("seed", range(2))
def test_orders_that_change_at_any_moment_are_finished_as_last_accepted(seed, tmp_path):
    rng, first = random.Random(seed), {"M1": 6, "M2": 7}

    def route():
        return [first][: rng.randint(0, 1)] + [
            {rng.choice(["M1", "M2"]): rng.randint(3, 9)} for _ in "x" * rng.randint(1, 3)
        ]

    routes = {f"J{n}": [first, {"M1": 8}] for n in (1, 2, 3)}
    changes = [
        event(at, "job_changed", id=str(at), job=rng.choice([*routes]), operations=route()) for at in range(2, 150, 7)
    ]
    plant = small_plant(changes, jobs=[{"id": job, "operations": own} for job, own in routes.items()])
    outcome = Outcome(plant, tmp_path, solver="dispatch").assert_safe_and_finished(outside_check=False)
    accepted = [change for change in changes if outcome.run.monitor.has_accepted(change["id"])]
    assert 0 < len(accepted) < len(changes)
    routes |= {change["job"]: change["operations"] for change in accepted}
    done = outcome.lines("op_end")
    assert Counter(line["job"] for line in done) == {job: len(own) for job, own in routes.items()}
    assert all(line["machine"] in routes[line["job"]][line["index"]] for line in done)
