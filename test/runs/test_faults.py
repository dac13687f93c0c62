"""What goes wrong in fielded fleets, in virtual time. Faults of processes and of ROS are in test_ros_faults.py."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import pytest

from agv_scheduler.model.commands import MachineCommand, Route
from agv_scheduler.model.events import Event
from agv_scheduler.model.state import Pose
from agv_scheduler.runs.virtual_run import NODES
from agv_scheduler.sim.plant import Readings
from agv_scheduler.studies.random_plants import KINDS, PlantFiles, random_plant
from support import Outcome, event, jobs, once, small_plant, tampering

ONE_VEHICLE = {"agv1": {"start": "p1"}}
PATIENCE = [event(600, "fleet_resumed")]  # A run is not given up while an event is still to come.
NO_BATTERY = {"speed": 1.0, "radius": 0.4, "handling_time": 2}


def test_five_vehicles_cross_in_one_corridor(tmp_path):
    plant = random_plant("corridor", 7, vehicles=5, machines=4, jobs=15)
    outcome = Outcome(plant, tmp_path, noise=0.3).assert_safe_and_finished()
    assert len({line["vehicle"] for line in outcome.lines("drop")}) == 5


def test_two_vehicles_swap_stations_200_times(tmp_path):
    nodes = {"w": [0, 0], "e": [4, 0], "m1": [-1.5, 0], "m2": [5.5, 0], "p1": [0, 1.5], "p2": [4, 1.5]}
    lane_map = {"nodes": nodes, "lanes": [["w", "e"], ["w", "m1"], ["e", "m2"], ["w", "p1"], ["e", "p2"]]}
    shuttles = jobs(2, *[{"M1": 1}, {"M2": 1}] * 101)
    shop = small_plant(
        source="m1", sink=None, chargers=None, vehicle_model={"speed": 2, "radius": 0.4}, jobs=shuttles
    ).shop
    outcome = Outcome(PlantFiles(shop, lane_map, []), tmp_path, noise=0.5).assert_safe_and_finished()
    drops = [line["t"] for line in outcome.lines("drop")]
    assert len(drops) == 402
    assert max(later - earlier for earlier, later in pairwise(drops)) < 25


def test_three_vehicles_enter_one_dock_one_right_after_another(tmp_path):
    nodes = {"hub": [0, 0], "raw": [-2, 0], "m1": [0, -20], "p1": [4, 0], "p2": [0, 4], "p3": [2.83, 2.83]}
    nodes |= {"x": [0, -5], "m2": [8, -5]}
    lanes = [["hub", "raw"], ["hub", "p1"], ["hub", "p2"], ["hub", "p3"], ["hub", "x"], ["x", "m1"], ["x", "m2"]]
    fleet = {"parking": ["p1", "p2", "p3"], "vehicles": {f"agv{n}": {"start": f"p{n}"} for n in (1, 2, 3)}}
    shop = small_plant(sink=None, chargers=None, vehicle_model=NO_BATTERY, jobs=jobs(3, {"M1": 1}), **fleet).shop
    outcome = Outcome(PlantFiles(shop, {"nodes": nodes, "lanes": lanes}, []), tmp_path).assert_safe_and_finished()
    picks = outcome.lines("pick")
    assert len({pick["vehicle"] for pick in picks}) == 3
    # Out of the bay and past the hub takes 3 s, in again 3 s, and the pick 2 s.
    assert max(later["t"] - earlier["t"] for earlier, later in pairwise(picks)) < 8 + 1.5


def test_no_re_plan_takes_back_a_release_or_claims_what_lies_behind(tmp_path):
    promised, reached = {}, {}

    def link(messages, _):
        for message in messages:
            if isinstance(message, Readings):
                reached.update({name: report.step for name, report in message.vehicles.items()})
            elif isinstance(message, Route):
                own = promised.setdefault(message.vehicle, {})
                assert message.released >= max(own, default=0)
                assert message.steps[0].number == reached.get(message.vehicle, 0)
                for step in message.steps[: message.released - message.steps[0].number + 1]:
                    assert own.setdefault(step.number, (step.x, step.y)) == (step.x, step.y)
        return messages

    def re_plan_at_every_turn(run):
        run.link = link
        run.planner.request("requested")

    outcome = Outcome(small_plant(), tmp_path, noise=0.3, each_cycle=re_plan_at_every_turn).assert_safe_and_finished()
    assert outcome.watch.reasons["requested"] > 500


def test_an_idle_vehicle_in_the_only_lane_is_moved(tmp_path):
    plant = small_plant(vehicles={"agv1": {"start": "p1"}, "agv2": {"start": "b"}}, jobs=jobs(1, {"M1": 5}))
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert outcome.lines("drop", node="m1")[0]["t"] < 40


def test_a_vehicle_stopped_mid_lane_keeps_it_when_its_job_is_cancelled(tmp_path):
    def stop_and_cancel(run):
        name = next((name for name, body in run.plant.world.vehicles.items() if body.load and 3 < body.x < 5), None)
        if name:
            run.plant.suffer(Event("", "vehicle_down", name))
            return run.send(Event("cancel", "job_cancelled", run.plant.world.vehicles[name].load)).accepted
        return False

    outcome = Outcome(small_plant(jobs=jobs(3, {"M1": 10, "M2": 40})), tmp_path, each_cycle=once(stop_and_cancel))
    outcome.assert_safe_and_finished(outside_check=False)
    (stopped,) = outcome.lines("vehicle_down")
    assert outcome.watch.state.tally.done == 2
    assert [part.vehicle for part in outcome.watch.state.cancelled.values()] == [stopped["vehicle"]]


def test_none_runs_flat_with_a_full_queue_a_fast_drain_and_one_charger_for_four(tmp_path):
    plant = random_plant("grid", 2, vehicles=4, jobs=40)
    plant.shop["chargers"] = plant.shop["chargers"][:1]
    plant.shop["vehicle_model"]["battery"] |= {"capacity": 20, "charge_rate": 1500}

    def wear(run):
        for body in run.plant.world.vehicles.values():
            body.drain = 1.3

    outcome = Outcome(plant, tmp_path, noise=0.2, each_cycle=wear).assert_safe_and_finished()
    assert outcome.run.plant.world.measures.charges > 12
    assert ("agv1", "battery_drain") in outcome.alarms


def test_the_drain_alarm_clears_and_a_healthy_fleet_raises_none(tmp_path):
    def wear(run):
        run.plant.world.vehicles["agv1"].drain = 2.0 if run.plant.time < 100 else 1.0

    outcome = Outcome(small_plant(jobs=jobs(12, {"M1": 5})), tmp_path, noise=0.3, each_cycle=wear)
    assert list(outcome.assert_safe_and_finished().alarms) == [("agv1", "battery_drain")]
    assert outcome.active_alarms == []


def test_a_re_plan_does_not_move_a_charging_vehicle(tmp_path):
    plant = small_plant(vehicles={"agv1": {"start": "p1", "charge": 0.08}})
    outcome = Outcome(plant, tmp_path, each_cycle=lambda run: run.planner.request("requested"))
    start, end = (outcome.assert_safe_and_finished().lines(kind)[0]["t"] for kind in ("charge_start", "charge_end"))
    assert outcome.lines("pick")[0]["t"] > end
    assert len([line for line in outcome.lines("charge_start") if line["t"] < outcome.lines("pick")[0]["t"]]) == 1
    assert outcome.position("agv1", start) == outcome.position("agv1", end - 0.2)


def test_a_charger_that_gives_nothing_is_given_up_for_another(tmp_path):
    plant = small_plant(chargers=["c1", "p3"], vehicles={"agv1": {"start": "p1", "charge": 0.1}})
    outcome = Outcome(plant, tmp_path, each_cycle=lambda run: run.plant.chargers.discard("c1"))
    assert [line["node"] for line in outcome.assert_safe_and_finished().lines("charge_start")][:2] == ["c1", "p3"]
    assert outcome.alarms["c1", "dead_charger"][0] < 60


@pytest.mark.parametrize("seed", range(6))
def test_restarts_at_any_moment_finish_each_job_once(tmp_path, seed):
    rng, restarts = random.Random(seed), []

    def kill_some(run):
        if rng.random() < 0.03:
            restarts.append(any(body.load for body in run.plant.world.vehicles.values()))
            for node in rng.choice([NODES, *((node,) for node in NODES)]):
                run.restart(node)

    plant = random_plant(KINDS[seed % 3], seed, faults=4, jobs=6)
    outcome = Outcome(plant, tmp_path, noise=0.3, each_cycle=kill_some, journal=True).assert_safe_and_finished()
    ends = [(line["job"], line["index"]) for line in outcome.lines("op_end")]
    assert len(ends) == len(set(ends))
    assert sum(restarts) > 10


@pytest.mark.parametrize("fault", ["off the map", "another frame"])
def test_a_vehicle_that_is_not_located_is_named_and_joins_once_corrected(tmp_path, fault):
    def misreport(run):
        if run.plant.time < 0.1:
            run.restart("monitor")
            run.restart("router")
        run.link = lambda messages, now: [*map(lose_pose, messages)] if now < 40 else messages
        if run.plant.time < 40:
            pose, frame = (Pose(0, 10, 0), "") if fault == "off the map" else (Pose(0, 8, 0), "'odom', not 'map'")
            run.monitor.on_pose("agv2", pose, run.plant.time, frame)

    def lose_pose(message):
        return replace(message, poses={"agv1": message.poses["agv1"]}) if getattr(message, "poses", None) else message

    outcome = Outcome(small_plant(jobs=jobs(6, {"M1": 5})), tmp_path, each_cycle=misreport).assert_safe_and_finished()
    cause = outcome.alarms["agv2", "not_located" if fault == "off the map" else "silent"][1]
    assert (
        "2.0 m from the nearest node, p2" if fault == "off the map" else "'odom', not 'map'; it would be 0.0 m"
    ) in cause
    assert outcome.lines("pick", vehicle="agv1")[0]["t"] < 40 < outcome.lines("pick", vehicle="agv2")[0]["t"]
    assert outcome.active_alarms == []


def test_a_vehicle_off_its_route_is_held_until_it_is_back(tmp_path):
    def drift(readings, now):
        pose = readings.poses.get("agv1")
        return replace(readings, poses={"agv1": Pose(4, 3, 0)}) if pose and 10 < now < 60 else readings

    outcome = Outcome(
        small_plant(vehicles=ONE_VEHICLE), tmp_path, each_cycle=tampering(drift)
    ).assert_safe_and_finished()
    assert "5.0 m from the nearest node" in outcome.alarms["agv1", "off_route"][1]
    assert outcome.position("agv1", 25) == outcome.position("agv1", 59)
    assert outcome.active_alarms == []


@pytest.mark.parametrize(
    ("changes", "lane", "at", "rerouted"),
    [
        ({}, ["a", "b"], 3, True),
        ({}, ["a", "b"], 11, True),
        ({}, ["b", "m1"], 3, False),
        ({"vehicles": {"agv1": {"start": "p1", "charge": 0.1}}}, ["b", "c1"], 1, False),
        ({"vehicles": {"agv1": {"start": "m1"}}, "jobs": jobs(1, {"M1": 5}, release=60)}, ["a", "p1"], 1, True),
    ],
    ids=["ahead of a job", "under the vehicle", "the only way", "ahead of a charge", "ahead of parking"],
)
def test_a_closing_lane_is_avoided_or_waited_for(tmp_path, changes, lane, at, rerouted):
    events = [event(at, "lane_closed", lane=lane), event(200, "lane_opened", lane=lane)]
    plant = small_plant(events, **{"vehicles": ONE_VEHICLE, "jobs": jobs(1, {"M1": 5})} | changes)
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert (outcome.watch.state.tally.exit_time < 200) == rerouted


@pytest.mark.parametrize(("fumbles", "by"), [(2, "agv1"), (1000, "agv2")])
def test_a_failing_pick_is_tried_again_and_then_left_to_another(tmp_path, fumbles, by):
    def fumble(run):
        run.plant.world.vehicles["agv1"].fumbles = fumbles
        return True

    outcome = Outcome(small_plant(jobs=jobs(1, {"M1": 5}), sink=None), tmp_path, each_cycle=once(fumble))
    assert [line["vehicle"] for line in outcome.assert_safe_and_finished().lines("pick")] == [by]
    assert fumbles - outcome.run.plant.world.vehicles["agv1"].fumbles == min(fumbles, 3)
    assert (("agv1", "action_failing") in outcome.alarms) == (by == "agv2")


def test_a_failing_drop_raises_an_alarm_and_is_tried_again_slowly(tmp_path):
    def fumble(run):
        body = run.plant.world.vehicles["agv1"]
        body.fumbles = 4 if body.load else 0
        return body.load

    outcome = Outcome(
        small_plant(PATIENCE, jobs=jobs(1, {"M1": 5}), vehicles=ONE_VEHICLE), tmp_path, each_cycle=once(fumble)
    )
    assert outcome.assert_safe_and_finished().lines("drop")[0]["t"] > 120
    assert "to drop J1" in outcome.alarms["agv1", "action_failing"][1]
    assert outcome.active_alarms == []


def test_a_move_that_fails_hands_the_job_to_another_vehicle(tmp_path):
    plant = small_plant(
        [event(0, "vehicle_stalled", vehicle="agv1", duration=500)], jobs=jobs(1, {"M2": 5}), source="m1"
    )
    plant.shop["vehicles"] = {"agv1": {"start": "c1"}, "agv2": {"start": "p2"}}
    plant.lane_map["nodes"]["c1"] = [8, -9]
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert {line["vehicle"] for line in outcome.lines("pick")} == {"agv2"}
    assert 20 < outcome.alarms["agv1", "no_progress"][0] < 25


@pytest.mark.parametrize("seed", range(3))
def test_delay_loss_repeats_and_reordering_do_no_harm(tmp_path, seed):
    rng, under_way, sent = random.Random(seed), [], []

    def link(messages, now):
        sent.extend(message for message in messages if isinstance(message, MachineCommand))
        for message in messages:
            copies = rng.choices([0, 1, 2], [0.1, 0.8, 0.1])[0]
            under_way.extend((now + 0.5 + rng.choice([0, 0, 0.4, 1.5]), message) for _ in range(copies))
        arrived = [message for time, message in under_way if time <= now]
        under_way[:] = [entry for entry in under_way if entry[0] > now]
        return rng.sample(arrived, len(arrived))

    plant = random_plant(KINDS[seed], seed, jobs=6)
    outcome = Outcome(plant, tmp_path, noise=0.2, each_cycle=lambda run: setattr(run, "link", link))
    operations = sum(len(job["operations"]) for job in plant.shop["jobs"])
    assert len(outcome.assert_safe_and_finished().lines("op_start")) == operations
    assert operations < len(sent) < 2.5 * operations


def test_resends_into_a_dead_link_back_off(tmp_path):
    lost = []

    def link(messages, now):
        dead = [message for message in messages if isinstance(message, MachineCommand) and now < 300]
        lost.extend(dead)
        return [message for message in messages if message not in dead]

    plant = small_plant(PATIENCE, jobs=jobs(1, {"M1": 5}))
    outcome = Outcome(plant, tmp_path, each_cycle=lambda run: setattr(run, "link", link)).assert_safe_and_finished()
    assert 5 < len(lost) < 15
    assert "does not acknowledge" in outcome.alarms["M1", "machine_silent"][1]


def test_a_vehicle_that_faults_on_a_node_keeps_it(tmp_path):
    def fault_at_b(run):
        if run.plant.world.vehicles["agv1"].node == "b":
            run.plant.suffer(Event("", "vehicle_down", "agv1"))
            return True
        return False

    outcome = Outcome(small_plant(jobs=jobs(3, {"M1": 5})), tmp_path, each_cycle=once(fault_at_b))
    assert outcome.run.plant.world.measures.closest >= 0.9
    assert outcome.lines("op_start") == []
    assert len(outcome.watch.hopeless_jobs()) == 3
    assert all("agv1" in why or "stopped vehicle" in why for why in outcome.watch.hopeless_jobs().values())


def test_jobs_on_at_and_bound_for_a_failing_machine_all_move(tmp_path):
    plant = small_plant([event(45, "machine_down", machine="M1")], jobs=jobs(5, {"M1": 30, "M2": 200}))
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert len(outcome.lines("op_abort")) == 1
    assert len(outcome.lines("drop", node="m1")) >= 2
    assert len(outcome.lines("op_end", machine="M2")) == 5


@pytest.mark.parametrize(
    "rescue",
    [
        [event(100, "vehicle_up", vehicle="agv1")],
        [event(100, "job_recovered", job="J1", node="raw")],
        [event(90, "vehicle_retired", vehicle="agv1", removed=True), event(100, "job_recovered", job="J1", node="m1")],
    ],
    ids=["repaired", "recovered", "towed away"],
)
def test_a_stranded_job_goes_on_after_a_rescue(tmp_path, rescue):
    blocked = {}
    plant = small_plant([event(12, "vehicle_down", vehicle="agv1"), *rescue], jobs=jobs(1, {"M1": 5, "M2": 90}))
    outcome = Outcome(
        plant, tmp_path, each_cycle=lambda run: blocked.update(run.schedule.blocked if run.schedule else {})
    )
    outcome.assert_safe_and_finished(outside_check=rescue[0]["type"] == "vehicle_up")
    assert "stranded" in blocked["J1"]
    assert [line["t"] > 100 for line in outcome.lines("op_start")] == [True]


@pytest.mark.parametrize(("at", "place"), [(0, "raw"), (10, "m1"), (30, "m1")], ids=["queued", "carried", "running"])
def test_a_cancelled_jobs_part_is_at_a_known_place(tmp_path, at, place):
    orders = [*jobs(1, {"M1": 30}), {"id": "later", "release": 80, "operations": [{"M2": 1}]}]
    outcome = Outcome(small_plant([event(at, "job_cancelled", job="J1")], jobs=orders, vehicles=ONE_VEHICLE), tmp_path)
    assert outcome.assert_safe_and_finished().watch.state.cancelled["J1"].lies_at(place)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda readings: replace(readings, poses={}), "no pose since"),
        (lambda readings: replace(readings, poses={"agv1": Pose(math.nan, 0, 0)}), "it is not finite"),
        (lambda readings: replace(readings, charges={"agv1": math.nan}), "no usable battery state"),
    ],
    ids=["no poses", "NaN poses", "NaN battery"],
)
def test_a_vehicle_with_spoilt_readings_is_held_and_goes_on_afterwards(tmp_path, spoil, cause):
    change = tampering(lambda readings, now: spoil(readings) if 5 < now < 100 else readings)
    outcome = Outcome(small_plant(vehicles=ONE_VEHICLE), tmp_path, each_cycle=change).assert_safe_and_finished()
    assert cause in outcome.alarms["agv1", "silent"][1]
    assert outcome.position("agv1", 35) == outcome.position("agv1", 99)
    assert outcome.active_alarms == []


def test_a_battery_that_reports_percent_is_understood(tmp_path):
    change = tampering(lambda readings, _: replace(readings, charges={n: 100 * c for n, c in readings.charges.items()}))
    outcome = Outcome(small_plant(vehicles={"agv1": {"start": "p1", "charge": 0.2}}), tmp_path, before=change)
    assert outcome.assert_safe_and_finished().lines("charge_end")
    assert list(outcome.alarms) == [("agv1", "battery_scale")]


def test_a_paused_fleet_stands_still_and_starts_nothing(tmp_path):
    outcome = Outcome(small_plant([event(15, "fleet_paused"), event(1500, "fleet_resumed")]), tmp_path)
    outcome.assert_safe_and_finished()
    assert all(outcome.position(name, 25) == outcome.position(name, 1499) for name in ("agv1", "agv2"))
    assert not [line for line in outcome.lines("op_start") if 15 < line["t"] < 1500]
    assert outcome.alarms == {}


def test_a_paused_vehicle_leaves_its_work_to_the_others(tmp_path):
    outcome = Outcome(small_plant([event(0, "vehicle_paused", vehicle="agv1")]), tmp_path).assert_safe_and_finished()
    assert {line["vehicle"] for line in outcome.lines("pick")} == {"agv2"}


def test_a_retired_vehicle_finishes_its_load_and_parks_and_an_added_one_takes_over(tmp_path):
    events = [event(10, "vehicle_retired", vehicle="agv1"), event(60, "vehicle_added", vehicle="new one", node="c1")]
    plant = small_plant(events, vehicles=ONE_VEHICLE, parking=["p1", "p2", "p3"])
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished(outside_check=False)
    assert len(outcome.lines("pick", vehicle="agv1")) == len(outcome.lines("drop", vehicle="agv1")) == 1
    assert outcome.watch.state.vehicles["agv1"].report.node in ("p1", "p2", "p3")


def test_a_raised_priority_moves_a_job_to_the_front(tmp_path):
    def promote_the_last(run):
        if run.schedule:
            promoted.append(max(run.schedule.operations, key=lambda operation: operation.start).job)
            return run.send(Event("up", "job_changed", promoted[0], changes={"priority": 20})).accepted
        return False

    promoted = []
    outcome = Outcome(small_plant(jobs=jobs(6, {"M1": 60})), tmp_path, each_cycle=once(promote_the_last))
    assert [line["job"] for line in outcome.assert_safe_and_finished().lines("op_start")].index(promoted[0]) <= 1
    assert outcome.watch.reasons["job_changed"] == 1
