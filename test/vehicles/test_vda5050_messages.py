"""Malformed, late and repeated messages, and what a factsheet changes."""

import copy
import json
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from vda_script import STEPS, Script, error

from agv_scheduler.model.errors import InputError
from vda_support import header

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "x", "\ud800", "FATAL", "1e999"]),
    lambda own: st.lists(own, max_size=2) | st.dictionaries(st.sampled_from(["x", "sequenceId"]), own, max_size=2),
    max_leaves=3,
)


def factsheet(optional=(), actions=None, **sections):
    features = {
        "optionalParameters": [{"parameter": path, "support": support} for path, support in dict(optional).items()]
    }
    features["agvActions"] = [
        {"actionType": kind, "actionParameters": [{"key": key, **own} for key, own in parameters.items()]}
        for kind, parameters in (actions or {}).items()
    ]
    return {"protocolFeatures": features} | sections


def with_factsheet(data, **settings):
    script = Script(**settings)
    script.session.receive("factsheet", data, script.now)
    return script


def deliver(script, message, topic="state"):
    """Return what is sent in answer, but for questions."""
    script.session.receive(topic, message, script.now)
    return [text for _, text in script.session.step(script.now) if "Request" not in text]


def places_in(value):
    for key, own in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield value, key
        yield from places_in(own)


@given(st.sampled_from(["state", "visualization", "connection", "factsheet"]), st.integers(0, 999), VALUES)
def test_any_value_anywhere_is_read_or_refused_and_nothing_unreleased_is_sent(topic, place, value):
    script = Script(checks_schemas=False).route(3, "pick").accept(1, errors=[error("dust", a=1)], loads=[])
    others = {"connection": {"connectionState": "ONLINE"}}
    others["factsheet"] = factsheet({"order.edges.maxSpeed": "REQUIRED"}, {"pick": {"a": {}}, "drop": {}})
    others["factsheet"]["protocolLimits"] = {"maxStringLens": {"idLen": 9, "loadIdLen": 3}, "timing": {"a": 1}}
    message, before = copy.deepcopy(others.get(topic) or script.message()), script.report
    holder, key = (places := list(places_in(message)))[place % len(places)]
    holder[key] = value
    try:
        script.session.receive(topic, message, script.now)
    except InputError:
        assert (script.report, "malformed" in script.session.complaint(script.now)) == (before, True)
    json.dumps(vars(script.report), ensure_ascii=False).encode()
    script.say(orderId="", nodeStates=[]).wait(3)
    assert all(n["nodePosition"]["x"] <= 3 for order in script.orders for n in order["nodes"] if n["released"])
    assert not script.report.load


@pytest.mark.parametrize(
    "change",
    [{"driving": "maybe"}, {"loads": "none"}, {"batteryState": {"batteryCharge": float("nan")}}, {"orderId": ["a"]}],
)
def test_no_order_follows_a_malformed_state_until_a_good_one_comes(change):
    script = Script()
    with suppress(InputError):
        script.session.receive("state", script.message() | change, script.now)
    assert (script.route(3).orders, "malformed" in script.session.complaint(script.now)) == ([], True)
    assert script.say(driving="false").orders
    assert not script.wait(10).session.complaint(script.now)


@pytest.mark.parametrize("verdict", ["repeated", "overtaken"])
def test_an_old_state_is_an_alarm_and_neither_moves_a_vehicle_nor_frees_its_lanes(verdict):
    script = Script()
    old = script.message()
    if verdict == "repeated":
        deliver(script, old)
    script.wait(1).route(4, "pick").accept(3)
    before = script.report
    assert (deliver(script, old), script.report, script.session.position.pose.x) == ([], before, 3)
    assert verdict in script.session.complaint(script.now)
    assert len(script.wait(5).orders) == 1


def test_an_old_state_does_not_undo_a_last_will():
    script = Script()
    old = script.message()
    deliver(script.wait(1), {"connectionState": "CONNECTIONBROKEN"}, "connection")
    deliver(script, old)
    assert "CONNECTIONBROKEN" in script.report.fault
    deliver(script, {"connectionState": "ONLINE"}, "connection")
    deliver(script, header(0, -1e8) | script.state)
    assert script.report.fault == ""


def test_repeats_are_no_sign_of_life():
    script = Script()
    message = script.message()
    for script.now in range(10, 50):
        deliver(script, message)
    assert "no state for 35 s" in script.report.fault


def test_an_old_position_does_not_replace_a_newer_one():
    script = Script(2.0)
    deliver(script, header(1, script.now - 1) | {"agvPosition": {"x": 1, "y": 0}}, "visualization")
    assert script.session.position.pose.x == 2
    deliver(script, header(2, script.now + 1) | {"agvPosition": {"x": 2.5, "y": 0}}, "visualization")
    assert script.session.position.pose.x == 2.5


def test_a_state_that_was_long_under_way_starts_no_order():
    script = Script()
    script.now += 1
    slow = script.message()
    script.now += 8
    assert (deliver(script, slow), script.route(3).orders) == ([], [])
    assert "delayed" in script.session.complaint(script.now)
    assert script.say().orders


@pytest.mark.parametrize(("number", "shift", "delay"), [(0, 0, 0), (500, -3600, 3), (0, -1e8, 3)])
def test_a_reboot_or_a_clock_that_is_set_back_holds_a_vehicle_only_briefly(number, shift, delay):
    script = Script().wait(5)
    script.message = lambda: header(number + int(script.now) - 15, script.now + shift) | script.state
    script.wait(1).route(3)
    assert bool(script.orders) == (not delay)
    assert script.wait(delay).orders


def test_the_factsheet_is_asked_for_once():
    texts = [json.dumps(message) for _, message in Script().wait(60).messages]
    assert sum("factsheetRequest" in text for text in texts) == 1
    assert not Script(factsheet=False).messages


def test_only_the_fields_and_parameters_of_the_factsheet_are_sent_and_in_its_types():
    optional = {"order.nodes.nodePosition.theta": "REQUIRED", "order.edges.trajectory": "REQUIRED"}
    actions = {"pick": {"height": {"valueDataType": "FLOAT"}, "stationName": {}}, "drop": {}}
    script = with_factsheet(factsheet(optional, actions), load_parameters={"height": "0.5", "loadType": "EPAL"})
    (order,) = script.route(1, "pick").orders
    assert set(order["nodes"][1]["nodePosition"]) == {"x", "y", "mapId", "theta"}
    assert ("maxSpeed" in order["edges"][0], order["edges"][0]["trajectory"]["knotVector"]) == (False, [0, 0, 1, 1])
    assert script.action["actionParameters"] == [{"key": "stationName", "value": "n1"}, {"key": "height", "value": 0.5}]
    assert "limit its speed" in script.report.warning


def test_the_limits_of_version_3_are_read_by_their_own_names():
    limits = {"maximumStringLengths": {"idNumericalOnly": True}, "maximumArrayLengths": {"order.edges": 2}}
    script = with_factsheet({"protocolLimits": limits, "physicalParameters": {"maximumSpeed": 0.5}}, version="3.0")
    script.route(3, "pick").accept(1)
    assert [[edge["maximumSpeed"] for edge in order["edges"]] for order in script.orders] == [[0.5, 0.5], [0.5]]
    assert (script.report.step, script.report.node, script.action["actionType"]) == (1, "n1", "pick")
    assert all(node["nodeId"].isdigit() for node in script.orders[0]["nodes"])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (factsheet(typeSpecification={"navigationTypes": ["PHYSICAL_LINE_GUIDED"]}), "needs own_layout"),
        (factsheet(physicalParameters={"length": 1.9, "width": 0.7}), "1.9 m by 0.7 m"),
        (factsheet(actions={"pick": {}}), "no action 'drop'"),
        (factsheet(actions={"pick": {"lhd": {"isOptional": False}}, "drop": {}}), "requires 'lhd' for 'pick'"),
        (factsheet({"order.edges.maxSpeed": "SUPPORTED"}), "needs `orientation`"),
        (factsheet(protocolLimits={"maxStringLens": {"msgLen": 200}}), "not even one edge fits"),
        (factsheet(protocolLimits={"maxArrayLens": {"actions.actionsParameters": 2}}), "allows 2 parameters"),
    ],
)
def test_a_vehicle_that_cannot_take_its_orders_is_held_with_the_reason(data, cause):
    steps = STEPS[0], replace(STEPS[1], reverse=True)
    script = with_factsheet(data).route(1, "pick", steps=steps)
    assert (script.orders, cause in script.report.fault) == ([], True)
    assert with_factsheet(data, factsheet=False).route(1, "pick", steps=steps).orders
