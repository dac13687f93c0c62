"""The keys of a whole plant in shop, map and events files and in sheets, and what `check` and `init` make of them."""

import csv
import datetime
import re

import openpyxl
import pytest
from click.testing import CliRunner

from agv_scheduler.cli.main import commands
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.events import dates_as_text, decode_event, encode_event, parse_event, read_script
from agv_scheduler.formats.order_sheets import read_calls, read_orders, write_schedule_csv
from agv_scheduler.formats.shop_file import ShopExtras, parse_shop
from agv_scheduler.model.access import Access
from agv_scheduler.model.clock import Clock
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.jobs import Job
from agv_scheduler.model.schedule import Operation, Schedule, SetUp
from support import event, small_plant
from whole_plant import DATED, FORK, whole_plant


def shop_of(plant, folder, orders=""):
    return parse_shop(read_document(plant.write(folder)[0]), ShopExtras(str(orders)))


def said_by(*words):
    return CliRunner().invoke(commands, [*map(str, words)], catch_exceptions=False).output


def machine(**keys):
    return {"machines": {"M1": {"node": "m1", **keys}, "M2": {"node": "m2"}}}


def calendar(**keys):
    return {"calendars": {"day": {"hours": ["06:00-14:00"]} | keys}}


def job(**keys):
    return {"jobs": [{"id": "J", "operations": [{"M1": 5}]} | keys]}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (calendar(hours=[]), "calendars.day.hours: must not be empty"),
        ({"calendars": {"day": {"days": ["mon"]}}}, "calendars.day: the key 'hours' is missing"),
        (calendar(hours=["6-14"]), "calendars.day.hours[0]: expected hours as in 06:00-14:00"),
        (calendar(hours=["22:00-25:00"]), "calendars.day.hours[0]: expected hours"),
        (calendar(days=[]), "calendars.day.days: must not be empty"),
        (calendar(days=["mon", "tues"]), "calendars.day.days[1]: unknown day 'tues'; did you mean 'tue'?"),
        (calendar(holidays=["2027-02-30"]), "calendars.day.holidays[0]: '2027-02-30' is no date"),
        (calendar(holidays=["24.12.2027"]), "calendars.day.holidays[0]: expected a day as in"),
        (calendar(holidays=[{"from": "2027-08-09", "to": "2027-08-02"}]), "holidays[0].to: it must not end before"),
        (machine(calendar="late"), "machines.M1.calendar: unknown calendar 'late'"),
        (machine(group="M2"), "machines.M1.group: a machine is named 'M2' too"),
        (machine(setup=-1), "machines.M1.setup: must be at least 0"),
        (machine(setup={"A": 5}), "machines.M1.setup.A: expected a mapping"),
        (machine(maintenance=[{"from": 9, "to": 9}]), "machines.M1.maintenance[0].to: it must end after it begins"),
        (machine(maintenance=[{"from": 0, "to": 1e12}]), "maintenance[0].to: it lasts over three years"),
        (machine(maintenance=[{"from": 1.8e9, "to": 1.8e9 + 60}]), "maintenance[0].from: 1800000000 looks like wall"),
        ({"docks": {"m1": {"places": 0}}}, "docks.m1.places: must be at least 1"),
        ({"docks": {"m1": {"places": 1.5}}}, "docks.m1.places: expected a whole number"),
        ({"docks": {"m9": {"places": 1}}}, "docks.m9: unknown node 'm9'"),
        ({"stores": ["p3", "p3"]}, "stores[1]: 'p3' stands twice"),
        ({"timezone": "Europe/Berln"}, "timezone: unknown time zone 'Europe/Berln'; did you mean 'Europe/Berlin'?"),
        ({"timezone": "Europe"}, "timezone: unknown time zone"),
        (DATED | {"start": "2027-03-28 02:30"}, "start: 2027-03-28 02:30 does not exist in Europe/Berlin"),
        ({"start": "11.01.2027"}, "start: expected a date as in 2027-01-11 06:00"),
        (DATED | job(due="2027-03-28 02:00"), "jobs[0].due: 2027-03-28 02:00 does not exist"),
        (DATED | job(due="2072-03-28"), "jobs[0].due: 2072-03-28 is more than three years"),
        (job(due="tomorrow"), "jobs[0].due: expected seconds, or a date"),
        (job(models=["fork"]), "jobs[0].models[0]: unknown vehicle model 'fork'"),
        (job(to="m7"), "jobs[0].to: unknown node 'm7'"),
        (job(operations=None), "jobs[0]: give its `operations`, or a `from` or `to`"),
        (job(operations=None, to="raw"), "jobs[0]: it has no operations, so it needs a `to` that differs"),
        ({"vehicles": {"a": {"start": "p1", "model": "frok"}}}, "vehicles.a.model: unknown vehicle model"),
        ({"vehicle_models": {"fork": FORK | {"radius": 1}}}, "vehicle_models.fork: give its footprint as either"),
        ({"chargers": [{"node": "c1", "vehicles": ["agv1"]}]}, "vehicles.agv2: agv2 has a battery, but no charger"),
    ],
    ids=lambda value: value.partition(":")[0] if isinstance(value, str) else "",
)
def test_a_bad_value_is_refused_with_its_line_and_its_keys(keys, expected, tmp_path):
    with pytest.raises(InputError, match=r"shop\.yaml:\d+: ") as refusal:
        shop_of(small_plant(**keys), tmp_path)
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("lane", "keys", "expected"),
    [
        ({"via": [[1, 1], [1, 1]]}, {}, "lanes[12].via: two points in a row are at the same place"),
        ({"via": [[1]]}, {}, "lanes[12].via[0]: expected at least 2 items"),
        ({"models": ["fork"]}, {}, "lanes[12].models[0]: unknown vehicle model 'fork'"),
        ({}, {"headings": {"m1": 90}}, "headings.m1: must be at most 6.29"),
        ({}, {"no_turn": ["m9"]}, "no_turn[0]: unknown node 'm9'"),
    ],
)
def test_a_bad_value_in_a_map_is_refused(lane, keys, expected, tmp_path):
    plant = small_plant()
    plant.lane_map["lanes"].append({"from": "a", "to": "c"} | lane)
    plant.lane_map.update(keys)
    with pytest.raises(InputError, match=re.escape(expected)):
        shop_of(plant, tmp_path)


def test_events_at_dates_are_played_in_the_order_of_time(tmp_path):
    plain = {"id": "T9", "from": "m1", "to": "out", "due": "2027-03-28 04:00"}
    plant = small_plant([event("2027-03-28 03:00", "job_added", job=plain), event(30, "fleet_paused")], **DATED)
    paused, added = read_script(shop_of(plant, tmp_path), tmp_path / "events.yaml")
    assert (paused.at, added.at, added.job.due) == (30, 120, 3720)
    plant.events[0]["at"] = "2027-03-27 03:00"
    with pytest.raises(InputError, match=r"events\[0\].at: this is before the shop's start, 2027-03-28 01:58:00"):
        read_script(shop_of(plant, tmp_path), tmp_path / "events.yaml")
    with pytest.raises(InputError, match=r"events\[0\].at: this is a date, so the shop needs a `start`"):
        read_script(shop_of(small_plant(plant.events), tmp_path), tmp_path / "events.yaml")


def test_a_program_can_send_dates_plain_transports_and_models():
    due, clock = datetime.datetime(2027, 3, 28, 3), Clock.starting(DATED["start"], DATED["timezone"])

    def sent(kind, **fields):
        return decode_event(encode_event(parse_event(dates_as_text({"id": "1", "type": kind, **fields}), ()))).on(clock)

    plain = sent("job_added", job={"id": "T", "from": "a", "to": "b", "due": due}).job
    assert (plain.origin, plain.target, plain.operations, plain.due) == ("a", "b", (), 120)
    assert sent("job_changed", job="T", due=due.replace(tzinfo=datetime.timezone.utc)).changes == {"due": 7320}
    assert sent("vehicle_added", vehicle="f2", node="p3", model="fork").model == "fork"
    assert sent("job_cleared", job="T").subject == "T"


def sheet(folder, text):
    (folder / "o.csv").write_text(text)
    return folder / "o.csv"


def test_an_order_sheet_takes_dates_families_ends_models_and_groups(tmp_path):
    rows = "job;machine;time;release;due;family;from;to;models\nA;turning;5;60;2027-03-28 03:00;X;m1;;fork, default\n"
    rows += "A;M2;7;;2027-03-28T03:00:00;;;;\nT;;;2027-03-28 01:59;;;m2;out;\n"
    shop = shop_of(whole_plant(jobs=[]), tmp_path, sheet(tmp_path, rows))
    made, carried = (job.on(shop.clock) for job in shop.jobs)
    assert (made.operations, made.release, made.due) == (({"M1": 5, "M2": 5}, {"M2": 7}), 60, 120)
    assert (made.family, made.origin, made.access) == ("X", "m1", Access(("fork", "default")))
    assert (carried.operations, carried.origin, carried.target, carried.release) == ((), "m2", "out", 60)


def test_a_workbook_of_plain_transports_with_date_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Order", "From", "To", "Release date", "Due date"])
    book.active.append([7, "m1", 12, datetime.date(2027, 1, 11), datetime.datetime(2027, 1, 11, 13, 29, 59, 999_000)])
    book.save(tmp_path / "o.xlsx")
    dates = {"release_date": "2027-01-11 00:00:00", "due_date": "2027-01-11 13:30:00"}
    assert read_orders(tmp_path / "o.xlsx", ()) == ([Job("7", (), origin="m1", target="12", **dates)], [])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("A,M1,5,01/02/2027,", "o.csv:2: due: 01/02/2027 may have its day or its month first"),
        ("A,M1,5,soon,", "o.csv:2: due: expected seconds, or a date as in 2027-01-11 06:00"),
        ("A,M1,5,2027-03-28 02:30,", "o.csv: A.due: 2027-03-28 02:30:00 does not exist"),
        ("A,M1,5,2027-03-29,\nA,M2,5,2027-03-30,", "o.csv:3: due: is 2027-03-30 23:59:59 here, but 2027-03-29"),
        ("A,M1,5,,m9", "o.csv: A.to: unknown node 'm9'"),
        ("A,,,,", "o.csv:2: machine: is empty"),
        ("A,,,,out\nA,M1,5,,", "o.csv:3: job: its first row has no machine"),
    ],
)
def test_a_fault_in_an_order_is_blamed_on_its_sheet(rows, expected, tmp_path):
    with pytest.raises(InputError, match=re.escape(expected)):
        shop_of(whole_plant(), tmp_path, sheet(tmp_path, "job,machine,time,due,to\n" + rows))


def test_a_year_may_come_first_with_slashes_and_a_bare_day_number_is_remarked(tmp_path):
    (job,), (note,) = read_orders(sheet(tmp_path, "job,machine,time,release,due\nA,M1,5,2027/01/11,46400.5\n"), None)
    assert (job.release_date, job.due) == ("2027-01-11 00:00:00", 46400.5)
    assert "o.csv:2: due was read as a time from the start" in note


@pytest.mark.parametrize("job", [{"due": "60"}, {"priority": "2"}])
def test_a_number_in_quotes_is_named_as_such(job):
    with pytest.raises(InputError, match="write a number without quotes"):
        parse_event({"id": "1", "type": "job_changed", "job": "A"} | job, ())


def test_a_played_sheet_of_calls_says_how_its_times_of_day_were_read(tmp_path):
    shop, notes = (
        shop_of(small_plant(delivery={"depot": "raw", "stations": {"S": {"node": "p3"}}}, **DATED), tmp_path),
        [],
    )
    (call,) = read_script(shop, None, sheet(tmp_path, "station,at\nS,1:59\n"), tell=notes.extend)
    assert call.at == 60
    assert "holds times of day" in notes[0]


def test_a_station_is_suggested_for_a_node_that_is_not_known(tmp_path):
    plant = small_plant(sink="SHIPPING", parking=["Bay", "p2"])
    plant.lane_map["stations"] = {"Shipping": "out", "Bay": "p1"}
    with pytest.raises(InputError, match="did you mean 'Shipping'"):
        shop_of(plant, tmp_path)
    plant.shop["sink"] = "Shipping"
    assert shop_of(plant, tmp_path).parking == ("p1", "p2")


def test_call_sheets_take_dates(tmp_path):
    shop = shop_of(small_plant(delivery={"depot": "raw", "stations": {"S": {"node": "p3"}}}, **DATED), tmp_path)
    (call,) = read_script(shop, None, sheet(tmp_path, "station,at,deadline\nS,2027-03-28 01:59,2027-03-28 03:10\n"))
    assert (call.at, call.changes) == (60, {"stock": None, "deadline": 720})
    header = "id,x,y,call_time,stock,deadline\n1,5,5,2027-01-11 06:01,28,2027-01-11 06:10\n"
    calls, notes = read_calls(sheet(tmp_path, header + "2,5,9,2027-01-11 06:00,28,2027-01-11 06:10\n"))
    assert [(each.call.time, each.call.deadline) for each in calls] == [(60, 600), (0, 600)]
    assert "from the first call, at 2027-01-11 06:00" in notes[0]
    with pytest.raises(InputError, match="3: call_time: give all call times and deadlines as dates, or all as seconds"):
        read_calls(sheet(tmp_path, header + "2,5,9,10,28,600\n"))


def test_a_schedule_as_csv_holds_its_set_ups_and_dates(tmp_path):
    operation, set_up = Operation("J", 0, "M1", 60, 180, 30, "=A"), SetUp("J", 0, "M1", 0, 60, "=A")
    clock, path = Clock.starting(DATED["start"], DATED["timezone"]), tmp_path / "s.csv"
    write_schedule_csv(Schedule(180, (operation,), setups=(set_up,)), path, clock)
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["kind"], row["family"], row["pause"], row["end_date"]) for row in rows] == [
        ("setup", "'=A", "", "2027-03-28T01:59:00+01:00"),
        ("operation", "'=A", "30", "2027-03-28T03:01:00+02:00"),
    ]
    write_schedule_csv(Schedule(1, (Operation("J", 0, "M1", 0, 1),)), path, Clock())
    assert path.read_text(encoding="utf-8-sig").splitlines()[0].endswith('"start","end"')


def test_check_says_what_a_whole_plant_holds(tmp_path):
    said = said_by("check", whole_plant().write(tmp_path)[0], "--picture", tmp_path / "floor.svg")
    for expected in (
        "1 plain transport",
        "starts at 2027-03-28 01:58:00 in Europe/Berlin",
        "groups: Turning (2 machines)",
        "calendars: M1 (167.88 h a week)",
        "set-ups: M1, M2",
        "limited docks: m1 (1 place), m2 (2 places)",
        "stores: s1",
        "vehicle models: default (1 vehicle), fork (1 vehicle)",
        "warning: M2's set-up matrix lacks C",
        "lanes with bends: 1",
        "warning: closed to agv2: s1",
    ):
        assert expected in said
    assert all(key in (tmp_path / "floor.svg").read_text() for key in ("store", "M2 [2]", "some vehicles"))


def test_check_takes_a_shop_of_nothing_but_vehicles(tmp_path):
    plant = small_plant(machines=None, source=None, sink=None, jobs=None)
    said = said_by("check", plant.write(tmp_path)[0], "--picture", tmp_path / "floor.svg")
    assert "a valid shop file\n  0 machines, 2 vehicles" in said


def test_the_keys_that_init_comments_out_work(tmp_path):
    said_by("init", "--out", shop := tmp_path / "shop.yaml")
    shop.write_text(re.sub(r"(?m)^( *)# ( *(?:[a-z_]+:|- ))", r"\1\2", shop.read_text()))
    said = said_by("check", shop)
    labels = "starts at", "groups", "calendars", "maintenance", "set-ups", "limited docks", "stores", "fork (1 vehicle)"
    assert [label for label in (*labels, "1 plain transport") if label not in said] == []
    assert "warning" not in said
