"""Footprints, headings and limited lanes in the network, and what a site refuses."""

import itertools
import math
import random

import numpy as np
import pytest
from mixed_support import BATTERY, SMALL, TRUCK, outline, touch, truck_yard

from agv_scheduler.model.commands import TrafficOutlook
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.jobs import Job
from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.vehicles import Rectangle, VehicleModel
from agv_scheduler.traffic.network import Network
from agv_scheduler.traffic.timetable import Timetable
from support import floor_plant, site_of

BOX = Rectangle(2.0, 0.6, 0.2)
MODELS = {
    "small": VehicleModel(1.0, 0.3),
    "large": VehicleModel(1.0, BOX.radius),
    "truck": VehicleModel(1.0, BOX.radius, rectangle=BOX),
}


@pytest.mark.parametrize(
    ("one", "other", "apart", "passes"),
    [
        ("small", "small", 0.71, True),
        ("small", "large", 1.6, False),
        ("small", "large", 1.65, True),
        ("large", "large", 2.5, False),
        ("truck", "truck", 0.71, True),
        ("truck", "truck", 0.69, False),
        ("truck", "small", 0.71, True),
        ("truck", "large", 1.6, False),
    ],
)
def test_both_footprints_decide_whether_two_vehicles_pass_on_parallel_lanes(one, other, apart, passes):
    nodes = {"a": (0, 0), "b": (12, 0), "c": (12, apart), "d": (0, apart)}
    network = Network(LaneMap(nodes, (Lane("a", "b"), Lane("c", "d"))), MODELS[one], [MODELS[other]])
    starts = [network.point_facing(0, 0, 0.0), network.point_facing(2, network.layer_of(MODELS[other]), math.pi)]
    table = Timetable(network, starts, [])
    if found := table.find(0, [], 0.0, [network.point_of["b"]]):
        table.book(0, found)
        assert found.finish == table.find(1, [], 0.0, [network.point_of["d"]]).finish == pytest.approx(12)
    assert bool(found) == passes


def test_a_truck_does_not_turn_while_another_stands_within_its_turning_circle():
    nodes = {"a": (0, 0), "b": (6, 0), "c": (6, 0.8), "d": (12, 0.8)}
    network = Network(LaneMap(nodes, (Lane("a", "b"), Lane("c", "d"))), MODELS["truck"])
    table = Timetable(network, [network.point_facing(1, 0, 0.0), network.point_facing(2, 0, 0.0)], [])
    assert table.find(0, [], 0.0, [network.point_of["a"]]) is None
    table.book(1, table.find(1, [], 0.0, [network.point_of["d"]]))
    assert table.find(0, [], 0.0, [network.point_of["a"]]).steps["depart"][0] > 1


def body_on(network, arc, rng):
    """Anywhere along the arc, at any heading that a vehicle may have there."""
    graph, model = network.graph, network.models[network.layer[network.graph.tail[arc]]]
    start, end = network.positions[[graph.tail[arc], graph.head[arc]]]
    before = np.nan_to_num(network.facing[graph.tail[arc]])
    swing = math.tau if network.is_turn[arc] else math.remainder(graph.heading[arc] - before, math.tau)
    shape = {"rectangle": vars(model.rectangle)} if model.rectangle else {"radius": model.radius}
    share, turned = (rng.choice([0, 1, rng.random()]) for _ in range(2))
    return outline(shape, *(start + share * (end - start)), before + turned * swing)


@pytest.mark.parametrize("seed", range(4))
def test_bodies_on_arcs_that_do_not_conflict_never_touch_even_without_a_margin(seed):
    rng = random.Random(seed)
    nodes = {f"n{number}": (rng.uniform(0, 8), rng.uniform(0, 8)) for number in range(6)}
    lanes = []
    for start, end in itertools.pairwise(nodes):
        via = (tuple(np.mean([nodes[start], nodes[end]], axis=0) + rng.uniform(-0.6, 0.6)),)
        lanes.append(Lane(start, end, via=via * rng.randint(0, 1), reverse=rng.random() < 0.3))
    box = Rectangle(rng.uniform(1, 2), rng.uniform(0.3, 1), rng.uniform(-0.5, 0.5))
    truck = VehicleModel(1.0, box.radius, margin=0.0, rectangle=box)
    network = Network(LaneMap(nodes, tuple(lanes), no_turn=("n2",)), truck, [VehicleModel(1.0, 0.3, margin=0.0)])
    graph, verdicts = network.graph, set()
    bodies = [(arc, body_on(network, arc, rng)) for arc in range(len(graph.head)) for _ in range(2)]
    for (one, body), (other, its) in rng.sample(list(itertools.combinations(bodies, 2)), 3000):
        verdicts.add((touch(body, its), graph.segment[other] in network.conflicts_of(graph.segment[one])))
    assert verdicts == {(True, True), (False, True), (False, False)}
    for ends, segment in zip(np.column_stack([graph.tail, graph.head]), graph.segment, strict=True):
        assert all(set(network.conflicts_of(point)) <= set(network.conflicts_of(segment)) for point in ends)


def two_ways(direct=(), around=(), rules=(), **changes):
    """From `raw` to `m1` it is 8 m by the lane a-b, and 16 m by c and d."""
    nodes = "raw -2 0, a 0 0, b 4 0, m1 6 0, c 0 4, d 4 4, p1 -3 4, p2 7 4, c1 0 -3"
    shop = {"parking": ["p1", "p2"], "vehicles": ["p1", {"start": "p2", "model": "small"}]}
    shop |= {"vehicle_models": {"small": SMALL | {"speed": 2}}, "jobs": [{"id": "J", "operations": [{"M1": 5}]}]}
    plant = floor_plant(nodes, "a-b c-d raw-a b-m1 a-c b-d c-p1 d-p2 a-c1", **shop | changes)
    plant.lane_map["lanes"][0].update(direct)
    plant.lane_map["lanes"][1].update(around)
    plant.lane_map.update(rules)
    return plant


@pytest.mark.parametrize(
    ("direct", "times"),
    [
        ({}, [8, 8, 4, 4]),
        ({"models": ["small"]}, [16, 16, 4, 4]),
        ({"vehicles": ["agv1"]}, [8, 8, 8, 8]),
        ({"empty_only": True}, [8, 16, 4, 8]),
        ({"via": [[2, 1.5]]}, [9, 9, 4.5, 4.5]),
    ],
)
def test_travel_times_are_those_of_the_kind_and_its_load(direct, times, tmp_path):
    site = site_of(two_ways(direct), tmp_path)
    for measure in (site.travel_times, site.driving_times):
        found = [
            measure([site.point_of["raw"]], ["m1"], site.shut_for(kind, TrafficOutlook({})), kind, loaded).item()
            for kind in site.kinds
            for loaded in (False, True)
        ]
        assert found == pytest.approx(times)
    assert site.time_between("raw", "m1") == pytest.approx(min(times))
    assert site.time_between("c", "d") == pytest.approx(2)


def test_speeding_up_and_stopping_at_corners_take_time(tmp_path):
    site = site_of(two_ways(vehicle_model={"speed": 1, "radius": 0.4, "acceleration": 0.25}), tmp_path)
    raw, kind = [site.point_of["raw"]], site.kinds[0]
    assert site.travel_times(raw, ["raw", "a", "m1"], None, kind)[0] == pytest.approx([0, 2 * math.sqrt(8), 12])
    assert site.driving_times(raw, ["m1", "c"], site.network.no_arcs(), kind)[0] == pytest.approx([12, 14])


def test_a_place_beside_a_lane_is_only_for_a_model_that_blocks_nothing_there(tmp_path):
    plant = two_ways(parking=["p1", "p2", "c1"], vehicle_model={"speed": 1, "radius": 0.7})
    plant.lane_map["nodes"]["c1"] = [0, -1.2]
    site = site_of(plant, tmp_path)
    large, small = ({site.network.names[point] for point in site.parking_for(kind)} for kind in site.kinds)
    assert large == {"p1", "p2"}
    assert "c1" in small


def job(**keys):
    return {"jobs": [{"id": "J", "operations": [{"M1": 5}]} | keys]}


ONLY_SMALL, EMPTY_ONLY = {"models": ["small"]}, {"empty_only": True}
AGV3 = {"start": "p2", "model": "small"}
TINY_BATTERY = {"small": SMALL | {"battery": BATTERY | {"capacity": 0.5}}}


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        (
            two_ways(EMPTY_ONLY, EMPTY_ONLY),
            "jobs[0].operations[0]: no vehicle can make the trip from 'raw' to 'm1': every",
        ),
        (two_ways(ONLY_SMALL, ONLY_SMALL, **job(vehicles=["agv1"])), "only agv1 may carry it, and no vehicle can make"),
        (two_ways(vehicle_models={"small": SMALL, "truck": TRUCK}, **job(models=["truck"])), "jobs[0].models: only"),
        (two_ways(vehicle_models=TINY_BATTERY, chargers=["c1"], **job(**ONLY_SMALL)), "no battery can make the trip"),
        (two_ways(rules={"no_turn": ["m1"]}), "machines.M1.node: no vehicle can work at 'm1'"),
        (two_ways(rules={"no_turn": ["c1"]}, **job(to="c1")), "jobs[0].to: no vehicle can work at 'c1'"),
        (two_ways(ONLY_SMALL, ONLY_SMALL, parking=["p2", "p3"]), "from 'p1' to both work and a place to park"),
        (
            two_ways(ONLY_SMALL, ONLY_SMALL, parking=["p1", "p2", "p3"], vehicles=["p1", "a", AGV3]),
            "agv2 has no place to park",
        ),
        (
            two_ways(rules={"headings": {"m1": 1.57}, "no_turn": ["m1"]}),
            "with the heading 1.57; a vehicle may not turn",
        ),
    ],
)
def test_what_the_fleet_cannot_do_is_refused_with_its_place(plant, words, tmp_path):
    plant.lane_map["nodes"]["p3"] = [4, 7]
    plant.lane_map["lanes"].append({"from": "d", "to": "p3"})
    with pytest.raises(InputError) as refusal:
        site_of(plant, tmp_path)
    assert words in str(refusal.value)


def test_a_vehicle_must_reach_a_charger_that_is_open_to_it(tmp_path):
    plant = two_ways(vehicle_models={"small": SMALL | {"battery": BATTERY}}, chargers=["c1"])
    plant.lane_map["lanes"][-1]["models"] = ["default"]
    with pytest.raises(InputError, match="agv2 can reach no charger that is open to it"):
        site_of(plant, tmp_path)


def test_each_transport_of_a_job_may_have_another_vehicle(tmp_path):
    plant = two_ways(**job(to="c1"))
    plant.lane_map["lanes"][2]["models"], plant.lane_map["lanes"][-1]["models"] = ["default"], ["small"]
    site = site_of(plant, tmp_path)
    site.check_job(Job("T", (), origin="d", target="c1"), ("job",))
    with pytest.raises(InputError, match=r"job\.to: no vehicle can make the trip from 'raw' to 'c1'"):
        site.check_job(Job("T", (), origin="raw", target="c1"), ("job",))


@pytest.mark.parametrize(("spot", "fits"), [([-4, 0.9], True), ([-5.5, 0], False)])
def test_trucks_may_start_side_by_side_but_not_nose_to_tail(spot, fits, tmp_path):
    plant = truck_yard(parking=["p", "far"])
    plant.shop["vehicles"]["agv2"] = {"start": "q", "model": "truck"}
    plant.lane_map["nodes"] |= {"q": spot, "r": [2, spot[1]], "far": [14, 4]}
    plant.lane_map["lanes"] += [{"from": a, "to": b} for a, b in (("q", "r"), ("r", "b"), ("c", "far"))]
    if fits:
        assert len(site_of(plant, tmp_path).starts) == 2
    else:
        with pytest.raises(InputError, match="agv2 starts too close to agv1"):
            site_of(plant, tmp_path)
