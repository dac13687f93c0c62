"""The floor as RViz markers."""

import math
from itertools import pairwise

from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from agv_scheduler.model.shop import Shop
from agv_scheduler.model.state import PlantState

GREY, WHITE = (0.5, 0.5, 0.5), (1.0, 1.0, 1.0)
GREEN, BLUE, ORANGE, RED = (0.2, 0.7, 0.3), (0.2, 0.5, 0.9), (1.0, 0.6, 0.1), (0.9, 0.2, 0.2)


def floor_markers(shop: Shop, state: PlantState, frame: str) -> MarkerArray:
    markers: list[Marker] = []
    nodes, width = shop.lane_map.nodes, 2 * shop.vehicle_model.radius

    def add(
        group: str, shape: int, at: tuple[float, ...], size: tuple[float, ...], colour: tuple[float, ...]
    ) -> Marker:
        marker = Marker(ns=group, id=len(markers), type=shape, scale=Vector3(x=size[0], y=size[1], z=size[2]))
        marker.header.frame_id, marker.pose.position = frame, Point(x=at[0], y=at[1], z=at[2])
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        markers.append(marker)
        return marker

    lanes = add("lanes", Marker.LINE_LIST, (0.0, 0.0, 0.0), (0.08, 0.0, 0.0), GREY)
    for number, lane in enumerate(shop.lane_map.lanes):
        red, green, blue = RED if number in state.closed_lanes else GREY
        ends = [Point(x=float(x), y=float(y)) for leg in pairwise(shop.lane_map.corners(lane)) for x, y in leg]
        lanes.points += ends
        lanes.colors += [ColorRGBA(r=red, g=green, b=blue, a=1.0)] * len(ends)
    taken = state.places_taken()
    for dock, places in shop.places.items():
        count = add(
            "docks",
            Marker.TEXT_VIEW_FACING,
            (*nodes[dock], 1.9),
            (0.0, 0.0, 0.4),
            ORANGE if taken[dock] >= places else WHITE,
        )
        count.text = f"{taken[dock]}/{places}"
    for name, machine in state.machines.items():
        colour = RED if machine.report.down else GREEN if machine.report.phase == "running" else GREY
        add("machines", Marker.CUBE, (*nodes[shop.machines[name]], 0.0), (1.2 * width, 1.2 * width, 0.02), colour)
        add("labels", Marker.TEXT_VIEW_FACING, (*nodes[shop.machines[name]], 1.4), (0.0, 0.0, 0.5), WHITE).text = name
    for name, vehicle in state.vehicles.items():
        if pose := vehicle.pose:
            colour = RED if vehicle.report.fault else ORANGE if vehicle.report.load else BLUE
            model = shop.models.get(vehicle.model, shop.vehicle_model)
            if box := model.rectangle:
                x, y = pose.x + box.offset * math.cos(pose.heading), pose.y + box.offset * math.sin(pose.heading)
                body = add("vehicles", Marker.CUBE, (x, y, 0.15), (box.length, box.width, 0.3), colour)
                body.pose.orientation = Quaternion(z=math.sin(pose.heading / 2), w=math.cos(pose.heading / 2))
            else:
                add(
                    "vehicles",
                    Marker.CYLINDER,
                    (pose.x, pose.y, 0.15),
                    (2 * model.radius, 2 * model.radius, 0.3),
                    colour,
                )
            label = name if vehicle.charge is None else f"{name} {vehicle.charge:.0%}"
            add("labels", Marker.TEXT_VIEW_FACING, (pose.x, pose.y, 0.8), (0.0, 0.0, 0.4), WHITE).text = label
    return MarkerArray(markers=markers)
