"""Foreign maps, `convert`, `init`, and the trouble spots of `check`."""

import json
import math

import pytest
import yaml

from agv_scheduler.formats.maps.collector import Choice
from agv_scheduler.formats.maps.files import map_text, open_map, parse_map
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.lane_map import Lane
from agv_scheduler.studies.random_plants import PlantFiles
from support import SHARED, Outcome, command, needs_shared, small_plant

SAMPLES = sorted(path for path in SHARED.glob("data/maps/*/*") if path.suffix != ".schema")

OPENTCS = """<model>
<point name="A" xPosition="0" yPosition="0" type="PARK_POSITION" vehicleOrientationAngle="NaN"/>
<point name="B" xPosition="4000" yPosition="0"/><point name="C" positionX="4000" positionY="3000"/>
<path sourcePoint="A" destinationPoint="B" maxVelocity="500" maxReverseVelocity="500"/>
<path sourcePoint="B" destinationPoint="C" maxVelocity="1000" maxReverseVelocity="0" length="9000"/>
<path sourcePoint="C" destinationPoint="A" maxVelocity="1000" locked="true"/>
<locationType name="T"><allowedOperation name="CHARGE"/></locationType>
<location name="Plug" type="T"><link point="B"/></location><location name="Saw 1" type="U"><link point="C"/></location>
</model>"""


def read(folder, name, content, **choice):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return parse_map(open_map(folder / name), Choice(**choice))


def lif(*layouts):
    def layout(name, count):
        charging = [{"vehicleTypeId": "v", "actions": [{"actionType": "startCharging"}]}]
        nodes = [{"nodeId": f"{name}{n}", "nodePosition": {"x": str(2 * n), "y": 0}} for n in range(count)]
        nodes[0]["vehicleTypeNodeProperties"] = charging
        own = [{"vehicleTypeId": "v", "maxSpeed": "0.5"}]
        ends = [(f"{name}{n}", f"{name}{n + 1}") for n in range(count - 1)]
        edges = [{"startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": own} for a, b in ends]
        stations = [{"stationId": "Dock", "interactionNodeIds": [f"{name}1"]}]
        return {"layoutId": name, "nodes": nodes, "edges": edges, "stations": stations}

    return {"layouts": [layout(*each) for each in layouts]}


def test_opentcs_keeps_directions_speeds_and_places_and_says_what_it_left_out(tmp_path):
    lane_map = read(tmp_path, "plant.xml", OPENTCS)
    assert lane_map.nodes == {"A": (0, 0), "B": (4, 0), "C": (4, 3)}
    assert lane_map.lanes == (Lane("B", "A", False, 0.5, reverse=True), Lane("B", "C", True, 1.0))
    assert (lane_map.parking, lane_map.chargers, lane_map.stations) == (("A",), ("B",), {"Saw 1": "C"})
    assert "left out locked paths: 1" in lane_map.notes


def test_lif_takes_the_largest_layout_unless_another_is_chosen(tmp_path):
    data = lif(("a", 2), ("b", 3))
    largest = read(tmp_path, "plant.lif", data)
    assert largest.lanes == (Lane("b0", "b1", True, 0.5), Lane("b1", "b2", True, 0.5))
    assert (largest.chargers, largest.stations) == (("b0",), {"Dock": "b1"})
    assert "took the largest layout, b" in largest.notes[0]
    assert list(read(tmp_path, "plant.lif", data, level="a").nodes) == ["a0", "a1"]
    with pytest.raises(InputError, match="unknown layout 'c'; expected one of a, b"):
        read(tmp_path, "plant.lif", data, level="c")


def test_an_rmf_building_is_scaled_flipped_and_cut_to_one_graph(tmp_path):
    vertices = [[0, 0, 0, ""], [100, 0, 0, "plug", {"is_charger": [4, True]}], [100, 40, 0, "shelf"], [7, 7, 0, ""]]
    lanes = [[0, 1, {"bidirectional": [4, True], "speed_limit": [3, 0]}], [1, 2, {"speed_limit": [3, 0.4]}]]
    lanes.append([2, 3, {"graph_idx": [2, 1]}])
    level = {"vertices": vertices, "lanes": lanes, "measurements": [[0, 1, {"distance": [3, 5]}]]}
    lane_map = read(tmp_path, "a.building.yaml", yaml.safe_dump({"levels": {"L1": level}}))
    assert lane_map.nodes == {"v0": (0, 0), "plug": (5, 0), "shelf": (5, -2)}
    assert lane_map.lanes == (Lane("v0", "plug"), Lane("plug", "shelf", True, 0.4))
    assert (lane_map.chargers, lane_map.stations) == (("plug",), {"shelf": "shelf"})
    assert list(read(tmp_path, "a.yaml", yaml.safe_dump({"levels": {"L1": level}}), graph="1").nodes) == ["shelf", "v3"]
    with pytest.raises(InputError, match="no measurement"):
        read(tmp_path, "a.yaml", yaml.safe_dump({"levels": {"L1": level | {"measurements": []}}}))


def test_nav2_edges_may_repeat_ids_and_nodes_at_one_spot_become_one(tmp_path):
    points = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": [x, 0]}} for n, x in enumerate([0, 3, 3])
    ]
    ends = [(0, 1, {}), (1, 2, {}), (2, 0, {"abs_speed_limit": 0.3})]
    edges = [{"properties": {"id": 9, "startid": a, "endid": b, "metadata": more}} for a, b, more in ends]
    lane_map = read(tmp_path, "g.geojson", {"features": points + edges})
    assert lane_map.lanes == (Lane("n0", "n1", True, math.inf), Lane("n1", "n0", True, 0.3))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xml", '<!DOCTYPE m [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><model>&b;</model>', "DTD or entities"),
        ("a.xml", "<model><point", "not valid XML: unclosed token: line 1"),
        ("a.xml", " ", "is empty"),
        ("a.lif", "", "it is empty"),
        ("a.lif", '{"layouts": [1,\n]}', "a comma before the closing bracket at line 2"),
        ("a.lif", "// mine\n{}", "a comment at line 1"),
        ("a.yaml", "```yaml\nnodes: {}", "a Markdown fence"),
        ("a.yaml", "nodes:\n\ta: [0, 0]", "spaces, not tabs"),
        ("a.yaml", "name:\xa0x\nnodes: {}", "a no-break space"),
        ("a.opentcs", "\ufeff <robot/>", "no openTCS plant model"),
        ("a.xml", "<robot/>", "no openTCS plant model"),
        ("a.xml", OPENTCS.replace('"4000" y', '"far" y'), "B: expected a number, found 'far'"),
        ("a.xml", "<model>" + "<a>" * 200_000 + "</a>" * 200_000 + "</model>", "holds no lanes"),
        ("a.json", '{"layouts": [{"layoutId": 1}]}', "lacks 'nodes'"),
        ("a.json", '{"layouts": 5}', "a value of the wrong kind"),
        ("a.geojson", '{"features": ' + "[" * 100_000, "nested too deeply"),
        ("a.yaml", "levels: {L: {vertices: [[0, 0, {}]], lanes: [[0, 7, {}]]}}", "vertex 7, but there are 1"),
    ],
    ids=range(17),
)
def test_a_bad_map_is_refused_with_its_name_and_the_cause(name, content, cause, tmp_path):
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path, name, content)
    assert str(refusal.value).startswith(str(tmp_path / name))


@needs_shared
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_every_sample_loads_and_comes_back_whole_from_our_format(sample, tmp_path):
    lane_map = parse_map(open_map(sample))
    assert read(tmp_path, "native.yaml", map_text(lane_map)) == lane_map


@needs_shared
def test_the_office_building_gives_the_office_nav_graphs_scale():
    sizes = []
    for name in ("rmf_building/office.building.yaml", "rmf_nav_graph/office_nav.yaml"):
        xs, ys = zip(*parse_map(open_map(SHARED / "data/maps" / name)).nodes.values(), strict=True)
        sizes.append((min(xs), max(xs), min(ys), max(ys)))
    assert sizes[0] == pytest.approx(sizes[1], abs=1.5)


@pytest.mark.parametrize(
    "sample",
    [
        None,
        *(
            pytest.param(name, marks=needs_shared)
            for name in ("opentcs/Demo-01.xml", "rmf_building/office.building.yaml", "rmf_nav_graph/office_nav.yaml")
        ),
    ],
)
def test_the_shop_that_init_writes_runs_to_its_end(sample, tmp_path):
    source = [SHARED / "data/maps" / sample] if sample else []
    assert command("init", *source, cwd=tmp_path).returncode == 0
    written = (tmp_path / "shop.yaml").read_text()
    again = command("init", *source, cwd=tmp_path)
    assert (again.returncode, "exists already" in again.stderr, (tmp_path / "shop.yaml").read_text()) == (
        2,
        True,
        written,
    )
    shop, lane_map = yaml.safe_load(written), yaml.safe_load((tmp_path / "shop_map.yaml").read_text())
    assert len(shop["vehicles"]) == 3
    Outcome(PlantFiles(shop | {"map": "map.yaml"}, lane_map, []), tmp_path, noise=0.1).assert_safe_and_finished()


def test_a_shop_takes_a_foreign_map_with_its_stations_and_parking(tmp_path):
    two_way = OPENTCS.replace('maxReverseVelocity="0"', 'maxReverseVelocity="1000"')
    (tmp_path / "plant.xml").write_text(two_way)
    machines, vehicles = {"Saw": {"node": "Saw 1"}}, {"v": {"start": "A"}}
    shop = {"map": "plant.xml", "source": "B", "machines": machines, "vehicles": vehicles}
    shop |= {"vehicle_model": {"speed": 1, "radius": 0.3}, "jobs": [{"id": "J", "operations": [{"Saw": 5}]}]}
    (tmp_path / "shop.yaml").write_text(yaml.safe_dump(shop))
    done = command("simulate", tmp_path / "shop.yaml")
    assert "1 of 1" in done.stdout
    assert "plant.xml: left out locked paths: 1" in done.stderr
    assert command("convert", tmp_path / "plant.xml", "--out", tmp_path / "m.yaml").returncode == 0
    assert yaml.safe_load((tmp_path / "m.yaml").read_text())["stations"] == {"Saw 1": "C"}


def test_check_names_and_draws_the_trouble_spots(tmp_path):
    plant = small_plant(parking=["p1", "p2", "b"])
    plant.lane_map["nodes"] |= {"trap": [3, 6.5], "far": [5, 6.5]}
    plant.lane_map["lanes"] += [["trap", "far"]]
    done = command("check", plant.write(tmp_path)[0], "--picture", tmp_path / "floor.svg")
    kinds = (
        "no way leads both to and from",
        "a vehicle parked here would block the way",
        "m from a lane that it does not meet",
    )
    for kind, names in zip(kinds, ("trap, far", "b", "c - d, trap - far"), strict=True):
        assert kind in (tmp_path / "floor.svg").read_text()
        line = next(line for line in done.stdout.splitlines() if kind in line)
        assert sorted(line.partition(f"{kind}: ")[2].split(", ")) == sorted(names.split(", "))
