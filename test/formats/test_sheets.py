"""Orders from CSV and xlsx files as people save them, and schedules as CSV."""

import csv
import datetime
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.formats.order_sheets import read_calls, read_orders, write_schedule_csv
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import Operation, Schedule
from agv_scheduler.model.shop import Job
from support import command, small_plant

MACHINES = ("Säge", "M2")
ROWS = [["job", "operation", "machine", "time", "due"], ["01", "1", "Säge", "20.5", "1500"]]
ROWS += [["01", "1", "M2", "25", ""], ["01", "2", "M2", "14", ""], ["Rad ø", "1", "M2", "1.250", ""]]
JOBS = [Job("01", ({"Säge": 20.5, "M2": 25}, {"M2": 14}), due=1500), Job("Rad ø", ({"M2": 1.25},))]


def orders(folder, content, encoding="utf-8"):
    (folder / "o.csv").write_bytes(content.encode(encoding))
    return read_orders(folder / "o.csv", MACHINES)[0]


def workbook(folder, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(folder / "o.xlsx")
    return folder / "o.xlsx"


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    separator=st.sampled_from([",", ";", "\t"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Orders, week 12; line 2\n\n", "sep=;\n"]),
    case=st.sampled_from([str, str.upper, str.title]),
    padding=st.sampled_from(["", " ", "\xa0"]),
    empty_rows=st.booleans(),
)
def test_files_as_people_save_them_give_the_same_orders(
    tmp_path_factory, encoding, separator, ending, title, case, padding, empty_rows
):
    lines = []
    for number, row in enumerate(ROWS):
        cells = [case(cell) if not number or place == 2 else cell for place, cell in enumerate(row)]
        cells = [cell.replace(".", ",") if separator == ";" else cell for cell in cells]
        lines += [separator.join(padding + cell + padding for cell in cells), *[separator * 4, ""] * empty_rows]
    assert orders(tmp_path_factory.mktemp("sheet"), title + ending.join(lines), encoding) == JOBS


@pytest.mark.parametrize(
    ("content", "time"),
    [
        ('job,machine,time\nA,M2,"1,5"', 1.5),
        ('job,machine,time\nA,M2,"1,234.5"', 1234.5),
        ("job;machine;time\nA;M2;1.234,5", 1234.5),
        ("job;machine;time\nA;M2;1 500", 1500),
        ("job;machine;time;due\nA;M2;1.500;2,5", 1500),
        ("Order,Machine,Duration (min),Customer\nA,M2,1.5,Acme", 90),
        ("job,machine,time\nA,M2,0:01:30", 90),
    ],
)
def test_numbers_are_read_as_they_were_meant(content, time, tmp_path):
    assert orders(tmp_path, content)[0].operations == ({"M2": time},)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("job;machine;time\nA;M2;1,500", r"o.csv:2: time: 1,500 may mean 1500 or 1.5"),
        ("job,machine,time\nA,M2,1,5", "o.csv:2: has more cells than the header"),
        ("job,machine,time\nA,M2,1:30", "time: 1:30 may be hours or minutes; write 1:30:00 or 0:01:30"),
        ("job,machine,time\nA,M2,-1", "must be from 0"),
        ("job,machine,time\nA,M2,nan", "expected a number"),
        ("job,machine,time\n\nA,M3,5", "o.csv:3: machine: unknown machine 'M3'"),
        ("job,machine,time\nA,M2,5\n,M2,5", "o.csv:3: job: is empty"),
        ("job,machine,time\nA,M2,5\na,M2,5", "may be one job or two"),
        ("job,machine,time,due\nA,M2,5,7\nA,M2,5,9", "is 9 here, but 7"),
        ("job,machine,time,duration\nA,M2,5,5", "two columns mean 'time'"),
        ("job,machine,time (weeks)\nA,M2,5", "unknown unit 'weeks'; give s, min, h or days"),
        ("job,machine\nA,M2", "time not found"),
        ("", "has no header row"),
        ("job,machine,time\n" + "A,M2,5\n" * 250_000, "over the limit"),
    ],
    ids=range(14),
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_line(content, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        orders(tmp_path, content)


def test_a_code_page_that_cannot_be_told_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"o\.csv:2: is in a code page"):
        orders(tmp_path, "job,machine,time\nШлюз,M2,5", "cp1251")


def test_a_workbook_gives_the_same_orders_from_the_sheet_that_has_them(tmp_path):
    rows = [["Week 12"], [], ROWS[0], ["01", 1, "säge ", 20.5, datetime.timedelta(minutes=25)]]
    rows += [["01", 1, "M2", "25"], [None], ["01", 2, "M2", datetime.time(0, 0, 14)], ["Rad ø", 1, "M2", 1.25]]
    assert read_orders(workbook(tmp_path, [["notes"]], rows), MACHINES)[0] == JOBS
    assert read_orders(workbook(tmp_path, [ROWS[0], [7, 1, "M2", 5]]), MACHINES)[0][0].id == "7"
    with pytest.raises(InputError, match="several sheets"):
        read_orders(workbook(tmp_path, rows, rows), MACHINES)
    with pytest.raises(InputError, match=r"\]:2: time: found the date"):
        read_orders(workbook(tmp_path, [ROWS[0], ["A", 1, "M2", datetime.date(2026, 1, 2), 5]]), MACHINES)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [(b" " * 2**27, "unpacks to more than"), (b'<!DOCTYPE a [<!ENTITY e "e">]>', "not a readable workbook")],
    ids=["bomb", "entities"],
)
def test_a_hostile_workbook_is_refused(extra, cause, tmp_path):
    with (
        zipfile.ZipFile(workbook(tmp_path, ROWS)) as source,
        zipfile.ZipFile(tmp_path / "bad.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            target.writestr(name, (extra if name.endswith("sheet2.xml") else b"") + source.read(name))
    with pytest.raises(InputError, match=cause):
        read_orders(tmp_path / "bad.xlsx", MACHINES)


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2", "@SUM(A1)", "\t=1", " =1", 'a";=1'])
def test_no_name_becomes_a_formula(name, tmp_path):
    write_schedule_csv(Schedule(1, (Operation(name, 0, name, 0, 1),)), tmp_path / "s.csv")
    with (tmp_path / "s.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert row["job"] == row["resource"] == (name if name[0] == "a" else f"'{name}")


def test_a_sheet_is_checked_planned_and_written_back(tmp_path):
    shop, _ = small_plant(jobs=[]).write(tmp_path)
    sheet = workbook(tmp_path, [["Job", "Machine", "Time"], ["Welle 1", "m1", 20], ["Welle 1", "M2", 10]])
    assert "1 job, 2 operations, at least 30 s" in command("check", sheet).stdout
    assert command("solve", shop, "--orders", sheet, "--iterations", 100, "--out", tmp_path / "s.csv").returncode == 0
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["resource"] for row in rows if row["kind"] == "operation"] == ["M1", "M2"]
    assert "1 of 1" in command("simulate", shop, "--orders", sheet).stdout


def test_a_no_break_space_in_a_name_is_a_space(tmp_path):
    assert [job.id for job in orders(tmp_path, "job,machine,time\nRad\xa02,M2,5\nRad 2,M2,6\n")] == ["Rad 2"]


def test_a_row_of_totals_is_no_call_and_an_empty_sheet_is_remarked(tmp_path):
    path, header = tmp_path / "calls.csv", "id,x,y,call_time,stock,deadline\n"
    path.write_text(header + "1,5,5,10,28,600\nTotal,5,5,10,28,600\n")
    with pytest.raises(InputError, match=r"calls.csv:3: id: 'Total' looks like a row of totals"):
        read_calls(path)
    path.write_text(header)
    assert read_calls(path) == ([], [f"{path}: there are no rows under the header"])
