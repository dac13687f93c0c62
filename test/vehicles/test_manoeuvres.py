"""Bends, reverse lanes and headings through the ROS driver and through VDA 5050."""

import cmath
import itertools
import math

import pytest
from mixed_support import angle, truck_yard
from test_driver import STEP, Robot

from adapter_support import AdaptedRun
from agv_scheduler.model.lane_map import distance_to_leg
from vda_support import Vehicle


class Truck(Robot):
    def __init__(self, name, shop, folder):
        super().__init__(name, shop, folder)
        self.poses, self.heading = [], 0.4  # Askew, so that it has to turn before it can set out.

    def advance(self, now, monitor):
        super().advance(now, monitor)
        self.poses.append((now, complex(self.x, self.y), self.heading, self.driver.velocity.forward))


def test_a_robot_backs_takes_bends_on_the_move_and_faces_its_docks(tmp_path):
    plant = truck_yard()
    fleet = AdaptedRun(plant, tmp_path, lambda name, shop: Truck(name, shop, tmp_path)).finish()
    truck, lane_map = fleet.vehicles["agv1"], fleet.run.site.shop.lane_map
    legs = [leg for lane in lane_map.lanes for leg in itertools.pairwise(lane_map.corners(lane))]
    assert max(min(distance_to_leg((s.real, s.imag), *leg) for leg in legs) for _, s, *_ in truck.poses) < 0.05
    in_the_bay = [pose for pose in truck.poses if pose[1].imag < -0.5]
    assert max(angle(heading, math.pi / 2) for _, _, heading, _ in in_the_bay) < 0.1
    assert min(speed for *_, speed in in_the_bay) < -0.5
    assert min(speed for _, spot, _, speed in truck.poses if spot.real > 5 and 0 < spot.imag < 3.9) > 0.2
    at_the_drop = next(heading for time, _, heading, _ in truck.poses if time >= truck.handled[-1][0])
    assert angle(at_the_drop, 0) < 0.05
    speeds = [forward for forward, _ in truck.history]
    assert max(abs(a - b) for a, b in itertools.pairwise(speeds)) <= 0.4 * STEP + 1e-9
    assert fleet.faults == {""}


@pytest.mark.parametrize("version", ["2.0", "2.1", "3.0"])
def test_orders_say_which_way_to_face_on_each_edge_and_in_each_turn(version, tmp_path):
    plant = truck_yard()
    plant.shop["vda5050"] = {"version": version}
    fleet = AdaptedRun(plant, tmp_path, lambda name, shop: Vehicle(name, shop, tmp_path)).finish()
    orders = [message for _, topic, message in fleet.vehicles["agv1"].received if topic == "order"]
    turns, backwards, facing = set(), set(), {}
    for order in orders:
        for (start, end), edge in zip(itertools.pairwise(order["nodes"]), order["edges"], strict=True):
            a, b = (complex(node["nodePosition"]["x"], node["nodePosition"]["y"]) for node in (start, end))
            if a == b:
                turns.add((end["nodeId"], round(end["nodePosition"]["theta"], 2)))
            elif edge["orientation"]:
                backwards.add(round(cmath.phase(b - a) + edge["orientation"], 2))
            if end["actions"]:
                facing[end["nodeId"]] = round(end["nodePosition"]["theta"], 2)
    assert backwards == {1.57}
    assert {("a", 1.57), ("out", 0.0)} <= turns
    assert "raw" not in dict(turns)
    assert facing == {"raw": 1.57, "out": 0.0}
