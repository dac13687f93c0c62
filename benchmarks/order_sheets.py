"""The time and memory to read an ERP's order sheet, beside those to load its bare cells with csv or openpyxl.

Each reading has a process of its own. Its libraries are imported before the clock starts.

usage: python benchmarks/order_sheets.py [--rows 10000 30000 100000]
"""

import argparse
import csv
import datetime
import multiprocessing
import random
import re
import tempfile
import time
from pathlib import Path

import openpyxl

from agv_scheduler.formats.order_sheets import read_orders
from agv_scheduler.formats.sheets import workbooks  # noqa: F401 (it would be imported on first use)

HEADER = "Order No.,Part Number,Family,Qty,Op,Work Centre,Setup (min),Run time (min),Start Date,Due Date,Priority"
WORK_CENTRES = [f"WC-{number}" for number in range(40)]
STEPS = 5


def rows_of(count):
    rng, monday = random.Random(0), datetime.datetime(2027, 1, 11, 6)
    for order in range(count // STEPS):
        start = monday + datetime.timedelta(minutes=rng.randrange(40_000))
        head = f"PO-27-{order:06}", f"P-{rng.randrange(2000)}", rng.choice("ABCDEF"), rng.randint(1, 200)
        tail = start, start + datetime.timedelta(minutes=rng.randrange(60, 5000)), rng.randint(1, 3)
        for step in range(1, STEPS + 1):
            yield *head, 10 * step, rng.choice(WORK_CENTRES), rng.randrange(30), rng.randint(1, 900) / 100, *tail


def write(path, count):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in (HEADER.split(","), *rows_of(count)):
            book.active.append(row)
        book.save(path)
        return
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows([HEADER.split(","), *(map(in_german, row) for row in rows_of(count))])


def in_german(cell):
    return f"{cell:%d.%m.%Y %H:%M}" if isinstance(cell, datetime.date) else str(cell).replace(".", ",")


def as_orders(path):
    return sum(len(job.operations) for job in read_orders(path, WORK_CENTRES)[0])


def as_cells(path):
    if path.suffix == ".xlsx":
        return len(list(openpyxl.load_workbook(path, read_only=True, data_only=True).active.values)) - 1
    with path.open(newline="") as file:
        return len(list(csv.reader(file, delimiter=";"))) - 1


def megabytes(key):
    return int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(read, path):
    """The rows that were read, wall seconds, CPU seconds, and the MB by which the process grew at most."""
    before, wall, cpu = megabytes("VmRSS"), time.perf_counter(), time.process_time()
    return read(path), time.perf_counter() - wall, time.process_time() - cpu, megabytes("VmHWM") - before


def apart(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 30_000, 100_000])
    sizes = [count - count % STEPS for count in parser.parse_args().rows]
    print("| File | Rows | Seconds | CPU s | MB | CPU µs a row | kB a row | Bare cells: CPU s | MB |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for kind, count in ((kind, count) for kind in ("csv", "xlsx") for count in sizes):
            apart(write, path := Path(folder) / f"orders.{kind}", count)
            (rows, wall, cpu, size), (cells, _, bare_cpu, bare_size) = (
                apart(measure, read, path) for read in (as_orders, as_cells)
            )
            assert rows == cells == count, (rows, cells)
            own = f"{wall:.2f} | {cpu:.2f} | {size:.0f} | {1e6 * cpu / count:.0f} | {1024 * size / count:.2f}"
            print(f"| {kind} | {count:,} | {own} | {bare_cpu:.2f} | {bare_size:.0f} |", flush=True)
