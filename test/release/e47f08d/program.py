"""A user's program: all of the public API that needs no ROS, and a run in virtual time through the submodules."""

import sys
import threading
from pathlib import Path

import agv_scheduler as agv
from agv_scheduler.cli.files import load_script, load_site
from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.planner import Planner
from agv_scheduler.fleet.router import Router
from agv_scheduler.formats.document import read_document
from agv_scheduler.studies.virtual_run import RunSettings, VirtualRun

here, out = Path(__file__).parent, Path(sys.argv[1])

problem = agv.load(here / "shop.yaml", objective="tardiness", vehicles=2, travel=None)
stored = agv.load_schedule(here / "schedule.json")
stop = agv.Stop(seconds=None, iterations=2000, cancel=threading.Event())
result = agv.solve(problem, stop, 1, solver="auto", warm_start=stored, progress=lambda *_: None, settings=None)
assert isinstance(problem, agv.Problem) and isinstance(result, agv.Result) and isinstance(stored, agv.Schedule)
assert result.status in ("optimal", "feasible") and result.lower_bound <= result.objective
assert min(result.gap, result.runtime, result.iterations, len(result.notes)) >= 0
assert agv.validate(problem, stored) == agv.validate(problem, result.schedule) == []
agv.plot(result.schedule, out / "plan.svg", title="Plan", critical_path=True)
agv.save_schedule(stored, out / "schedule.json")
assert agv.EventResult("e", True, "").accepted and issubclass(agv.NoPlanError, Exception)
try:
    agv.load(here / "map.yaml")
except agv.InputError as error:
    print("refused:", error.cause)

site = load_site(read_document(here / "shop.yaml"))
run = VirtualRun(site, load_script(here / "events.yaml", site), RunSettings(iterations=2000))
run.link = lambda messages, now: messages
run.cycle()
assert isinstance(run.monitor, Monitor) and isinstance(run.planner, Planner) and isinstance(run.router, Router)
print("done:", run.run().state.tally.done, run.watch.hopeless_jobs())
