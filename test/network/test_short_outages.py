"""What a gap in the radio link costs the other vehicles, in simulated time."""

import pytest

from support import Outcome, event, floor_plant

NODES = "p1 -6 0, a -4 0, w -2 0, e 2 0, b 4 0, p2 6 0, x -2 2, y 2 -2"
JOBS = [{"id": "J1", "from": "a", "to": "y"}, {"id": "J2", "from": "b", "to": "x"}]


@pytest.mark.parametrize(("outage", "drops"), [(5, ["x"]), (90, ["b", "x"])])
def test_a_load_is_put_back_only_if_the_vehicle_in_its_way_stays_there(tmp_path, outage, drops):
    events = event(6, "vehicle_down", vehicle="agv1"), event(6 + outage, "vehicle_up", vehicle="agv1")
    shop = {"vehicles": ["p1", "p2"], "source": "a", "parking": ["p1", "p2"], "jobs": JOBS}
    plant = floor_plant(NODES, "p1-a a-w w-e e-b b-p2 w-x e-y", events, **shop)
    outcome = Outcome(plant, tmp_path).assert_safe_and_finished()
    assert abs(outcome.position("agv1", 7)[0]) < 2
    assert [line["node"] for line in outcome.lines("drop", job="J2")] == drops
