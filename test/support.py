"""Plants, commands and outside checkers that the tests share."""

import copy
import importlib
import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.events import parse_script
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.sim.plant import Readings
from agv_scheduler.studies.random_plants import PlantFiles
from agv_scheduler.traffic.site import Site

PROJECT = Path(__file__).parents[1]
SHARED = PROJECT.parent / "shared"
COMMAND = [sys.executable, "-m", "agv_scheduler"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public data and checkers in ../shared are absent")


def need(present, how):
    """Skip, saying how to install what is missing. CI may not skip."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(how)


def checker(name):
    sys.path.insert(0, str(SHARED / "tools"))
    try:
        return importlib.import_module(name)
    finally:
        sys.path.pop(0)


def command(*arguments, timeout=300, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)


def small_plant(events=(), **changes):
    """A two-way ring a-b-c-d with a bay for everything, and two vehicles."""
    nodes = {"a": [0, 0], "b": [8, 0], "c": [8, 6], "d": [0, 6], "raw": [-2, 0], "out": [-2, 6]}
    nodes |= {"m1": [10, 0], "m2": [10, 6], "p1": [0, -2], "p2": [0, 8], "p3": [8, 8], "c1": [8, -2]}
    lanes = ["a b", "b c", "c d", "d a", "a raw", "d out", "b m1", "c m2", "a p1", "d p2", "c p3", "b c1"]
    battery = {"capacity": 40, "loaded": 300, "empty": 150, "idle": 20, "charge_rate": 3000, "reserve": 0.1}
    shop = {
        "map": "map.yaml",
        "source": "raw",
        "sink": "out",
        "machines": {"M1": {"node": "m1"}, "M2": {"node": "m2"}},
        "chargers": ["c1"],
        "parking": ["p1", "p2"],
        "vehicle_model": {"speed": 1.0, "radius": 0.4, "handling_time": 2, "battery": battery},
        "vehicles": {"agv1": {"start": "p1"}, "agv2": {"start": "p2"}},
        "jobs": [{"id": f"J{n}", "operations": [{"M1": 20, "M2": 25}, {"M1": 16, "M2": 14}]} for n in (1, 2, 3)],
    }
    shop = {key: value for key, value in (shop | copy.deepcopy(changes)).items() if value is not None}
    return PlantFiles(shop, {"nodes": nodes, "lanes": [lane.split() for lane in lanes]}, list(events))


def floor_plant(nodes, lanes, events=(), **shop):
    """`nodes` reads "a 0 0, b 4 0", and `lanes` "a-b b>c", where `>` is one-way. Vehicles are given by their start."""
    spots = {name: [float(x), float(y)] for name, x, y in (node.split() for node in nodes.split(","))}
    ends = ((lane.replace(">", "-").split("-"), ">" in lane) for lane in lanes.split())
    listed = [{"from": a, "to": b, "one_way": one_way} for (a, b), one_way in ends]
    fleet = (own if isinstance(own, dict) else {"start": own} for own in shop.pop("vehicles"))
    shop = {"map": "map.yaml", "source": "raw", "vehicle_model": {"speed": 1.0, "radius": 0.4}} | shop
    shop["machines"] = {node.upper(): {"node": node} for node in spots if node.startswith("m")}
    shop["vehicles"] = {f"agv{number}": own for number, own in enumerate(fleet, 1)}
    return PlantFiles(shop, {"nodes": spots, "lanes": listed}, list(events))


def jobs(count, *operations, **fields):
    return [{"id": f"J{number + 1}", "operations": list(operations), **fields} for number in range(count)]


def once(action):
    """An `each_cycle` that acts until `action` returns true."""
    done = []
    return lambda run: done or (action(run) and done.append(True))


def tampering(change):
    """An `each_cycle` that passes all readings through `change(readings, now)`."""

    def link(messages, now):
        return [change(message, now) if isinstance(message, Readings) else message for message in messages]

    return lambda run: setattr(run, "link", link)


def event(at, kind, **fields):
    return {"at": at, "type": kind, **fields}


def site_of(plant, folder):
    return Site(parse_shop(read_document(plant.write(folder)[0])))


class Outcome:
    """A whole run in virtual time. `each_cycle` gets the run; `alarms` keeps each one's first time and last cause."""

    def __init__(
        self, plant, folder, noise=0.0, seed=0, each_cycle=lambda run: None, solver="auto", journal=False, **options
    ):
        """The options are `sensors`, `until`, and `before`, which gets the run before its first reading."""
        self.site, self.alarms = site_of(plant, folder), {}
        self.files = folder / "shop.yaml", folder / "trace.jsonl", folder / "events.yaml"
        script = parse_script(read_document(self.files[2]), self.site.shop)
        state, sensors = folder / "state" if journal else None, options.get("sensors")
        with closing(TraceWriter(self.files[1])) as trace:
            self.run = VirtualRun(
                self.site, script, RunSettings(solver, seed, noise, 20_000, state, False, sensors), trace
            )
            options.get("before", lambda run: None)(self.run)
            self.watch = self.run.run(lambda _: (self._note_alarms(), each_cycle(self.run)), options.get("until", 1e9))

    def _note_alarms(self):
        run = self.run
        self.active_alarms = [*run.watch.state.alarms, *(run.outlook.alarms if run.outlook else ())]
        for alarm in self.active_alarms:
            key = alarm.subject, alarm.code
            self.alarms[key] = self.alarms.get(key, [run.plant.time])[0], alarm.cause

    def position(self, vehicle, time):
        return next(line for line in self.lines("poses") if line["t"] >= time)["vehicles"][vehicle][:2]

    def lines(self, kind, **fields):
        found = (json.loads(line) for line in self.files[1].read_text().splitlines() if f'"type":"{kind}"' in line)
        return [line for line in found if fields.items() <= line.items()]

    def assert_safe_and_finished(self, outside_check=True):
        """The outside checker knows neither a changing fleet nor a recovery by hand."""
        assert self.watch.finished, self.watch.hopeless_jobs()
        closest = self.run.plant.world.measures.closest
        assert closest is None or closest >= self.site.shop.vehicle_model.clearance - 1e-6
        assert self.run.plant.world.measures.lowest_charge > 0
        if outside_check and SHARED.is_dir():
            checker("check_trace").check(*self.files)
        return self
