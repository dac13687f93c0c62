"""Whole runs of unlike vehicles, under a referee that checks every pose against the shop's files."""

import itertools
import math

import pytest
from mixed_support import SMALL, mixed_plant, refereed_run, truck_yard

from agv_scheduler.model.events import Event
from agv_scheduler.model.sensor_faults import SensorFaults
from agv_scheduler.runs.offline import shop_problem
from agv_scheduler.runs.routed_plan import route_plan
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.solve import solve
from agv_scheduler.traffic.footprints import Footprints
from support import floor_plant, site_of


@pytest.mark.parametrize(("seed", "faults"), [(0, 0), (2, 2), (7, 3), (17, 1)])
def test_no_contact_and_no_forbidden_turn_lane_or_heading_through_faults_and_a_restart(seed, faults, tmp_path):
    sensors = SensorFaults(pose_noise=0.02, pose_delay=0.3) if seed == 17 else None
    run, referee = refereed_run(mixed_plant(seed, faults), tmp_path, seed, 0.3, state=tmp_path, sensors=sensors)
    run.run(until=70)
    run.restart("router")
    assert run.run().finished
    run.close()
    measures = run.plant.world.measures
    assert measures.gap >= 0.1 - 1e-6 and measures.lowest_charge > 0
    assert all(referee.seen[each] for each in ("reverse", "heading", ("turn", "truck"), ("drop", "small")))


def test_the_referee_sees_a_contact_if_the_router_ignores_footprints(tmp_path, monkeypatch):
    conflicts = Footprints.conflicts

    def of_spines_alone(self):
        self._are_alike, self._reach = True, self._reach.clip(None, 0.05)
        return conflicts(self)

    monkeypatch.setattr(Footprints, "conflicts", of_spines_alone)
    with pytest.raises(AssertionError, match="contact"):
        refereed_run(mixed_plant(0), tmp_path)[0].run()


def samples_of(run, vehicle):
    body, samples = run.plant.world.vehicles[vehicle], []
    while not run.watch.finished:
        assert run.plant.time < 200
        run.cycle()
        samples.append((body.x, body.y, body.speed))
    return samples


def test_a_truck_keeps_its_speed_through_a_gentle_curve(tmp_path):
    run, referee = refereed_run(truck_yard(), tmp_path)
    assert min(speed for x, y, speed in samples_of(run, "agv1") if x > 4 and y < 4) == pytest.approx(1.0)
    assert referee.seen["heading"] == 2


def test_a_vehicle_brakes_to_a_stand_at_the_end_of_its_release(tmp_path):
    run, _ = refereed_run(truck_yard(), tmp_path)
    truck, routes = run.plant.vehicles["agv1"], []
    run.link = lambda messages, _: routes.extend(m for m in messages if hasattr(m, "steps")) or messages
    while truck.body.x < 1:
        run.cycle()
    end, speeds = next(step for step in routes[-1].steps if step.number == routes[-1].released), [truck.body.speed]
    for _ in range(200):
        truck.advance(0.1)
        speeds.append(truck.body.speed)
    assert (truck.body.x, truck.body.y, speeds[-1]) == (end.x, end.y, 0)
    assert max(abs(a - b) for a, b in itertools.pairwise(speeds)) == pytest.approx(0.04, abs=0.01)


def test_a_load_that_has_lost_its_drop_does_not_follow_the_old_route_over_a_lane_for_empty_vehicles(tmp_path):
    nodes, lanes = "p 0 6, a 0 4, raw 0 0, m1 14 0, b 14 4", "m1>b b>a a-p a>raw raw>m1"
    plant = floor_plant(nodes, lanes, vehicles=["p"], parking=["p"], jobs=[{"id": "J", "operations": [{"M1": 5}]}])
    plant.lane_map["lanes"][1]["empty_only"] = True
    run, _ = refereed_run(plant, tmp_path)
    run.run(until=11)
    floor = run.router._floor
    (vehicle,), table, names = floor.vehicles, floor.timetable, run.site.network.names
    vehicle.abandon()
    assert (vehicle.is_loaded, names[table.end(vehicle.row)]) == (True, "p")
    assert names[table.step(vehicle.row, vehicle.limit)["point"]] == "b"
    floor.check_health(run.watch.state)
    assert vehicle.is_all_released
    assert run.run().finished


def test_an_added_vehicle_has_its_own_model(tmp_path):
    plant = truck_yard(parking=["p", "q"], jobs=[])
    plant.shop["vehicle_models"]["small"] = SMALL
    plant.lane_map["nodes"]["q"] = [0, 3]
    plant.lane_map["lanes"].append({"from": "a", "to": "q", "models": ["small"]})
    run, referee = refereed_run(plant, tmp_path)
    run.cycle()
    assert run.send(Event("add", "vehicle_added", "agv2", node="out", model="small")).accepted
    while run.plant.time < 30:
        run.leap()
    assert run.plant.world.vehicles["agv2"].node == "q"
    assert referee.seen["models"]


def test_a_truck_that_stands_askew_where_it_may_not_turn_is_not_set_going(tmp_path):
    run, _ = refereed_run(truck_yard(vehicles={"agv1": {"start": "raw", "model": "truck"}}), tmp_path)
    run.plant.world.vehicles["agv1"].heading = 0.5
    run.run(until=15)
    assert any("does not face along its lane" in alarm.cause for alarm in run.outlook.alarms)
    assert run.plant.world.vehicles["agv1"].y == -3


def test_an_offline_plan_is_routed_by_each_vehicles_own_rules(tmp_path):
    site = site_of(mixed_plant(2), tmp_path)
    problem = shop_problem(site, "exit-time")
    routed = route_plan(site, problem, solve(problem, Stop(iterations=1), solver="dispatch").schedule)
    for name, steps in routed.routes.items():
        kind, arcs = site.kind_of(name, site.shop.vehicles[name].model), steps["arc"][1:]
        assert not site.territory(kind).barred[False][arcs].any()
        assert set(steps["dwell"].tolist()) >= {kind.model.handling_time} or len(arcs) == 0
    assert math.isfinite(routed.schedule.makespan) and len(routed.schedule.transports) == 12
