"""Vehicles that can be sent only from node to node."""

import pytest
from mixed_support import truck_yard

from agv_scheduler.model.commands import Route
from agv_scheduler.studies.random_plants import random_plant
from support import Outcome, event, small_plant


def bent_plant():
    plant = small_plant(
        [event(20, "vehicle_down", vehicle="agv1"), event(45, "vehicle_up", vehicle="agv1")],
        vehicles={f"agv{n}": {"start": f"p{n}"} for n in (1, 2, 3)},
        parking=["p1", "p2", "p3"],
    )
    plant.lane_map["lanes"][0] = {"from": "a", "to": "b", "via": [[2, 0.6], [6, 0.6]]}
    plant.lane_map["lanes"][2] = {"from": "c", "to": "d", "via": [[7, 5], [2, 4], [2, 6]]}
    return plant


def mixed_plant():
    plant = bent_plant()
    plant.shop["vehicle_models"] = {"free": plant.shop["vehicle_model"]}
    plant.shop["vehicles"]["agv3"]["model"] = "free"
    return plant


@pytest.mark.parametrize(
    "make",
    [bent_plant, mixed_plant, truck_yard, lambda: random_plant("loop", 3, vehicles=3, jobs=4)],
    ids=["bends", "mixed", "truck", "loop"],
)
def test_a_release_ends_only_at_a_node_and_no_route_turns_round_within_a_lane(make, tmp_path):
    plant, routes = make(), []
    bound = [name for name, own in plant.shop["vehicles"].items() if own.get("model") != "free"]
    for name in bound:
        plant.shop["vehicles"][name]["vda5050"] = {"own_layout": True}

    def listen(run):
        run.link = lambda messages, _: routes.extend(m for m in messages if isinstance(m, Route)) or messages

    Outcome(plant, tmp_path, noise=0.2, before=listen).assert_safe_and_finished(outside_check=make is not truck_yard)
    ends = {
        (route.vehicle in bound, bool(route.steps[route.released - route.steps[0].number].node)) for route in routes
    }
    assert ends - {(False, True)} == {(True, True), *([(False, False)] if make is mixed_plant else [])}
    for route in (route for route in routes if route.vehicle in bound):
        spots = [(step.x, step.y) for step in route.steps]
        assert all(here.node or a != b for a, here, b in zip(spots, route.steps[1:], spots[2:], strict=False))
