"""A shop as an SDF world, and the topics that join it to ROS."""

import math
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import yaml

from agv_scheduler.formats.names import flat_name, topic_of
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.links import GAZEBO_LINK
from agv_scheduler.model.shop import Shop, VehicleModel
from agv_scheduler.model.turning import heading_to_leave

PHYSICS_STEP, FRAME_TIME = 0.005, 0.05  # seconds
MASS = 60.0  # kg, of a vehicle with a radius of 0.4 m
STRONGEST_ACCELERATION = 4.0  # m/s², as in the plugin for Gazebo 11
RELAYED = "internal/gazebo_"  # begins the bridge's topics, where our node stands between it and the fleet
WHEEL, TRACK = 0.25, 1.4  # times half of the vehicle's width
WORLD_SYSTEMS = {"physics": "Physics", "scene-broadcaster": "SceneBroadcaster", "user-commands": "UserCommands"}
FLOOR, LANE, MACHINE = "0.78 0.79 0.8 1", "0.45 0.48 0.53 1", "0.2 0.42 0.7 1"
CHARGER, PARKING, STORE, VEHICLE = "0.95 0.8 0.15 1", "0.62 0.66 0.72 1", "0.25 0.6 0.35 1", "0.95 0.45 0.1 1"
DARK = "0.1 0.1 0.1 1"


def model_name(vehicle: str) -> str:
    return f"vehicle_{flat_name(vehicle)}"


def world_text(shop: Shop, classic_plugin: str = "", speed: float = 1.0) -> str:
    """For current Gazebo, with its stock systems; or for Gazebo 11, with our bridge plugin of that file name."""
    root = Element("sdf", version="1.7")
    world = SubElement(root, "world", name="shop")
    _fill(SubElement(world, "physics", name="default", type="ode"), max_step_size=PHYSICS_STEP)
    if classic_plugin:
        _fill(world[0], real_time_update_rate=0)  # The bridge sets the pace.
        plugin = SubElement(world, "plugin", name="agv_bridge", filename=classic_plugin)
        _fill(plugin, steps_per_frame=round(FRAME_TIME / PHYSICS_STEP))
        for name in shop.vehicles:
            _fill(SubElement(plugin, "vehicle"), name=model_name(name), **_wheels(shop.model_of(name)))
    else:
        _fill(world[0], real_time_factor=(speed,))
        for file, name in WORLD_SYSTEMS.items():
            _system(world, file, name)
    _fill(SubElement(world, "scene"), ambient="0.6 0.6 0.6 1", background="0.93 0.94 0.96 1")
    sun = SubElement(world, "light", name="sun", type="directional")
    _fill(sun, cast_shadows="true", diffuse="0.7 0.7 0.7 1", direction="-0.4 0.3 -1")
    _add_floor(world, shop)
    for name in shop.vehicles:
        model = _add_vehicle(world, shop, name)
        if not classic_plugin:
            _add_systems(model, shop, name)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'


def bridge_text(shop: Shop, relayed: bool = False) -> str:
    """The `config_file` of ros_gz_bridge's `parameter_bridge`. If it is `relayed`, our node keeps the clock."""
    rows = [] if relayed else [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    pose, command = (RELAYED * relayed + leaf for leaf in (GAZEBO_LINK.pose_topic, GAZEBO_LINK.cmd_vel_topic))
    for name in shop.vehicles:
        model = f"/model/{model_name(name)}"
        rows += [
            (topic_of(name, pose), f"{model}/world_odometry", "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
            (topic_of(name, command), f"{model}/cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
        ]
    keys = "ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction"
    return yaml.safe_dump([dict(zip(keys, row, strict=True)) for row in rows], sort_keys=False)


def _fill(parent: Element, **children: object) -> Element:
    for tag, value in children.items():
        text = " ".join(f"{number:.6g}" for number in value) if isinstance(value, tuple) else str(value)
        SubElement(parent, tag).text = text
    return parent


def _system(parent: Element, file: str, name: str) -> Element:
    return SubElement(parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}")


def _shape(link: Element, role: str, shape: str, pose: tuple[float, ...], colour: str = "", **size: object) -> Element:
    part = _fill(SubElement(link, role, name=f"{role}_{len(link)}"), pose=pose + (0.0,) * (6 - len(pose)))
    _fill(SubElement(SubElement(part, "geometry"), shape), **size)
    if colour:
        _fill(SubElement(part, "material"), ambient=colour, diffuse=colour)
    return part


def _friction(collision: Element, mu: float) -> None:
    _fill(SubElement(SubElement(SubElement(collision, "surface"), "friction"), "ode"), mu=mu, mu2=mu)


def _inertia(link: Element, mass: float, across: float, upright: float, height: float = 0.0) -> None:
    inertial = _fill(SubElement(link, "inertial"), pose=(0, 0, height, 0, 0, 0), mass=f"{mass:.6g}")
    _fill(SubElement(inertial, "inertia"), ixx=(across,), iyy=(across,), izz=(upright,), ixy=0, ixz=0, iyz=0)


def _half_width(model: VehicleModel) -> float:
    """Of a rectangle, the radius of the largest circle that fits in."""
    return min(model.rectangle.width, model.rectangle.length) / 2 if model.rectangle else model.radius


def _wheels(model: VehicleModel) -> dict[str, object]:
    radius = _half_width(model)
    return {"wheel_separation": (TRACK * radius,), "wheel_radius": (WHEEL * radius,)}


def _add_floor(world: Element, shop: Shop) -> None:
    """Only the floor itself can be hit: the map does not say how large machines are."""
    nodes, width = shop.lane_map.nodes, 2 * _half_width(shop.vehicle_model)
    link = SubElement(_fill(SubElement(world, "model", name="floor"), static="true"), "link", name="floor")
    (left, right), (bottom, top) = (
        (min(axis) - 5, max(axis) + 5)
        for axis in zip(*nodes.values(), *(via for lane in shop.lane_map.lanes for via in lane.via), strict=True)
    )
    centre, size = ((left + right) / 2, (bottom + top) / 2), (right - left, top - bottom)
    _shape(link, "collision", "plane", (*centre, 0.0), normal="0 0 1", size=size)
    _shape(link, "visual", "box", (*centre, -0.05), FLOOR, size=(*size, 0.1))
    for (x1, y1), (x2, y2) in _legs(shop):
        pose = (x1 + x2) / 2, (y1 + y2) / 2, 0.001, 0.0, 0.0, math.atan2(y2 - y1, x2 - x1)
        _shape(link, "visual", "box", pose, LANE, size=(math.hypot(x2 - x1, y2 - y1) + width / 3, width / 3, 0.002))
    colours = dict.fromkeys(shop.parking, PARKING) | dict.fromkeys(shop.stations, STORE)
    colours |= dict.fromkeys(shop.chargers, CHARGER) | dict.fromkeys(shop.machines.values(), MACHINE)
    for node, colour in colours.items():
        _shape(link, "visual", "cylinder", (*nodes[node], 0.003), colour, radius=(0.65 * width,), length=0.004)
        if colour != PARKING:
            size3 = (0.3, 0.6, 0.7) if colour == CHARGER else (1.2, 1.4, 1.3 if colour == MACHINE else 0.8)
            x, y, heading = _free_side(
                shop, node, 1.3 * max(model.radius for model in shop.models.values()) + size3[0] / 2
            )
            _shape(link, "visual", "box", (x, y, size3[2] / 2, 0.0, 0.0, heading), colour, size=size3)


def _legs(shop: Shop) -> list[tuple[tuple[float, float], tuple[float, float]]]:
    return [leg for lane in shop.lane_map.lanes for leg in pairwise(shop.lane_map.corners(lane))]


def _free_side(shop: Shop, node: str, distance: float) -> tuple[float, float, float]:
    """The spot beside a node that is farthest from any lane, and its direction."""
    x, y = shop.lane_map.nodes[node]
    near = [leg for leg in _legs(shop) if distance_to_leg((x, y), *leg) < 3 * distance]
    own = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in near if (x, y) in (a, b)] or [0.0]
    headings = [own[0] + quarter * math.pi / 2 for quarter in (0, 2, 1, 3)]
    spots = [(x + distance * math.cos(heading), y + distance * math.sin(heading), heading) for heading in headings]
    return max(spots, key=lambda spot: round(min((distance_to_leg(spot, *leg) for leg in near), default=0.0), 3))


def _add_body(body: Element, model: VehicleModel, mass: float) -> None:
    """Its weight lies over the axle, wherever the middle of a rectangle is."""
    radius, box = _half_width(model), model.rectangle
    wheel, height = WHEEL * radius, 0.6 * radius
    offset, half_length = (box.offset, box.length / 2) if box else (0.0, radius)
    shape = "box" if box else "cylinder"
    size: dict[str, Any] = (
        {"size": (box.length, box.width, height)} if box else {"radius": (radius,), "length": (height,)}
    )
    middle, nose = (offset, 0.0, wheel / 2 + height / 2), (offset + half_length - 0.4 * radius, 0.0, wheel / 2 + height)
    # Without its height it would be a flat disc, which rounding can turn into a body that Gazebo refuses as impossible.
    upright = mass * radius * half_length / 2
    _inertia(body, mass, upright / 2 + mass * height**2 / 12, upright, wheel)
    _shape(body, "collision", shape, middle, **size)
    _shape(body, "visual", shape, middle, VEHICLE, **size)
    _shape(body, "visual", "box", nose, DARK, size=(0.3 * radius, radius, 0.04))
    for end in (-0.75, 0.75):  # A little above the floor, so that the wheels carry the weight.
        caster = end * max(radius, half_length - abs(offset)), 0.0, wheel / 2 + 0.001
        _friction(_shape(body, "collision", "sphere", caster, radius=(wheel / 2,)), 0)


def _add_vehicle(world: Element, shop: Shop, name: str) -> Element:
    """Its model's body, on two driven wheels and two gliding casters. It starts facing a way out."""
    vehicle, radius = shop.vehicles[name], _half_width(shop.model_of(name))
    wheel, mass = WHEEL * radius, MASS * (radius / 0.4) ** 2
    heading = heading_to_leave(shop.lane_map, vehicle.start, name, vehicle.model)
    model = SubElement(world, "model", name=model_name(name))
    _fill(model, pose=(*shop.lane_map.nodes[vehicle.start], 0, 0, 0, heading))
    _add_body(SubElement(model, "link", name="body"), shop.model_of(name), mass)
    for side, sign in (("left", 1), ("right", -1)):
        link = _fill(
            SubElement(model, "link", name=f"{side}_wheel"), pose=(0, sign * TRACK * radius / 2, wheel, 0, 0, 0)
        )
        _inertia(link, mass / 10, mass * wheel**2 / 20, mass * wheel**2 / 20)
        _friction(_shape(link, "collision", "sphere", (0.0,), radius=(wheel,)), 1.5)
        _shape(link, "visual", "cylinder", (0.0, 0.0, 0.0, math.pi / 2), DARK, radius=(wheel,), length=(wheel / 2,))
        joint = _fill(SubElement(model, "joint", name=f"{side}_axle", type="revolute"), child=f"{side}_wheel")
        SubElement(joint, "parent").text = "body"
        _fill(SubElement(joint, "axis"), xyz="0 1 0")
    return model


def _add_systems(model: Element, shop: Shop, name: str) -> None:
    """DiffDrive's own odometry counts wheel turns, so the pose in the world comes from a second system."""
    topics = f"/model/{model_name(name)}"
    drive = _system(model, "diff-drive", "DiffDrive")
    _fill(
        drive,
        left_joint="left_axle",
        right_joint="right_axle",
        topic=f"{topics}/cmd_vel",
        max_linear_acceleration=STRONGEST_ACCELERATION,
        min_linear_acceleration=-STRONGEST_ACCELERATION,
        **_wheels(shop.model_of(name)),
    )
    poses = _system(model, "odometry-publisher", "OdometryPublisher")
    _fill(poses, odom_topic=f"{topics}/world_odometry", odom_frame="map", odom_publish_frequency=round(1 / FRAME_TIME))
