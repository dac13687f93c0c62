"""VDA 5050 master control with the whole controller in virtual time, and scenarios 17 to 19 of fielded fleets."""

import pytest

from adapter_support import AdaptedRun
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Event
from agv_scheduler.model.links import VdaLink
from agv_scheduler.studies.random_plants import random_plant
from agv_scheduler.vehicles.vda5050.messages import parse
from agv_scheduler.vehicles.vda5050.session import Session
from support import small_plant
from vda_support import Vehicle

JOBS = [{"id": f"J{n}", "operations": [{"M1": 10, "M2": 12}]} for n in (1, 2, 3)]


def fleet_of(folder, plant=None, **settings):
    plant = plant or small_plant(jobs=JOBS)
    plant.shop["vda5050"] = settings
    return AdaptedRun(plant, folder, lambda name, shop: Vehicle(name, shop, folder))


def carrying(folder, plant=None, **settings):
    """A fleet whose first loaded vehicle is on its way, between two nodes."""
    fleet = fleet_of(folder, plant, **settings)
    fleet.until(lambda: any(each.load for each in fleet.vehicles.values()))
    vehicle = next(each for each in fleet.vehicles.values() if each.load)
    fleet.wait(3.5)
    return fleet, vehicle


def instants(vehicle, kind):
    sent = ((at, message["actions"][0]) for at, topic, message in vehicle.received if topic == "instantActions")
    return [at for at, action in sent if action["actionType"] == kind]


@pytest.mark.parametrize(("version", "horizon"), [("2.0", 6), ("2.1", 0), ("3.0", 3)])
def test_each_version_finishes_a_shop_with_a_charge_by_the_rules_and_schemas(version, horizon, tmp_path):
    plant = small_plant(jobs=JOBS, vehicles={"agv1": {"start": "p1", "charge": 0.14}, "agv2": {"start": "p2"}})
    fleet = fleet_of(tmp_path, plant, version=version, horizon=horizon).finish()
    low = fleet.vehicles["agv1"]
    assert low.session.writer.prefix == ("vda5050/v3" if version == "3.0" else "uagv/v2") + "/generic/agv1"
    assert len(instants(low, "stopCharging")) == 1
    assert not instants(low, "cancelOrder")
    orders = [message for _, topic, message in low.received if topic == "order"]
    assert max(sum(not node["released"] for node in order["nodes"]) for order in orders) == horizon


@pytest.mark.parametrize("fault", ["rejects", "ignores"])
def test_a_valid_update_that_is_not_taken_is_noticed_and_recovered(fault, tmp_path):
    fleet, vehicle = carrying(tmp_path)
    setattr(vehicle, fault, 1 if fault == "rejects" else 4)
    fleet.finish()
    assert len(instants(vehicle, "cancelOrder")) == 1


def test_a_lost_update_is_sent_again_unchanged(tmp_path):
    fleet, vehicle = carrying(tmp_path)
    vehicle.ignores, before = 1, len(vehicle.received)
    fleet.finish()
    first, second = (message for _, _, message in vehicle.received[before : before + 2])
    assert all(first[key] == second[key] for key in ("orderId", "orderUpdateId", "nodes", "edges"))
    assert not instants(vehicle, "cancelOrder")


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_the_next_order_waits_for_a_slow_cancel(version, tmp_path):
    fleet, vehicle = carrying(tmp_path, version=version)
    vehicle.rejects, vehicle.cancel_takes = 1, 3.0
    fleet.finish()
    (cancelled,) = instants(vehicle, "cancelOrder")
    assert 3 <= next(at for at, topic, _ in vehicle.received if topic == "order" and at > cancelled) - cancelled < 4


@pytest.mark.parametrize("spot", [None, (8.0, 6.0), (8.0, 3.6)], ids=["in place", "on a node", "on a lane"])
@pytest.mark.parametrize("tells_loads", [True, False])
def test_a_vehicle_that_reboots_and_forgets_its_order_is_resynchronised(spot, tells_loads, tmp_path):
    fleet, vehicle = carrying(tmp_path)
    vehicle.online, vehicle.tells_loads = False, tells_loads
    vehicle.session.receive("connection", {"connectionState": "CONNECTIONBROKEN"}, 0)
    vehicle.reboot()
    fleet.wait(10)
    (vehicle.x, vehicle.y), vehicle.online = spot or (vehicle.x, vehicle.y), True
    fleet.finish()
    assert "its connection is CONNECTIONBROKEN" in fleet.faults


def test_one_that_is_set_down_ahead_of_others_on_a_one_way_loop_goes_first(tmp_path):
    fleet, vehicle = carrying(tmp_path, random_plant("loop", 5, vehicles=3, jobs=4))
    fleet.wait(6)
    vehicle.mode = "MANUAL"
    vehicle.reboot()
    fleet.wait(90)
    nodes = fleet.run.site.shop.lane_map.nodes
    ring = sorted(
        (spot for name, spot in nodes.items() if name[0] == "n"),
        key=lambda spot: -min(abs(complex(*spot) - complex(v.x, v.y)) for v in fleet.vehicles.values()),
    )
    (vehicle.x, vehicle.y), vehicle.mode = ring[0], "AUTOMATIC"
    fleet.finish()
    assert "it is in MANUAL mode" in fleet.faults


@pytest.mark.parametrize("tells_loads", [True, False])
def test_a_pick_whose_end_was_lost_is_never_repeated_on_a_guess(tells_loads, tmp_path):
    fleet = fleet_of(tmp_path, small_plant(jobs=JOBS[:1], vehicles={"agv1": {"start": "p1"}}))
    vehicle = fleet.vehicles["agv1"]
    vehicle.tells_loads = tells_loads
    fleet.until(lambda: vehicle.work)
    vehicle.online = False
    fleet.wait(5)
    vehicle.reboot()
    vehicle.online = True
    if not tells_loads:
        fleet.wait(60)
        assert len(vehicle.handled) == 1
        assert any("cannot tell whether it made it" in fault for fault in fleet.faults)
        vehicle.handled, vehicle.load = [], None
        for kind in ("vehicle_paused", "vehicle_resumed"):
            fleet.run.send(Event(kind, kind, "agv1"))
            fleet.wait(2)
    fleet.finish()


@pytest.mark.parametrize("moment", ["driving", "dropping"])
def test_master_control_restarts_in_the_middle_of_an_order(moment, tmp_path):
    fleet, vehicle = carrying(tmp_path)
    if moment == "dropping":
        fleet.until(lambda: vehicle.work)
    vehicle.start_session()
    fleet.finish()


def test_a_pause_is_passed_on_and_one_made_on_the_vehicle_is_respected(tmp_path):
    fleet, vehicle = carrying(tmp_path)
    fleet.run.send(Event("a", "fleet_paused"))
    fleet.wait(40)
    assert vehicle.paused
    assert not fleet.run.outlook.alarms
    fleet.run.send(Event("b", "fleet_resumed"))
    fleet.wait(2)
    assert not vehicle.paused
    vehicle.paused = True
    fleet.wait(20)
    assert vehicle.paused
    assert "it was paused on the vehicle" in fleet.faults
    vehicle.paused = False
    fleet.finish()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"safetyState": {"eStop": "MANUAL"}}, "emergency stop"),
        ({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}, "it reports motor"),
        ({"errors": [{"errorType": "dust", "errorLevel": "WARNING"}]}, ""),
        ({"agvPosition": {"x": 0, "y": 0, "positionInitialized": False}}, "not localised"),
        ({"agvPosition": {"x": "1.5", "y": 0, "mapId": "cellar"}}, "another map"),
    ],
)
def test_what_a_state_says_is_wrong_becomes_a_fault(change, fault):
    session = Session("v", VdaLink(), 0.1, Journal())
    session.receive("state", {"orderId": "", "nodeStates": [], "agvPosition": {"x": 0, "y": 0}} | change, 0)
    assert fault in session.report(0).fault
    assert bool(fault) == bool(session.report(0).fault)
    assert "no state for 35 s" in session.report(36).fault


@pytest.mark.parametrize(
    "payload", [b"", b"[]", b"\xff", b"[" * 99_999, b"{}", b'{"orderId": 1, "nodeStates": 5}'], ids=range(6)
)
def test_a_bad_message_is_refused_and_changes_nothing(payload):
    session = Session("v", VdaLink(), 0.1, Journal())
    with pytest.raises(InputError):
        session.receive("state", parse(payload), 0)
    assert session.state is None
