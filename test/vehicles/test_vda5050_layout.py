"""VDA 5050 vehicles that know only their own layout, with the whole controller in virtual time."""

import json
from itertools import pairwise

import pytest
from layout_support import assert_within, hall, plant_on
from mixed_support import truck_yard
from test_driver import Robot

from adapter_support import AdaptedRun
from agv_scheduler.model.events import Event
from vda_support import Vehicle

HALL = hall(bulge=1.0)


def fleet_on(plant, folder):
    return AdaptedRun(plant, folder, lambda name, shop: (Robot if name == "ros" else Vehicle)(name, shop, folder))


def orders_of(*vehicles):
    return [message for vehicle in vehicles for _, topic, message in vehicle.received if topic == "order"]


def on_the_curve(fleet):
    return next((each for each in fleet.vehicles.values() if each.x < 4.3 and each.last[0] == "b"), None)


@pytest.mark.parametrize(("version", "mishap"), [("2.0", "reboot"), ("2.1", "pushed on"), ("3.0", "restart")])
def test_orders_hold_only_the_layout_also_after_a_stop_within_a_curve(version, mishap, tmp_path):
    fleet = fleet_on(plant_on(HALL, tmp_path, vda5050={"version": version}), tmp_path)
    fleet.until(lambda: on_the_curve(fleet))
    vehicle = on_the_curve(fleet)
    if mishap == "restart":
        vehicle.start_session()
    else:
        vehicle.reboot()
    if mishap == "pushed on":
        vehicle.x, vehicle.y, vehicle.theta = 2.5, 0.0, 0.0
    fleet.finish()
    orders = orders_of(*fleet.vehicles.values())
    assert {"E0", "E1", "E2", "E3"} <= assert_within(HALL, orders)
    handling = [a for order in orders for a in order["nodes"][-1]["actions"] if a["actionType"] == "pick"]
    assert {"key": "stationName", "value": "RAW"} in handling[0]["actionParameters"]
    assert not {alarm.code for alarm in fleet.run.outlook.alarms}


def test_a_closed_lane_and_a_vehicle_that_stops_never_end_a_base_within_a_lane(tmp_path):
    fleet = fleet_on(plant_on(HALL, tmp_path), tmp_path)
    fleet.until(lambda: on_the_curve(fleet))
    vehicle = on_the_curve(fleet)
    vehicle.paused = True
    fleet.run.send(Event("a", "lane_closed", lane=("d", "a")))
    fleet.wait(40)
    vehicle.paused = False
    fleet.run.send(Event("b", "lane_opened", lane=("d", "a")))
    assert assert_within(HALL, orders_of(*fleet.finish().vehicles.values()))


def test_a_ros_robot_of_another_model_shares_the_floor(tmp_path):
    vehicles = {"agv1": {"start": "p1"}, "ros": {"start": "p2", "model": "cart", "interface": "ros"}}
    plant = plant_on(HALL, tmp_path, vehicles=vehicles, vehicle_models={"cart": {"speed": 1, "radius": 0.4}})
    fleet = fleet_on(plant, tmp_path).finish()
    assert [model.node_to_node for model in fleet.run.site.shop.models.values()] == [True, False]
    assert all(each.handled for each in fleet.vehicles.values())
    assert assert_within(HALL, orders_of(fleet.vehicles["agv1"]))


def test_a_truck_turns_and_backs_without_an_edge_of_no_length(tmp_path):
    plant = truck_yard(vda5050={"own_layout": True})
    plant.lane_map["lanes"][-1].pop("via")  # The test's vehicle follows only curves that it is sent.
    orders = orders_of(fleet_on(plant, tmp_path).finish().vehicles["agv1"])
    edges = {edge["edgeId"]: edge.get("orientation", 0) for order in orders for edge in order["edges"]}
    lanes = [(lane["from"], lane["to"]) for lane in plant.lane_map["lanes"]]
    assert set(edges) <= {f"{a}:{b}" for ends in lanes for a, b in (ends, ends[::-1])}
    assert [name for name, orientation in edges.items() if orientation] == ["a:raw"]
    docks = (order["nodes"][-1] for order in orders if order["nodes"][-1]["actions"])
    assert {node["nodeId"]: node["nodePosition"]["theta"] for node in docks} == {"raw": 1.57, "out": 0}


def test_nodes_at_one_spot_are_joined_by_their_own_edge_and_parallel_edges_are_told_apart(tmp_path):
    data = hall(bulge=1.0)
    nodes, edges = (data["layouts"][0][key] for key in ("nodes", "edges"))
    nodes.append(nodes[2] | {"nodeId": "c turned"})
    edges += [edges[0] | {"edgeId": "turn", "startNodeId": "c", "endNodeId": "c turned"}]
    edges += [edges[0] | {"edgeId": "straight", "startNodeId": "b", "endNodeId": "c"}]
    edges[2]["startNodeId"] = "c turned"
    driven = assert_within(data, orders_of(fleet_on(plant_on(data, tmp_path, 1), tmp_path).finish().vehicles["agv1"]))
    assert ({"turn", "straight"} <= driven, "E1" in driven) == (True, False)


def test_the_limits_of_a_factsheet_are_kept(tmp_path):
    fleet = fleet_on(plant_on(HALL, tmp_path, 1), tmp_path)
    vehicle = fleet.vehicles["agv1"]
    limits = {"maxStringLens": {"idLen": 7, "idNumericalOnly": True, "msgLen": 1250}, "timing": {"minOrderInterval": 3}}
    limits["maxArrayLens"] = {"order.nodes": 4, "state.nodeStates": 3, "node.actions": 0}
    vehicle.factsheet = {"protocolLimits": limits, "physicalParameters": {"speedMax": 0.9}}
    most = 0

    def is_done():
        nonlocal most
        most = max(most, len(vehicle.ahead))
        return fleet.run.watch.finished

    fleet.until(is_done)
    orders, times = orders_of(vehicle), [at for at, topic, _ in vehicle.received if topic == "order"]
    assert assert_within(HALL, orders)
    assert (most, max(len(order["nodes"]) for order in orders)) == (3, 3)
    assert max(len(json.dumps(order, separators=(",", ":"))) for order in orders) <= 1250
    assert min(after - before for before, after in pairwise(times)) >= 3
    assert {edge["maxSpeed"] for order in orders for edge in order["edges"]} == {0.9}
    ids = [order["orderId"] for order in orders] + [
        a["actionId"] for o in orders for n in o["nodes"] for a in n["actions"]
    ]
    assert all(each.isdigit() and len(each) <= 7 for each in ids)
    assert "slower than its model" in vehicle.session.report(vehicle.now).warning


def test_of_two_that_are_set_down_on_one_lane_the_one_ahead_goes_first(tmp_path):
    fleet = fleet_on(plant_on(HALL, tmp_path, 2), tmp_path)
    behind, ahead = fleet.vehicles.values()
    (behind.x, behind.y), (ahead.x, ahead.y) = (1.5, 0.0), (3.5, 0.0)
    ahead.mode = "MANUAL"
    fleet.wait(15)
    assert (behind.x, orders_of(behind)) == (1.5, [])
    assert "agv2 stands in the way" in " ".join(alarm.cause for alarm in fleet.run.outlook.alarms)
    ahead.mode = "AUTOMATIC"
    fleet.until(lambda: ahead.last[0] == "b")
    assert behind.x == 1.5
    behind.x, behind.y = 0.0, -2.0
    assert assert_within(HALL, orders_of(*fleet.finish().vehicles.values()))
