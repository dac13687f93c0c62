"""A small shop with each key of a whole plant. Summer time begins two minutes after its start."""

from dataclasses import replace

from agv_scheduler.model.machines import SET_UP
from agv_scheduler.model.state import (
    JobView,
    MachineReport,
    MachineView,
    PlantState,
    Pose,
    Tally,
    VehicleReport,
    VehicleView,
)
from agv_scheduler.runs.run_watch import RunWatch
from support import small_plant

DATED = {"start": "2027-03-28 01:58", "timezone": "Europe/Berlin"}
FORK = {"speed": 0.8, "handling_time": 5, "rectangle": {"length": 1.2, "width": 0.6, "offset": 0.1}}


def whole_plant(events=(), **changes):
    """M1 has a break from 60 s to 120 s."""
    keys = DATED | {
        "calendars": {"nearly always": {"hours": ["00:00-01:59", "02:00-24:00"]}},
        "machines": {
            "M1": {"node": "m1", "group": "Turning", "calendar": "nearly always", "setup": 15},
            "M2": {"node": "m2", "group": "Turning", "setup": {"A": {"B": 20}, "B": {"A": 10}}},
        },
        "docks": {"m1": {"places": 1}, "m2": {"places": 2}},
        "stores": ["s1"],
        "vehicle_models": {"fork": FORK},
        "vehicles": {"agv1": {"start": "p1"}, "agv2": {"start": "p2", "model": "fork"}},
        "jobs": [
            *({"id": f"J{n}", "family": own, "operations": [{"M1": 50}, {"M2": 30}]} for n, own in enumerate("ABC", 1)),
            {"id": "T1", "from": "out", "to": "raw", "models": ["fork"], "due": "2027-03-28 03:05"},
        ],
    }
    plant = small_plant(events, **keys | changes)
    plant.lane_map["nodes"]["s1"] = [4, -3]
    plant.lane_map["nodes"]["e"] = [4, 0]
    plant.lane_map["lanes"][:3] = [
        ["a", "e"],
        ["e", "b"],
        ["b", "c"],
        {"from": "c", "to": "d", "via": [[6, 5], [2, 5]]},
    ]
    plant.lane_map["lanes"].append({"from": "e", "to": "s1", "models": ["default"]})
    return plant


def story(shop):
    """The states of a run in which J1 is brought to M1, waits for a set-up, pauses, and is put into the store."""
    vehicles = {"agv1": VehicleView(Pose(0, -2, 1.57), 0.9), "agv2": VehicleView(Pose(4, 5, 0.0), model="fork")}
    machines, jobs = {name: MachineView() for name in shop.machines}, {"J1": JobView(0, "raw", 0)}
    states = [PlantState(0, 0, vehicles, machines, jobs, clock=shop.clock)]

    def then(time, job, machine=None, **reports):
        last = states[-1]
        changed = {name: replace(last.vehicles[name], report=report) for name, report in reports.items()}
        machines = last.machines | ({"M1": machine} if machine else {})
        states.append(replace(last, time=time, vehicles=last.vehicles | changed, machines=machines, jobs={"J1": job}))

    def at_work(command, job, since, phase="running"):
        return MachineView(MachineReport(command=command, job=job, phase=phase), since)

    then(10, JobView(0, "raw", 0, "agv2", moved=True), agv2=VehicleReport(node="raw", load="J1"))
    then(30, JobView(0, "m1", 0, moved=True), at_work(1, SET_UP + "A", 30), agv2=VehicleReport(node="m1"))
    then(45, JobView(0, "m1", 0, machine="M1", moved=True), at_work(2, "J1", 45))
    then(155, JobView(1, "m1", 0, moved=True), at_work(2, "J1", 45, "done"))
    then(160, JobView(1, "m1", 0, "agv1", moved=True), agv1=VehicleReport(node="m1", load="J1"))
    then(175, JobView(1, "s1", 0, moved=True), agv1=VehicleReport(node="s1"))
    jobs = states[-1].jobs | {"J2": JobView(1, "m2", 0, moved=True, is_cancelled=True)}
    states[-1] = replace(states[-1], jobs=jobs, tally=Tally(done=1, cancelled=1, exit_time=150))
    return [*states, replace(states[-1], time=180)]


def watched(shop):
    watch = RunWatch(shop, [], with_frames=True)
    for state in story(shop):
        watch.on_state(state)
    return watch
