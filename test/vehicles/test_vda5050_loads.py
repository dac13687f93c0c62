"""What a vehicle that has forgotten a pick or a drop is believed to have done."""

import pytest

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.links import VdaLink
from agv_scheduler.model.state import VehicleReport
from agv_scheduler.vehicles.vda5050.session import Session

DOCK, AWAY, PART = 5.0, 1.3, [{"loadId": "J"}]
STEPS = tuple(Step(n, float(n), 0.0, f"n{n}", 1.0, 0.0, None) for n in range(6))


def state(x, loads, mode="AUTOMATIC", **position):
    own = {"x": x, "y": 0, "mapId": "map"} | position
    return {"orderId": "", "nodeStates": [], "operatingMode": mode, "loads": loads, "mobileRobotPosition": own}


def route(kind, paused=False):
    return Route("v", 1, 5, STEPS, (Action(1, kind, 5, True, "J"),), 7, paused)


@pytest.fixture
def begun(tmp_path):
    """Makes a session whose action was sent before the node restarted."""
    journal = Journal(tmp_path / "vda5050.sqlite", durable=False)

    def make(kind, has_listed):
        before = Session("v", VdaLink(version="3.0"), 0.1, journal)
        before.receive("state", state(0, PART if has_listed else []), 0)
        before.progress.store(VehicleReport(load="J" if kind == "drop" else "", restart=7))
        before.progress.begin(route(kind).actions[0])
        journal.commit()
        session = Session("v", VdaLink(version="3.0"), 0.1, journal)
        session.progress.follow(route(kind))
        return session

    yield make
    journal.close()


def outcome(session):
    if "cannot tell" in session.report(1).fault:
        return "held"
    return "done" if session.report(1).action else "open" if session.progress.action else "again"


@pytest.mark.parametrize("x", [AWAY, DOCK])
def test_a_startup_state_is_ignored_and_holds_the_vehicle(x, begun):
    session = begun("drop", has_listed=True)
    for data in (state(x, [], "STARTUP"), {"operatingMode": "STARTUP"}):
        session.receive("state", data, 10)
        assert (session.report(10).load, outcome(session), session.position) == ("J", "open", None)
        assert "STARTUP" in session.report(10).fault
        assert session.step(10) == []
    session.receive("state", state(x, PART), 11)
    assert (outcome(session), session.report(11).fault) == ("again", "")
    assert '"drop"' in session.step(11)[0][1]


@pytest.mark.parametrize(
    ("kind", "has_listed", "x", "loads", "expected"),
    [
        ("drop", True, DOCK, [], "done"),
        ("drop", True, AWAY, [], "held"),
        ("drop", False, DOCK, [], "held"),
        ("drop", False, AWAY, [], "again"),
        ("drop", False, DOCK, PART, "again"),
        ("pick", False, DOCK, PART, "done"),
        ("pick", True, AWAY, PART, "held"),
        ("pick", True, DOCK, [], "again"),
        ("pick", False, DOCK, [], "held"),
        ("pick", True, DOCK, None, "held"),
    ],
)
def test_a_lost_action_is_settled_only_on_evidence(kind, has_listed, x, loads, expected, begun):
    session = begun(kind, has_listed)
    session.receive("state", state(x, loads), 1)
    assert outcome(session) == expected
    assert bool(session.report(1).load) == ((kind == "pick") == (expected == "done"))


@pytest.mark.parametrize("position", [{"localized": False}, {"mapId": "cellar"}])
def test_nothing_is_inferred_until_it_is_known_where_the_vehicle_is(position, begun):
    session = begun("drop", has_listed=True)
    session.receive("state", state(DOCK, [], **position), 1)
    assert outcome(session) == "open"
    session.receive("state", state(DOCK, []), 1)
    assert outcome(session) == "done"


def test_only_a_pause_after_the_alarm_ends_the_doubt(begun):
    session = begun("drop", has_listed=True)
    for x, paused, expected in ((AWAY, True, "held"), (DOCK, False, "held"), (DOCK, True, "again")):
        session.progress.follow(route("drop", paused))
        for stands in (not paused and session.state.paused, paused):
            session.receive("state", state(x, []) | {"paused": stands}, 1)
            session.step(1)
        assert outcome(session) == expected


@pytest.mark.parametrize(("has_listed", "load"), [(True, ""), (False, "J")])
def test_a_vehicle_off_its_path_keeps_its_load_unless_it_is_surely_empty(has_listed, load, begun):
    session = begun("drop", has_listed)
    session.progress.begin(None)
    session.receive("state", state(2, [], y=3), 1)
    session.step(1)
    assert (session.report(1).restart > 7, session.report(1).load) == (True, load)
