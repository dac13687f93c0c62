"""Vehicles that fail, refuse or overrun what they are sent, and the dialects that some speak."""

from dataclasses import replace

import pytest
from vda_script import STEPS, Script, error

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.errors import InputError
from agv_scheduler.vehicles.vda5050.runaways import keep_clear

PART = [{"loadId": "J"}]


def acknowledge(script, *route):
    script.route(*route, paused=True).answer("FINISHED", paused=True)
    return script.route(*route).answer("FINISHED", paused=False)


@pytest.mark.parametrize("kind", ["NODE_UNREACHABLE", "acme.wayIsBlocked"])
def test_a_critical_error_gets_a_cancel_and_ever_later_new_orders(kind):
    script, waits = Script(version="3.0").route(4), []
    for attempt in range(1, 4):
        script.accept().say(errors=[error(kind, "CRITICAL", nodeId="n1")]).wait(3 * (attempt > 1))
        assert (script.count("cancelOrder"), kind in script.report.fault) == (attempt, True)
        began = script.answer("FINISHED", nodeStates=[]).now
        while len(script.orders) == attempt and script.now < began + 99:
            script.wait(1)
        waits.append(script.now - began)
    assert waits[0] < waits[1] < waits[2] < 30
    assert len({order["orderId"] for order in script.orders}) == 4
    assert script.accept(2).report == replace(script.report, step=2, fault="", warning="")


@pytest.mark.parametrize("errors", [[], [error("NODE_UNREACHABLE", "CRITICAL")]])
def test_a_vehicle_that_drops_each_order_by_itself_is_not_flooded(errors):
    script, faults = Script().route(4), set()
    script.wait(60, lambda: faults.add(script.accept(nodeStates=[], errors=errors).report.fault))
    assert 3 <= len(script.orders) <= 6
    assert faults == {"", "it reports NODE_UNREACHABLE" if errors else "it ended its order before the last node"}


def test_a_critical_error_from_before_a_restart_does_not_keep_orders_back():
    assert Script().say(errors=[error("NODE_UNREACHABLE", "CRITICAL")]).route(3).orders


def rejecting(times):
    script = Script().route(4)
    for attempt in range(times):
        while len(script.orders) <= attempt:
            script.wait(1)
        script.say(errors=[error("orderError", text="no way", orderId=script.orders[-1]["orderId"])])
    assert "it rejects its orders: orderError: no way" in script.report.fault
    return script


@pytest.mark.parametrize("cure", ["time", "moved", "resumed", "driven by hand"])
def test_a_fault_from_rejections_does_not_last(cure):
    script = rejecting(3)
    if cure == "time":
        script.wait(17)
    elif cure == "moved":
        script.say(x=1.0, y=3.0)
    elif cure == "resumed":
        acknowledge(script, 4)
    else:
        script.say(operatingMode="MANUAL").say(operatingMode="AUTOMATIC")
    assert script.report.fault == ""
    assert (len(script.orders), script.report.restart > 7) == ((3, True) if cure == "moved" else (4, False))


def test_a_vehicle_that_overruns_its_base_is_cancelled_and_held_and_others_are_stopped(tmp_path):
    journal = Journal(tmp_path / "j.sqlite", durable=False)
    script, near, far = Script(journal=journal).route(2).accept(), Script(5).route(7).accept(), Script(8).route(9)
    script.accept(5, driving=True)
    assert (script.count("cancelOrder"), script.report.step) == (1, 0)
    assert "past its base, to the node n5" in script.report.fault
    keep_clear({"runaway": script.session, "near": near.session, "far": far.session})
    assert (near.say().count("startPause"), far.say().count("startPause")) == (1, 0)
    assert "runaway has overrun" in near.report.fault
    script.answer("FINISHED", nodeStates=[], driving=False).wait(99)
    journal.commit()
    assert "past its base" in Script(journal=journal).report.fault
    assert (len(script.orders), script.report.restart) == (1, 7)
    assert (acknowledge(script, 2).report.fault, script.report.restart > 7) == ("", True)
    script.session.progress.reach(5, "n5")
    assert all(node["released"] for node in script.route(6).orders[-1]["nodes"])
    journal.close()


def test_the_last_node_of_an_earlier_order_is_no_overrun():
    script = Script().say(lastNodeId="old", lastNodeSequenceId=40).route(2)
    assert not script.accept(lastNodeId="old", lastNodeSequenceId=40, nodeStates=[]).report.fault


def test_a_pause_is_followed_by_its_status_where_the_state_has_no_paused():
    script = Script().say(paused=None).route(3, paused=True).answer("FINISHED").wait(40)
    assert (script.count("startPause"), len(script.instants), script.report.fault) == (1, 1, "")
    assert (script.route(3).count("stopPause"), script.orders) == (1, [])
    assert script.answer("FINISHED").orders


def test_a_pause_that_fails_is_an_alarm_and_is_tried_ever_more_rarely():
    script = Script().route(3).accept(driving=True).route(3, paused=True)
    script.wait(30, lambda: script.answer("FAILED"))
    assert 3 <= len(script.instants) <= 5
    assert script.report.fault == "its startPause failed"
    assert script.route(3).count("stopPause") == 1
    assert script.answer("FAILED").report.fault == ""


@pytest.mark.parametrize("cites_update", [False, True])
def test_a_warning_that_cites_the_order_is_no_rejection(cites_update):
    script = Script().route(2).accept().route(4, "pick")
    cited = {"orderId": script.orders[0]["orderId"]} | ({"orderUpdateId": 0} if cites_update else {})
    script.say(errors=[error("obstacle", **cited), error("orderUpdateError", orderId="another")])
    assert (script.instants, script.accept().report.fault, len(script.orders)) == ([], "", 2)


def test_each_attempt_at_an_action_has_an_id_of_its_own():
    script = Script().route(2).accept().route(4, "pick")
    first = script.action["actionId"]
    script.say(errors=[error("orderUpdateError", orderId=script.orders[0]["orderId"], orderUpdateId=1)])
    assert script.answer("FINISHED", nodeStates=[]).say().action["actionId"] != first
    assert len(script.orders) == 3


def test_an_update_that_was_given_up_and_is_taken_after_all_is_not_done_twice():
    script = Script().route(2).accept().route(4, "pick").wait(31)
    assert script.count("cancelOrder") == 1
    script.accept(2).statuses[script.action["actionId"]] = "FINISHED"
    assert script.say().report.load == "J"


@pytest.mark.parametrize(
    ("kind", "status", "loads", "outcome"),
    [
        ("pick", "FAILED", PART, "held"),
        ("pick", "FAILED", [], "failed"),
        ("drop", "FAILED", [], "held"),
        ("drop", "FAILED", PART, "failed"),
        ("pick", "FINISHED", [], "held"),
        ("drop", "FINISHED", PART, "held"),
        ("drop", "FINISHED", [], "done"),
    ],
)
def test_a_vehicle_is_held_when_its_status_and_its_loads_disagree(kind, status, loads, outcome):
    before = PART if kind == "drop" else []
    script = Script().say(loads=PART).say(loads=[]).say(loads=before).route(2, kind).accept(2)
    script.statuses[first := script.action["actionId"]] = status
    assert not (status == "FINISHED" and script.say(loads=loads).report.fault)
    report = script.say(loads=loads).wait(5).report
    assert ("held" if report.fault else "failed" if report.failed else "done") == outcome
    assert (len(script.orders), report.action) == (1, outcome != "held")
    if outcome == "held":
        assert acknowledge(script.say(loads=before), 2, kind).action["actionId"] != first


def test_no_pick_is_sent_to_a_vehicle_that_reports_a_load():
    script = Script().say(loads=[]).say(loads=PART).route(0, "pick")
    assert (script.orders, "a load aboard" in script.report.fault) == ([], True)
    assert (len(script.say(loads=[]).orders), script.report.fault) == (1, "")


def test_a_cancel_that_never_ends_lets_a_pause_through_and_is_an_alarm():
    script = Script().say(orderId="old", nodeStates=[{"sequenceId": 2}]).answer("RUNNING")
    assert script.route(3, paused=True).count("startPause") == 1
    script.answer("FINISHED", paused=True).route(3).answer("FINISHED", paused=False).wait(18)
    assert (script.report.fault, script.count("cancelOrder")) == ("its cancelOrder was RUNNING for 15 s", 2)
    assert script.answer("RUNNING", nodeStates=[]).wait(16).orders


def test_a_charge_that_stays_running_is_stopped_and_keeps_no_order_back():
    script = Script().route(1, "charge").accept(1)
    script.statuses[script.action["actionId"]] = "RUNNING"
    assert not script.say(batteryState={"batteryCharge": 79, "charging": True}).instants
    assert script.say(batteryState={"batteryCharge": 80, "charging": True}).count("stopCharging") == 1
    assert script.answer("FINISHED", batteryState={"batteryCharge": 80}).report.action == 1
    assert len(script.route(4).wait(12).orders) > 1


def test_an_action_that_waits_for_ever_is_a_warning_and_orders_go_on():
    script = Script()
    script.statuses["foreign"] = "WAITING"
    assert not script.say().route(3).wait(9).orders
    assert (bool(script.wait(3).orders), script.report.warning) == (True, "its action foreign stays WAITING")


@pytest.mark.parametrize("own_layout", [False, True])
@pytest.mark.parametrize("x", [2.61, 3.39])
def test_a_vehicle_near_its_dock_is_driven_onto_it_before_it_picks(x, own_layout):
    (order,) = Script(x, own_layout=own_layout).route(3, "pick").orders
    (start, dock), (edge,) = order["nodes"], order["edges"]
    assert (start["actions"], dock["nodeId"], dock["nodePosition"]["allowedDeviationXY"]) == ([], "n3", 0.05)
    assert dock["actions"][0]["actionType"] == "pick"
    if own_layout:
        assert edge["edgeId"] == ("n2:n3" if x < 3 else "n4:n3")
    else:
        assert (start["nodePosition"]["x"], edge.get("orientation", 0) > 3) == (x, x > 3)
    assert len(Script(3.04, own_layout=own_layout).route(3, "pick").orders[0]["nodes"]) == 1


@pytest.mark.parametrize("kind", ["validationError", "orderError", "UNSUPPORTED_PARAMETER"])
def test_a_rejection_that_names_only_fields_is_told_at_once_and_again(kind):
    script = Script().route(3).say(errors=[error(kind, text="maxSpeed is unknown", field="edges.maxSpeed")])
    assert script.report.fault == f"it rejects its orders: {kind}: maxSpeed is unknown"
    faults = set()
    script.wait(60, lambda: faults.add(script.report.fault))
    assert faults == {"", f"it rejects its orders: {kind}: maxSpeed is unknown"}


def test_a_short_protective_stop_is_only_a_delay():
    script = Script().say(safetyState={"eStop": "AUTOACK"}).route(3).wait(9)
    assert (script.report.fault, script.orders) == ("", [])
    assert "protective stop" in script.wait(2).report.fault
    assert (bool(script.say(safetyState={"eStop": "NONE"}).orders), script.report.fault) == (True, "")


def test_the_prefix_theta_and_the_spelling_of_the_tolerance_can_be_set():
    prefix = "uagv/v1/{manufacturer}/{serial_number}"
    script = Script(topic_prefix=prefix, always_theta=True, deviation_key="allowedDeviationXY")
    script.route(2, steps=(*STEPS[:2], replace(STEPS[2], x=1.0, y=2.0)))
    assert script.messages[-1][0] == "uagv/v1/generic/v/order"
    positions = [node["nodePosition"] for node in script.orders[0]["nodes"]]
    assert [round(own["theta"], 2) for own in positions] == [0, 0, 1.57]
    assert "allowedDeviationXy" not in positions[0]
    assert Script().route(2).orders[0]["nodes"][1]["nodePosition"]["allowedDeviationXy"] == 0.05
    with pytest.raises(InputError, match="cannot be part of an MQTT topic"):
        Script(topic_prefix="uagv/+/x")


def test_a_vehicle_that_knows_only_instant_actions_gets_that_key_and_no_horizon():
    script = Script(checks_schemas=False, instant_actions_key="instant_actions").route(2).route(2, paused=True)
    assert [node["released"] for node in script.orders[0]["nodes"]] == [True] * 3
    assert [key for key in script.messages[-1][1] if "ctions" in key] == ["instant_actions"]
