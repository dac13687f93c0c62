"""Order sheets as an ERP exports them: headings, units, dates, steps, routings, and the mapping file."""

import datetime
import re
import zipfile

import openpyxl
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.cli.main import commands
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.order_sheets import SheetFile, read_calls
from agv_scheduler.formats.sheets import tables
from agv_scheduler.formats.sheets.mapping import read_mapping
from agv_scheduler.formats.shop_file import ShopExtras, keep_jobs, parse_shop
from agv_scheduler.model.errors import InputError
from support import small_plant

MACHINES = ("M1", "M2", "Säge 1", "Sägen", "0040", "Cut, fine")
SIX = datetime.datetime(2027, 1, 11, 6)


@pytest.fixture
def read(tmp_path):
    """Takes the text of a CSV file, or the path of a workbook."""

    def orders(content, mapping=None, start=None):
        path = tmp_path / "o.csv" if isinstance(content, str) else content
        if isinstance(content, str):
            path.write_text(content)
        if mapping:
            (tmp_path / "m.yaml").write_text(mapping)
        return SheetFile(path, read_mapping(mapping and tmp_path / "m.yaml")).orders(MACHINES, start)

    return orders


@pytest.fixture
def book(tmp_path):
    """A cell may be a pair of its value and its number format."""

    def workbook(merged=(), hidden=(), **sheets):
        made = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for number, row in enumerate(rows, 1):
                for place, cell in enumerate(row, 1):
                    value, code = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(number, place, value)
                    written.number_format = code or written.number_format
            for span in merged:
                sheet.merge_cells(span)
            for number in hidden:
                sheet.row_dimensions[number].hidden = True
        made.save(tmp_path / "o.xlsx")
        return tmp_path / "o.xlsx"

    return workbook


def routes(orders):
    return {job.id: list(job.operations) for job in orders.jobs}


@pytest.mark.parametrize(
    "header",
    [
        "Order No.;Op;Work Centre;Qty;Setup (min);Run time (min);Due Date;Part Number;Customer",
        "Fertigungsauftrag;Vorgang;Arbeitsplatz;Menge;Rüstzeit [min];Stückzeit [min];Endtermin;Artikelnr.;Kunde",
        "AUFTRAGSNUMMER;Vorgangsnr.;Maschine;Losgröße;Ruestzeit in Min;te (min/Stk);Liefertermin;Material;Bemerkung",
        "job_id;operation_id;machine_id;quantity;setup_time_min;cycle_time_minutes;deadline;item;job_name",
        "WorkOrder#;Sequence;WorkCenter;OrderQty;SetupMins;min/pc;DueDate;SKU;Description",
        "Auftrag;AG;Ressource;Anzahl;Rüsten;Bearbeitung;Termin;Teil;Text\n-;-;;Stk;min;min;;;",
    ],
)
def test_common_headings_give_set_up_plus_quantity_times_piece_time(header, read):
    rows = "\nA-1;20;m2;1.200;0;0,25;11.01.2027 14:00;X;y\nA-1;10;SAEGEN;1.200;7,5;0,5;;X;y"
    (job,) = read(header + rows).jobs
    assert job.operations == ({"Sägen": 450 + 36_000}, {"M2": 18_000})
    assert (job.id, job.due_date) == ("A-1", "2027-01-11 14:00:00")


@pytest.mark.parametrize(
    ("headings", "cells", "seconds"),
    [
        ("time_hours", "0.5", 1800),
        ("time (hrs)", "2", 7200),
        ("Zeit (Std.)", "2", 7200),
        ("Hours", "2", 7200),
        ("time (days)", "0.5", 43_200),
        ("time (h)", "1:30", 5400),
        ("time (mm:ss)", "1:30", 90),
        ("time", "45 min", 2700),
        ("time (s)", '"1,5 Std"', 5400),
        ("time", "1h 30min", 5400),
        ("time", "PT1H30M", 5400),
        ("time,UoM", "3,MIN", 180),
        ("qty,Unit,time (min)", "3,pcs,2", 360),
        ("setup,Unit,run,Unit,qty", "1,H,2,MIN,10 pcs", 4800),
        ("qty,time (min/100 pcs)", "50,30", 900),
        ("qty,time (min/100 pcs)", "50,30 min", 900),
        ("Menge,Basismenge,Maschinenzeit (min)", "50,100,30", 900),
        ("qty,te,time", "10,6,60", 60),
        ("qty,setup,total time", "10,6,60", 60),
        ("setup,duration", "-,60", 60),
    ],
)
def test_a_unit_may_stand_in_the_heading_the_cell_or_a_column(headings, cells, seconds, read):
    assert routes(read(f"job,machine,{headings}\nA,M1,{cells}")) == {"A": [{"M1": seconds}]}


@pytest.mark.parametrize(
    ("cell", "due"),
    [
        ("13.01.2027 14:30", "13 14:30:00"),
        ("2.1.27 6:05:09", "02 06:05:09"),
        ("1/13/2027 2:30 PM", "13 14:30:00"),
        ("13/01/2027 12:10 am", "13 00:10:00"),
        ("13-Jan-27", "13 23:59:59"),
        ('"Wed, January 13, 2027 6 pm"', "13 18:00:00"),
        ("13. Januar 2027 14:30 Uhr", "13 14:30:00"),
        ("12.01.2027 24:00", "13 00:00:00"),
        ("2027-01-13T14:30:00.000Z", "13 14:30:00+00:00"),
        ("20270113", "13 23:59:59"),
        ("46400.75", "13 18:00:00"),
        ("14:30", "11 14:30:00"),
        ("2:30 PM", "11 14:30:00"),
    ],
)
def test_dates_and_clock_times(cell, due, read):
    assert read(f"job,machine,time,due date\nA,M1,5,{cell}", start=SIX).jobs[0].due_date == f"2027-01-{due}"


def test_one_date_shows_for_all_whether_the_day_comes_first_and_a_mapping_may_say_it(read):
    rows = "job,machine,time,release\nA,M1,5,01/02/2027\n"
    assert read(rows + "B,M1,5,13/02/2027").jobs[0].release_date == "2027-02-01 00:00:00"
    assert read(rows + "B,M1,5,02/13/2027").jobs[0].release_date == "2027-01-02 00:00:00"
    assert read(rows, "dates: day-first").jobs[0].release_date == "2027-02-01 00:00:00"
    assert read(rows.replace("release", "release (mm/dd/yyyy)")).jobs[0].release_date == "2027-01-02 00:00:00"


def test_a_day_and_its_time_may_have_a_column_each(read):
    (job,) = read("job,machine,time,Start date,Start time,Termin,Uhrzeit\nA,M1,5,11.1.27,6:30,12.1.27,14:00").jobs
    assert (job.release_date, job.due_date) == ("2027-01-11 06:30:00", "2027-01-12 14:00:00")


def test_times_of_day_follow_a_night_shift_and_say_how_they_were_read(read, book):
    rows = [["job", "machine", "time", "release", "due"], ["A", "M1", 5, datetime.time(22), datetime.time(5)]]
    for start in (SIX, SIX.replace(hour=22)):
        orders = read(book(Orders=rows), start=start)
        assert (orders.jobs[0].release_date, orders.jobs[0].due_date) == ("2027-01-11 22:00:00", "2027-01-12 05:00:00")
        assert f"read for the shift at {start:%Y-%m-%d %H:%M}" in orders.notes[0]
    orders = read(book(Orders=rows))
    assert orders.jobs[0].release == 22 * 3600
    assert "release was read as hours and minutes from the start" in orders.notes[0]


def test_a_date_among_seconds_is_a_date_and_seconds_under_a_date_heading_are_remarked(read):
    dated, timed = read("job,machine,time,due\nA,M1,5,20270113\nB,M1,5,500").jobs
    assert (dated.due_date, timed.due) == ("2027-01-13 23:59:59", 500)
    assert "read as seconds from the start" in read("job,machine,time,due date\nA,M1,5,270113").notes[0]


def test_a_day_number_stays_seconds_where_a_unit_says_so(read):
    assert read("job,machine,time,due date (s)\nA,M1,5,46400").jobs[0].due == 46_400
    orders = read("job,machine,time,due\nA,M1,5,46400", "columns: {due: {unit: date}}")
    assert orders.jobs[0].due_date == "2027-01-13 23:59:59"


@given(
    rows=st.permutations(range(12)),
    label=st.sampled_from(["{}", "{:04}", "O{}", "OP {}", "Step-{}", "{}.0", "{} Sägen", "{}a"]),
)
def test_steps_are_ordered_by_their_numbers_in_any_row_order(tmp_path_factory, rows, label):
    path = tmp_path_factory.mktemp("steps") / "o.csv"
    lines = (f"{'AB'[n % 2]},{label.format(5 + 5 * (n // 4))},M{1 + n // 2 % 2},{n}" for n in rows)
    path.write_text("job,step,machine,time\n" + "\n".join(lines))
    expected = {job: [{"M1": n + shift, "M2": n + shift + 2} for n in (0, 4, 8)] for shift, job in enumerate("AB")}
    assert routes(SheetFile(path).orders(MACHINES)) == expected


def test_steps_that_are_words_keep_their_rows_order_unless_another_column_numbers_them(read):
    orders = read("job,operation,machine,time\nA,Wash,M1,1\nA,Mill,M1,2\nA,Mill,M2,3\nA,Wash,M1,4")
    assert routes(orders) == {"A": [{"M1": 1}, {"M1": 2, "M2": 3}, {"M1": 4}]}
    assert "in the order of their rows" in orders.notes[0]
    assert routes(read("job,op,machine,time\nA,Drill 8,M1,1\nA,Drill 6,M2,2")) == {"A": [{"M1": 1}, {"M2": 2}]}
    numbered = read("job,operation,seq,machine,time\nA,Wash,20,M1,1\nA,Mill,10,M2,2")
    assert routes(numbered) == {"A": [{"M2": 2}, {"M1": 1}]}


def test_a_cell_may_list_machines_and_a_machine_goes_before_its_work_centre(read):
    rows = 'job,work centre,machine,time\nA,x,M1;m2,1\nA,x,M1 / Saege-1,2\nA,x,"Cut, fine",3\nA,40,,4'
    assert routes(read(rows))["A"] == [{"M1": 1, "M2": 1}, {"M1": 2, "Säge 1": 2}, {"Cut, fine": 3}, {"0040": 4}]


def test_merged_cells_number_formats_totals_and_hidden_rows(read, book):
    day = (datetime.datetime(2027, 1, 13), "dd.mm.yyyy")
    rows = [["Order", "Qty", "Due", "Work centre", "Times"], [None, None, None, None, "Setup", "Run"]]
    rows += [["A", (10, '0 "pcs"'), day, "M1", (0.5, "0.0\\ \\h"), (2, '0 "min"')]]
    rows += [[None, None, None, "M2", 0, (30, '0 "s"')], ["Total", 10, None, None, None, 32]]
    path = book(["A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1", "A3:A4", "B3:B4"], [4], Orders=rows)
    orders = read(path)
    assert routes(orders) == {"A": [{"M1": 3000}, {"M2": 300}]}
    assert orders.jobs[0].due_date == "2027-01-13 23:59:59"
    assert all(any(text in note for note in orders.notes) for text in ("hidden or filtered out", ":5: this row of tot"))


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("due", "=C2*2", "2: due: is a formula without a stored value"),
        ("family", "#REF!", "2: family: holds the spreadsheet's error #REF!"),
        ("setup (s)", (5, '0 "min"'), "its heading says s, but the cell shows min"),
    ],
)
def test_a_cell_that_shows_something_else_than_it_holds_is_refused(heading, cell, cause, read, book):
    with pytest.raises(InputError, match=cause):
        read(book(Orders=[["job", "machine", "time", heading], ["A", "M1", 60, cell]]))


@pytest.mark.parametrize(("stored", "due"), [(b"><f>C2*2</f><v>120</v>", 120), (b' t="str"><f>""</f><v></v>', None)])
def test_a_formula_counts_by_its_stored_value_but_not_by_a_placeholder(stored, due, read, book, tmp_path):
    def with_cell(cell):
        path = book(Orders=[["job", "machine", "time", "due", "note"], ["A", "M1", 60, "=1", "=2"]])
        with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as target:
            for name in source.namelist():
                target.writestr(name, re.sub(rb"><f>1</f><v ?(/|></v)>", cell, source.read(name)))
        return read(tmp_path / "saved.xlsx")

    assert with_cell(stored).jobs[0].due == due
    with pytest.raises(InputError, match="without a stored value"):
        with_cell(b"><f>C2*2</f><v>0</v>")


ORDERS = [["Order", "Part No", "Qty", "Due (h)"], ["A", 815, 10, 2], ["B", 815, 20, 3], ["C", "X", 1, None]]
ROUTINGS = [["Item", "Op", "Machine", "Setup (min)", "Unit time (s)"], ["0815", 20, "M2", 0, 3]]
ROUTINGS += [["0815", 10, "M1", 1, 2], ["x", 10, "M1", 0, 7], ["unused", 10, "M9", 0, 1]]
JOINED = {"A": [{"M1": 80}, {"M2": 30}], "B": [{"M1": 100}, {"M2": 60}], "C": [{"M1": 7}]}


def as_csv(rows):
    return "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


def test_routings_may_stand_in_another_sheet_or_another_file(read, book, tmp_path):
    orders = read(book(Routings=ROUTINGS, Notes=[["Exported on Monday"]], Orders=ORDERS))
    assert (routes(orders), [job.due for job in orders.jobs]) == (JOINED, [7200, 10_800, None])
    (tmp_path / "r.csv").write_text(as_csv(ROUTINGS))
    assert routes(read(as_csv(ORDERS), "routings: r.csv")) == JOINED
    by_order = [["Order", "Op", "Machine", "Unit time"], ["A", 1, "M1", 2]]
    assert routes(read(book(Heads=ORDERS[:2], Steps=by_order))) == {"A": [{"M1": 20}]}


def test_orders_and_routings_that_do_not_meet_are_refused(read, book):
    with pytest.raises(InputError, match=r"\[Orders\]:5: Part No: there is no routing for 'Y'"):
        read(book(Routings=ROUTINGS, Orders=[*ORDERS, ["D", "Y", 1]]))
    with pytest.raises(InputError, match="the order 'A' stands twice"):
        read(book(Routings=ROUTINGS, Orders=[*ORDERS, ORDERS[1]]))
    with pytest.raises(InputError, match=r"\[Steps\]:5: Order: the sheet of orders has no 'D'"):
        read(book(Heads=ORDERS, Steps=[["Order", "Machine", "Unit time"], *([job, "M1", 2] for job in "ABCD")]))
    two_weeks = book(Routings=ROUTINGS, Week1=ORDERS, Week2=ORDERS[:2])
    with pytest.raises(InputError, match=r"several sheets have these columns \(Week1, Week2\)"):
        read(two_weeks)
    assert list(routes(read(two_weeks, "sheet: week2"))) == ["A"]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Scrap %", "5"),
        ("Wartezeit", "x"),
        ("Status", "done"),
        ("Kundentermin", "13.01.2027"),
        ("Number", "50"),
        ("Cantidad", "50"),
        ("Plazo", "13.01.2027"),
    ],
)
def test_an_unused_column_that_could_change_the_plan_is_refused_with_advice_that_works(heading, cell, read):
    rows = f"job,machine,time,{heading}\nA,M1,5,{cell}"
    with pytest.raises(InputError, match=rf"o.csv:1: the column '{heading}' is not understood") as refusal:
        read(rows)
    orders = read(rows, "columns:\n  " + re.search("put `(.*?)` under", str(refusal.value))[1])
    assert (routes(orders), orders.notes) == ({"A": [{"M1": 5}]}, [])


def test_columns_that_only_tell_are_passed_over(read):
    orders = read("job,machine,time,Customer No,Price,Created,Colour,Overlap\nA,M1,5,77,9.5,2027-01-02,red,")
    assert len(orders.notes) == 5
    assert "  Price: not used" in orders.reading


def test_a_mapping_names_columns_gives_units_replaces_cells_and_leaves_rows_out(read):
    rows = (
        "Orden;Línea;Puesto;Tiempo;Cantidad;Estado;Prio;Inicio\n7;1;P1;1,500;2;;A;60\n;;P2;2;2;;;30\n8;1;P9;1;1;Fin;;"
    )
    mapping = """
    format: agv-mapping/1
    decimal_mark: ","
    columns:
      Orden: {is: job, fill_down: yes}
      Línea: {is: job, fill_down: yes}
      Puesto: {is: machine, values: {P1: [M1, M2], p2: Sägen}}
      Tiempo: {is: lot_time, unit: min}
      Cantidad: quantity
      Estado: {skip: [fin]}
      Prio: {values: {A: 3}}
      Inicio: {is: release, per_step: yes}
    """
    (job,) = read(rows, mapping).jobs
    assert (job.id, job.operations, job.priority, job.release) == ("7-1", ({"M1": 90, "M2": 90}, {"Sägen": 120}), 3, 30)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("qty,duration\nA,M1,5,60", "may be the time for one piece or for the whole quantity"),
        ("Stückzeit\nA,M1,5", "no column gives the quantity"),
        ("qty,te,time\nA,M1,10,6,600", "2: time: is 600 s, but the other columns give 60 s"),
        ("qty,time\nA,M1,,6", "2: qty: is empty"),
        ("qty,time\nA,M1,0,6", "2: qty: must be above 0"),
        ("setup,time (min)\nA,M1,10,6", "'setup' has no unit, while 'time (min)' has one"),
        ("time\nA,M1,5 min\nA,M1,7", "3: time: 7 has no unit"),
        ("time\nA,M1,5 m", "expected a number, found '5 m'"),
        ("time,unit\nA,M1,5,min\nA,M1,5,kg", "3: time: unknown unit 'kg'"),
        ("time,op,seq\nA,M1,5,1,2", "two columns mean 'operation'"),
        ("time,Priority (1 = high)\nA,M1,5,1", "values: {1: 3"),
        ("time,due\nA,M1,5,31.02.2027", "is no date"),
        ("time,family\nA,M1,5,Welle\nB,M1,5,WELLE", "3: family: 'WELLE' and 'Welle' may be one family or two"),
        ("time\nA,DREHEN,5", "A work centre is a machine's `group`"),
        ('time,note\nA,M1,5,"6 inch\nB,M1,5,x\nC,M1,5,y', "2: is not valid CSV: a quotation mark is not closed"),
        ("Tiempo\nA,M1,5", "time not found. Not understood: 'Tiempo'. To name a column, put `HEADING: time`"),
    ],
)
def test_what_could_be_misread_is_refused(rows, cause, read):
    with pytest.raises(InputError, match=re.escape(cause)):
        read("job,machine," + rows)


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ("columns:\n  Qty: quantty", "m.yaml:2: columns.Qty: unknown meaning 'quantty'; did you mean 'quantity'"),
        ("columns: {time: {unit: weeks}}", "unknown unit 'weeks'"),
        ("format: agv-mapping/2", "this version reads 'agv-mapping/1'"),
        ("routings: absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_a_fault_in_a_mapping_is_named(mapping, cause, read):
    with pytest.raises(InputError, match=re.escape(cause)):
        read("job,machine,time\nA,M1,5", mapping)


def test_a_row_of_units_may_repeat_the_heading_and_a_row_of_totals_may_add_up_the_steps(read):
    assert routes(read("job,op,machine,time (min)\n,-,,min\nA,10,M1,2\nSum:,10,,2")) == {"A": [{"M1": 120}]}


def test_the_nodes_get_the_orders_as_they_were_read_at_the_start(tmp_path):
    (sheet := tmp_path / "o.csv").write_text("job,machine,time,due,from,family\nA,M1,5,13.01.2027,m2,x")
    document = read_document(small_plant(orders="o.csv", start="2027-01-11").write(tmp_path)[0])
    shop = parse_shop(document)
    kept = keep_jobs(shop, tmp_path)
    sheet.unlink()
    assert parse_shop(document, ShopExtras(kept)).jobs == shop.jobs


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("order,station,time", "orders"),
        ("id,station,time", "station calls"),
        ("id,machine,time,x", "orders"),
        ("id,x,y", "calls"),
    ],
)
def test_the_kind_of_a_sheet_is_told_by_all_its_columns(header, kind, tmp_path):
    (tmp_path / "o.csv").write_text(header)
    assert SheetFile(tmp_path / "o.csv").kind == kind


def test_a_remark_may_have_several_lines(read):
    assert list(routes(read('job,machine,time,note\nA,M1,5,"sizes\n10,20,30"\nB,M1,5,'))) == ["A", "B"]


def test_stray_nuls_are_dropped_and_call_ids_stay_whole_numbers(read, tmp_path):
    assert routes(read("job,machine,time\nA\0,M1,5\n" + "\0" * 300)) == {"A": [{"M1": 5}]}
    (tmp_path / "c.csv").write_text("id,x,y,call_time,stock,deadline\n1.0,1.5,2,0,9,60\n2.0,3,4,0,9,60\n")
    assert [call.id for call in read_calls(tmp_path / "c.csv")[0]] == ["1", "2"]


def test_check_reads_a_sheet_once_and_says_how(tmp_path, monkeypatch):
    reads, read_bytes = [], tables.read_bytes
    monkeypatch.setattr(tables, "read_bytes", lambda path: reads.append(path) or read_bytes(path))
    (sheet := tmp_path / "o.csv").write_text("Auftrag;Maschine;Menge;Rüstzeit (min);Minutos\nA;M1;10;5;2")
    (mapping := tmp_path / "m.yaml").write_text("columns: {Minutos: {is: piece_time, unit: min}}")
    shop, _ = small_plant(order_mapping="m.yaml", jobs=[]).write(tmp_path)
    for arguments in ([sheet, "--mapping", mapping], [shop, "--orders", sheet]):
        said = CliRunner().invoke(commands, ["check", *map(str, arguments)]).output
        for line in (
            "at least 1500 s",
            "Menge: quantity",
            "Minutos: piece_time, in minutes",
            "(min) + Menge x Minutos",
        ):
            assert line in said
    assert reads == [sheet, sheet]
