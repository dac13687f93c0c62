"""Bends, headings, reverse lanes, bans and vehicle types of foreign maps."""

import json
import math
from itertools import pairwise

import pytest
import yaml

from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.maps.collector import Choice
from agv_scheduler.formats.maps.curves import bends, bezier
from agv_scheduler.formats.maps.files import map_text, open_map, parse_map
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.model.lane_map import Lane, distance_to_leg

SPOTS = {"a": (0, 0), "b": (6, 0), "c": (12, 6), "d": (6, -4)}


def read(folder, name, content, **choice):
    """Whatever is read must come back whole from our own format."""
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    lane_map = parse_map(open_map(folder / name), Choice(**choice))
    (folder / "native.yaml").write_text(map_text(lane_map))
    assert parse_map(open_map(folder / "native.yaml")) == lane_map
    return lane_map


def lif(*edges, **nodes):
    """An edge is its ends, as "ab", its properties, and its vehicle types if not just `v`."""

    def edge(ends, own, kinds=("v",)):
        listed = [{"vehicleTypeId": kind, **own} for kind in kinds]
        return {"startNodeId": ends[0], "endNodeId": ends[1], "vehicleTypeEdgeProperties": listed}

    def node(name, x, y):
        own = [{"vehicleTypeId": "v", **nodes[name]}] if name in nodes else []
        return {"nodeId": name, "nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": own}

    layout = {"nodes": [node(name, *at) for name, at in SPOTS.items()], "edges": [edge(*each) for each in edges]}
    return {"layouts": [layout]}


def strays(lane_map, lane, curve):
    legs = list(pairwise(lane_map.corners(lane)))
    return max(min(distance_to_leg(curve(step / 200), *leg) for leg in legs) for step in range(201))


def test_a_nurbs_circle_is_followed_closely_and_its_two_directions_are_one_lane(tmp_path):
    points = [{"x": 6, "y": 0}, {"x": 12, "y": 0, "weight": math.sqrt(0.5)}, {"x": 12, "y": 6}]
    there, back = (
        {"trajectory": {"degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": own}}
        for own in (points, points[::-1])
    )
    lane_map = read(tmp_path, "a.lif", lif(("bc", there), ("cb", back)))
    (lane,) = lane_map.lanes
    assert not lane.one_way and len(lane.via) < 20
    assert (
        strays(lane_map, lane, lambda t: (6 + 6 * math.sin(t * math.pi / 2), 6 - 6 * math.cos(t * math.pi / 2))) < 0.025
    )


def test_a_tight_curve_gets_only_gentle_corners():
    line = bezier([(0, 0), (0.3, 0), (0.3, 0.3)])
    corners = [line[0], *bends(line[0], line[1:-1], line[-1]), line[-1]]
    ways = [math.atan2(y2 - y1, x2 - x1) for (x1, y1), (x2, y2) in pairwise(corners)]
    assert max(after - before for before, after in pairwise([0, *ways, math.pi / 2])) < 0.5


def test_a_spline_of_several_pieces_passes_through_its_known_points(tmp_path):
    points = [{"x": x, "y": y} for x, y in ((0, 0), (2, 2), (4, -2), (6, 0))]
    curve = {"trajectory": {"degree": 2, "knotVector": [0, 0, 0, 0.5, 1, 1, 1], "controlPoints": points}}
    lane_map = read(tmp_path, "a.lif", lif(("ab", curve)))
    for known in ((1.75, 1), (3, 0), (4.25, -1)):
        assert strays(lane_map, lane_map.lanes[0], lambda _, known=known: known) < 0.025


def test_a_lif_bay_keeps_its_heading_its_ban_and_its_way_out_backwards(tmp_path):
    empty = {"loadRestriction": {"loaded": False, "unloaded": True}}
    way_in = empty | {"rotationAtEndNodeAllowed": "NONE"}
    way_out = empty | {"vehicleOrientation": math.pi, "rotationAtStartNodeAllowed": "NONE"}
    lane_map = read(tmp_path, "a.lif", lif(("bd", way_in), ("db", way_out), d={"theta": "-1.5708"}))
    assert lane_map.lanes == (Lane("d", "b", reverse=True, empty_only=True),)
    assert (lane_map.headings, lane_map.no_turn) == ({"d": -1.5708}, ("d",))


@pytest.mark.parametrize(
    ("own", "node", "note"),
    [
        ({"rotationAtEndNodeAllowed": "NONE"}, {}, "bans on turning where the lanes or the heading need a turn"),
        ({"rotationAtEndNodeAllowed": "CW"}, {}, "bans on turning for only one direction"),
        ({"vehicleOrientation": 1.57}, {}, "orientations on lanes other than"),
        ({"loadRestriction": {"loaded": True, "unloaded": False}}, {}, "limits to loaded vehicles"),
        (
            {"trajectory": {"degree": 3, "knotVector": [0, 1], "controlPoints": [{"x": 0, "y": 0}]}},
            {},
            "no valid NURBS",
        ),
        ({}, {"theta": 90}, "headings that are not in radians"),
    ],
)
def test_what_cannot_be_kept_is_said(tmp_path, own, node, note):
    lane_map = read(tmp_path, "a.lif", lif(("ab", own), ("ba", {}), b=node))
    assert (lane_map.lanes, lane_map.no_turn, lane_map.headings) == ((Lane("a", "b"),), (), {})
    assert note in " ".join(lane_map.notes)


def shop_on(folder, layout, **keys):
    (folder / "a.lif").write_text(json.dumps(layout))
    shop = {"map": "a.lif", "source": "a", "vehicle_model": {"speed": 1, "radius": 0.3}}
    (folder / "shop.yaml").write_text(yaml.safe_dump(shop | {"vehicles": {"one": {"start": "a"}}} | keys))
    return parse_shop(read_document(folder / "shop.yaml"))


def test_vehicle_types_limit_lanes_only_for_a_shop_that_names_its_models_after_them(tmp_path):
    layout = lif(("ab", {}, ("v", "fork")), ("ba", {}, ("v", "fork")), ("bc", {}), ("cb", {}), ("bd", {}, ("fork",)))

    def limits(lane_map):
        return {lane.start + lane.end: lane.access.models for lane in lane_map.lanes}

    model = {"speed": 1, "radius": 0.5}
    for keys in ({}, {"vehicle_models": {"tug": model}}):
        assert limits(shop_on(tmp_path, layout, **keys).lane_map) == {"ab": (), "bc": ()}
    named = shop_on(tmp_path, layout, vehicle_models={"fork": model})
    assert limits(named.lane_map) == {"ab": (), "bc": ("default",), "bd": ("fork",)}
    assert limits(read(tmp_path, "a.lif", layout, graph="v,fork")) == {"ab": (), "bc": ("v",), "bd": ("fork",)}


def test_a_foreign_maps_load_rules_do_not_shut_a_shops_dock(tmp_path):
    empty = {"loadRestriction": {"loaded": False}}
    layout = lif(("ab", {}), ("ba", {}), ("bd", empty), ("db", empty))
    assert [lane.empty_only for lane in shop_on(tmp_path, layout, sink="b").lane_map.lanes] == [False, True]
    shop = shop_on(tmp_path, layout, sink="d")
    assert not any(lane.empty_only for lane in shop.lane_map.lanes)
    assert "no load could get to and from 'd'" in shop.notes[-1]


def opentcs(layout="", drawing="", point=""):
    return f"""<model><point name="A" positionX="0" positionY="0" vehicleOrientationAngle="270"/>
    <point name="B" positionX="4000" positionY="4000">{point}</point>
    <path name="P" sourcePoint="A" destinationPoint="B" maxReverseVelocity="1000">{layout}</path>
    <visualLayout scaleX="20" scaleY="40">{drawing}</visualLayout></model>"""


def drawn(kind, *points):
    controls = "".join(f'<controlPoint x="{x}" y="{y}"/>' for x, y in points)
    return f'<pathLayout connectionType="{kind}">{controls}</pathLayout>'


def test_opentcs_curves_are_scaled_from_the_drawing(tmp_path):
    older = """<modelLayoutElement visualizedObjectName="P"><property name="CONN_TYPE" value="BEZIER"/>
    <property name="CONTROL_POINTS" value="200,0;200,0"/></modelLayoutElement>"""
    for text in (opentcs(drawn("BEZIER", (200, 0), (200, 0))), opentcs(drawing=older)):
        lane_map = read(tmp_path, "a.xml", text)
        (lane,) = lane_map.lanes
        assert (lane.start, lane.reverse, lane.one_way) == ("B", True, False)
        assert strays(lane_map, lane, lambda t: (4 - 4 * (1 - t) ** 3, 4 * t**3)) < 0.025
    assert lane_map.headings == pytest.approx({"A": -math.pi / 2})
    assert read(tmp_path, "a.xml", opentcs(drawn("POLYPATH", (100, -25)))).lanes[0].via == ((2, 1),)


def test_an_opentcs_drawing_that_is_not_to_scale_gives_no_curve(tmp_path):
    elsewhere = '<pointLayout positionX="9000" positionY="4000"/>'
    lane_map = read(tmp_path, "a.xml", opentcs(drawn("POLYPATH", (100, -25)), point=elsewhere))
    assert lane_map.lanes[0].via == ()
    assert "not drawn to scale" in lane_map.notes[0]


@pytest.mark.parametrize(("facing", "ends"), [("backward", ("v0", "v1")), ("forward", ("v1", "v0"))])
def test_an_rmf_lane_with_an_orientation_is_driven_backwards_one_way(tmp_path, facing, ends):
    level = {"vertices": [[0, 0, {}], [3, 0, {}]], "lanes": [[0, 1, {"bidirectional": True, "orientation": facing}]]}
    assert read(tmp_path, "a.json", {"levels": {"L": level}}).lanes == (Lane(*ends, reverse=True),)


def test_a_nav2_edge_keeps_the_corners_of_its_line(tmp_path):
    points = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": at}}
        for n, at in enumerate([[0, 0], [4, 3]])
    ]
    shape = {"type": "MultiLineString", "coordinates": [[[0, 0], [2, 0], [4, 0]], [[4, 0], [4, 3]]]}
    edges = [{"properties": {"startid": a, "endid": 1 - a}, "geometry": shape} for a in (0, 1)]
    assert read(tmp_path, "g.geojson", {"features": points + edges}).lanes == (Lane("n0", "n1", via=((4, 0),)),)
