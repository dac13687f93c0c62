"""The floor as RViz markers."""

from geometry_msgs.msg import Point, Vector3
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
        lanes.points += [Point(x=nodes[end][0], y=nodes[end][1]) for end in (lane.start, lane.end)]
        lanes.colors += [ColorRGBA(r=red, g=green, b=blue, a=1.0)] * 2
    for name, machine in state.machines.items():
        colour = RED if machine.report.down else GREEN if machine.report.phase == "running" else GREY
        add("machines", Marker.CUBE, (*nodes[shop.machines[name]], 0.0), (1.2 * width, 1.2 * width, 0.02), colour)
        add("labels", Marker.TEXT_VIEW_FACING, (*nodes[shop.machines[name]], 1.4), (0.0, 0.0, 0.5), WHITE).text = name
    for name, vehicle in state.vehicles.items():
        if pose := vehicle.pose:
            colour = RED if vehicle.report.fault else ORANGE if vehicle.report.load else BLUE
            add("vehicles", Marker.CYLINDER, (pose.x, pose.y, 0.15), (width, width, 0.3), colour)
            label = name if vehicle.charge is None else f"{name} {vehicle.charge:.0%}"
            add("labels", Marker.TEXT_VIEW_FACING, (pose.x, pose.y, 0.8), (0.0, 0.0, 0.4), WHITE).text = label
    return MarkerArray(markers=markers)
