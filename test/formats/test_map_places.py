"""What foreign maps say of places, frames and orders, and what `init` makes of a map with little room."""

import importlib.util
import json
import math

import pytest
import yaml
from click.testing import CliRunner
from test_map_rules import drawn, lif, opentcs, read, shop_on

from agv_scheduler.cli.start import init
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import Lane
from agv_scheduler.model.layout import LayoutAction
from support import need

BOTH_WAYS = ("ab", {}), ("ba", {})


def noted(lane_map, text):
    return any(text in note for note in lane_map.notes)


def geojson(spots, edges, **metadata):
    points = [
        {"properties": {"id": n, "metadata": metadata.get(f"n{n}")}, "geometry": {"type": "Point", "coordinates": at}}
        for n, at in enumerate(spots)
    ]
    return {"features": points + [{"properties": {"startid": a, "endid": b}} for a, b in edges]}


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ({"stationType": "CHARGING"}, "charger"),
        ({"stationName": "BatteryCharger02"}, "charger"),
        ({"stationName": "Ladestation Ost"}, "charger"),
        ({"stationName": "Discharge chute"}, ""),
        ({"stationName": "Furnace charge"}, ""),
        ({"stationName": "PARK_3"}, "parking place"),
        ({"stationDescription": "Parking for the night"}, "parking place"),
        ({"stationName": "Sparkling wine"}, ""),
        ({"stationName": "Parker valves"}, ""),
        ({"stationName": "Gate (no parking)"}, ""),
        ({"stationDescription": "Scrap, behind the parking bays"}, ""),
    ],
)
def test_only_whole_words_make_a_station_a_charger_or_a_parking_place(tmp_path, words, kind):
    data = lif(*BOTH_WAYS)
    data["layouts"][0]["stations"] = [{"stationId": "S", "interactionNodeIds": ["b"], **words}]
    lane_map = read(tmp_path, "a.lif", data)
    assert (lane_map.chargers, lane_map.parking) == (("b",) * (kind == "charger"), ("b",) * ("park" in kind))
    assert (lane_map.stations, noted(lane_map, f"taken for a {kind}")) == ({"S": "b"}, bool(kind))


def test_a_station_that_handles_loads_is_never_a_charger(tmp_path):
    data = lif(*BOTH_WAYS, b={"actions": [{"actionType": "drop"}]})
    data["layouts"][0]["stations"] = [{"stationId": "Charger assembly", "interactionNodeIds": ["b"]}]
    assert read(tmp_path, "a.lif", data).chargers == ()


def test_a_node_is_closed_to_a_vehicle_type_that_it_does_not_list(tmp_path):
    data = lif(*BOTH_WAYS, ("bc", {}), ("cb", {}), c={"vehicleTypeId": "other"})
    lane_map = read(tmp_path, "a.lif", data)
    assert lane_map.lanes == (Lane("a", "b"),)
    assert noted(lane_map, "lanes to a node that does not list the vehicle type: 2")
    with pytest.raises(InputError, match="no lanes that can be driven; left out lanes to a node that does not list"):
        read(tmp_path, "a.lif", lif(*BOTH_WAYS, a={"vehicleTypeId": "other"}))


def test_lif_2_is_read_with_its_own_words(tmp_path):
    types = {"mobileRobotTypes": [{"manufacturer": "acme", "seriesName": name} for name in ("tug", "fork")]}
    rules = {"p": {}, "q": {"theta": 0}, "r": {"loadRestriction": {"loaded": False, "unloaded": True}}}
    nodes = [
        {"nodeId": name, "nodePosition": {"x": 3 * n, "y": 0}, "mobileRobotTypeNodeProperties": [types | own]}
        for n, (name, own) in enumerate(rules.items())
    ]
    ways = {"pq": [3.1416, 0], "qp": [1.57, 3.1416], "qr": []}
    edges = [
        {"edgeId": ends, "startNodeId": ends[0], "endNodeId": ends[1]}
        | {"mobileRobotTypeEdgeProperties": [types | {"maximumSpeed": 0.7, "mobileRobotOrientations": angles}]}
        for ends, angles in ways.items()
    ]
    data = {"metaInformation": {}, "origins": [{"layouts": [{"layoutId": "L", "nodes": nodes, "edges": edges}]}]}
    lane_map = read(tmp_path, "a.json", data, graph="acme.fork")
    assert lane_map.lanes == (Lane("q", "p", speed=0.7, reverse=True), Lane("q", "r", True, 0.7, empty_only=True))
    assert lane_map.headings == {"q": 0}
    with pytest.raises(InputError, match="looks like LIF, but has neither"):
        read(tmp_path, "a.json", {"metaInformation": {}})


def test_parameters_keep_their_types_through_our_format(tmp_path):
    given = {"code": "09", "lot": "1e3", "on": "yes", "tier": 2, "height": 1e-5, "slow": True, "pins": [1, "2"]}
    action = {"actionType": "pick", "actionParameters": [{"key": k, "value": v} for k, v in given.items()]}
    lane_map = read(tmp_path, "a.lif", lif(*BOTH_WAYS, b={"actions": [action]}))  # It compares the copy too.
    assert json.dumps(lane_map.layout.nodes[1].actions[0].parameters) == json.dumps(given)


def test_opentcs_gives_names_curves_and_the_properties_of_its_vda_5050_driver(tmp_path):
    def listed(**values):
        return "".join(f'<property name="vda5050:{k.replace("_", ".")}" value="{v}"/>' for k, v in values.items())

    point = listed(mapId="east", action_1="beep", action_1_parameter_times="integer:2", action_2="x", action_2_tags="y")
    path = drawn("BEZIER", (200, 0), (200, 0)) + listed(rotationAllowed_reverse="false")
    dock = (
        f'<location name="L"><link point="B"/>{listed(destinationAction_pick_parameter_height="float:0.4")}</location>'
    )
    lane_map = read(tmp_path, "a.xml", opentcs(path, point=point).replace("</model>", f"{dock}</model>"))
    there, back = lane_map.layout.edges
    assert (there.id, there.start, there.reverse, back.id, back.start, back.reverse) == (
        "P",
        "A",
        False,
        "P",
        "B",
        True,
    )
    assert back.properties == {
        "rotationAllowed": False,
        "trajectory": {
            "degree": 3,
            "knotVector": [0, 0, 0, 0, 1, 1, 1, 1],
            "controlPoints": [{"x": x, "y": y} for x, y in ((4, 4), (4, 0), (4, 0), (0, 0))],
        },
    }
    beep, pick = LayoutAction("beep", "NONE", True, {"times": 2}), LayoutAction("pick", parameters={"height": 0.4})
    assert (lane_map.layout.nodes[1].map_id, lane_map.layout.nodes[1].actions) == ("east", (beep, pick))
    assert noted(lane_map, "actions that have tags")


def test_a_shop_that_speaks_of_vda_5050_keeps_its_vehicles_to_the_layout(tmp_path):
    def keeps(**keys):
        shop = shop_on(tmp_path, lif(*BOTH_WAYS), **keys)
        assert shop.vehicle_model.node_to_node == shop.vehicles["one"].link.vda5050.own_layout
        return shop.vehicle_model.node_to_node

    assert [keeps(interface="vda5050"), keeps(broker={"port": 1}), keeps(vda5050={"horizon": 1})] == [True] * 3
    assert [keeps(), keeps(vda5050={"own_layout": False}), keeps(interface="ros", broker={})] == [False] * 3
    truck = {"speed": 1, "rectangle": {"length": 2, "width": 1}}
    with pytest.raises(InputError, match="'a:b' has one drive sideways"):
        shop_on(tmp_path, lif(("ab", {"vehicleOrientation": 1.57}), ("ba", {})), vehicle_model=truck, broker={})


def test_a_lane_that_was_added_to_a_converted_map_needs_its_edge(tmp_path):
    read(tmp_path, "a.lif", lif(("ab", {})))
    native = tmp_path / "native.yaml"
    native.write_text(native.read_text().replace("one_way: true", "one_way: false"))
    with pytest.raises(InputError, match="no edge for the lane from 'b' to 'a'"):
        shop_on(tmp_path, {}, map="native.yaml", interface="vda5050")


def test_nav2_names_become_stations_and_other_metadata_is_listed(tmp_path):
    names = {"n0": {"name": "Saw", "colour": "red"}, "n1": {"name": "charger_1"}}
    lane_map = read(tmp_path, "g.geojson", geojson([[0, 0], [3, 0]], [(0, 1)], **names))
    assert (lane_map.stations, lane_map.chargers) == ({"Saw": "n0", "charger_1": "n1"}, ("n1",))
    assert noted(lane_map, "left out the metadata 'colour': 1")


def test_an_upper_floor_is_put_into_the_frame_of_the_reference_level(tmp_path):
    def floors(marks, **more):
        ground = {"vertices": [[0, 0, 0, ""], [50, 0, 0, ""]], "measurements": [[0, 1, {"distance": [3, 5]}]]}
        ground["fiducials"] = [[20, 10, "p"], [80, 10, "q"], [80, 90, "r"]]
        top = {"vertices": [[400, 300, 0, "p"], [280, 140, 0, "r"]], "lanes": [[0, 1, {}]], "fiducials": marks, **more}
        return read(tmp_path, "a.json", {"reference_level_name": "G", "levels": {"T": top, "G": ground}})

    marks = [[400, 300, "p"], [280, 300, "q"], [280, 140, "r"]]  # twice as large, and upside down
    own_scale = {"measurements": [[0, 1, {"distance": [3, 10]}]]}
    for lane_map in (floors(marks), floors(marks, **own_scale)):
        assert (lane_map.nodes, noted(lane_map, "still miss")) == ({"p": (2, -1), "r": (8, -9)}, False)
    assert noted(floors([*marks[:2], [280, 100, "r"]]), "still miss those of G")
    assert noted(floors([], **own_scale), "no two fiducials tie this level")


def on_earth(spots, crs=None):
    level = {"vertices": [[*spot, 0, name] for name, spot in spots.items()], "lanes": [[0, 1, {}], [0, 2, {}]]}
    return {"coordinate_system": "wgs84", "parameters": {"generate_crs": crs and [1, crs]}, "levels": {"L": level}}


def test_wgs_84_without_a_projection_is_laid_flat_at_its_first_vertex(tmp_path):
    lane_map = read(tmp_path, "a.json", on_earth({"o": (10, 45), "e": (10.001, 45), "n": (10, 45.001)}))
    # At 45 degrees, a degree of longitude is 78,847 m, and one of latitude 111,132 m.
    assert [*lane_map.nodes["e"], *lane_map.nodes["n"]] == pytest.approx([78.847, 0, 0, 111.132], abs=0.002)
    assert noted(lane_map, "north of 10.00000000, 45.00000000")
    with pytest.raises(InputError, match="no longitude and latitude"):
        read(tmp_path, "a.json", on_earth({"o": (1.3, 103.8), "e": (1.4, 103.8), "n": (1.3, 103.9)}))


def test_wgs_84_is_projected_as_the_building_or_its_geojson_says(tmp_path):
    need(importlib.util.find_spec("pyproj"), "install the extra `geo`")
    origin = 103 + 50 / 60, 1 + 22 / 60  # of Singapore's SVY21, whose false easting and northing follow
    spots = {"o": origin, "e": (origin[0] + 0.001, origin[1]), "n": (origin[0], origin[1] + 0.001)}
    lane_map = read(tmp_path, "a.json", on_earth(spots, "EPSG:3414"))
    assert lane_map.nodes["o"] == pytest.approx((28001.642, 38744.572), abs=0.001)
    assert lane_map.nodes["e"] == pytest.approx((28001.642 + 111.288, 38744.572), abs=0.002)
    features = [
        {"feature_type": "rmf_vertex", "properties": {"name": name}, "geometry": {"coordinates": spot}}
        for name, spot in spots.items()
    ] + [{"feature_type": "rmf_lane", "geometry": {"coordinates": [origin, spots[end]]}} for end in "en"]
    assert read(tmp_path, "a.geojson", {"preferred_crs": "EPSG:3414", "features": features}) == lane_map
    for crs, cause in (("EPSG:4326", "no projection in metres"), ("mine", "no known coordinate system")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, "a.json", on_earth(spots, crs))


def started(folder, data):
    (folder / "in.json").write_text(json.dumps(data))
    return CliRunner().invoke(init, [str(folder / "in.json"), "--out", str(folder / "shop.yaml")])


@pytest.mark.parametrize("is_a_ring", [False, True])
def test_init_keeps_the_docks_apart_and_says_when_that_costs_vehicles(tmp_path, is_a_ring):
    nodes = {name: [8 * math.cos(1.2 * n), 8 * math.sin(1.2 * n)] for n, name in enumerate("pqrst")}
    lanes = [{"from": a, "to": b, "one_way": is_a_ring} for a, b in ["pq", "qr", "rs", "st", "tp"][: 4 + is_a_ring]]
    done = started(tmp_path, {"nodes": nodes, "lanes": lanes, "stations": {name.upper(): name for name in nodes}})
    shop = yaml.safe_load((tmp_path / "shop.yaml").read_text())
    docks = [shop["source"], shop["sink"], *(machine["node"] for machine in shop["machines"].values())]
    assert len(set(docks)) == len(docks) >= 3
    assert len(shop["vehicles"]) == (1 if is_a_ring else 2)
    assert "the map is tight" in done.output


def test_init_names_one_way_lanes_as_the_cause(tmp_path):
    done = started(tmp_path, geojson([[0, 0], [4, 0], [4, 4], [8, 0]], [(0, 1), (1, 2), (1, 3)]))
    assert "no node that a vehicle can both reach and leave" in str(done.exception)
    assert "add a reverse edge" in str(done.exception)
