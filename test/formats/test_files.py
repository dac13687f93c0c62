"""Shop, map, events and benchmark files: what they may hold, and how a fault is named."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from agv_scheduler.formats.benchmark import parse_benchmark
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.events import decode_event, encode_event, parse_script
from agv_scheduler.formats.maps.files import parse_map
from agv_scheduler.formats.schema import SCHEMAS
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.formats.wire import decode, encode
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.schedule import LiveSchedule, Transport
from agv_scheduler.studies.random_plants import random_plant
from agv_scheduler.traffic.site import Site
from support import PROJECT, site_of, small_plant


def refusal(read, *arguments):
    with pytest.raises(InputError) as raised:
        read(*arguments)
    return str(raised.value)


def load(path):
    document = read_document(path)
    with document.blamed():
        return Site(parse_shop(document))


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("shop", "M1: 20", "M9: 20", "jobs[0].operations[0].M9: unknown machine 'M9'"),
        ("shop", "parking:", "parkng:", "unknown key 'parkng'; did you mean 'parking'?"),
        ("shop", "speed:", "sped:", "vehicle_model.sped: unknown key"),
        ("shop", "speed: 1.0", "speed: fast", "vehicle_model.speed: expected a number, found 'fast'"),
        ("shop", "speed: 1.0", "speed: .nan", "expected a number"),
        ("shop", "radius: 0.4", "radius: 0", "must be more than 0"),
        ("shop", "source: raw\n", "", "the key 'source' is missing"),
        ("shop", "source: raw", "source: raw\nsource: out", "key 'source' stands twice"),
        ("shop", "id: J2", "id: J1", "jobs[1].id: job 'J1' stands twice"),
        ("shop", "node: m2", "node: M2", "unknown node 'M2'; did you mean 'm2'?"),
        ("shop", "[p1, p2]", "[p1]", "parking: too few places to park: 1 for 2 vehicles"),
        ("shop", "[p1, p2]", "[p1, b]", "a vehicle parked at 'b' would block 'm1'"),
        ("shop", "[p1, p2]", "[p1, m2]", "a vehicle parked at 'm2' would block 'm2'"),
        ("shop", "start: p2", "start: p1", "agv2 starts less than 0.9 m from agv1"),
        ("shop", "start: p2", "start: p2, charge: 0.001", "agv2 cannot reach a charger"),
        ("shop", "capacity: 40", "capacity: 1", "jobs[0].operations[0]: no battery can make the trip from 'raw'"),
        ("shop", "chargers: [c1]\n", "", "the shop has no charger"),
        ("shop", "map: map.yaml", "map: nowhere.yaml", "map: there is no file"),
        ("shop", "map: map.yaml", "format: agv-shop/2\nmap: map.yaml", "this version reads 'agv-shop/1'"),
        ("shop", "[c1]", "[c1", "not valid YAML"),
        ("map", "- [c, m2]\n", "", "machines.M2.node: 'm2' is unreachable"),
        ("map", "[c, m2]", "{from: c, to: m2, one_way: true}", "no lanes lead from 'm2' to 'raw'"),
        ("map", "[c, m2]", "[c, m3]", "lanes[7]: unknown node 'm3'"),
        ("map", "[c, m2]", "[c, c]", "are at the same place"),
        ("map", "a: [0, 0]", "a: [0]", "nodes.a: expected at least 2 items"),
        ("map", "b: [8, 0]", "b: [8000000, 0]", "are the coordinates in metres?"),
    ],
)
def test_a_fault_is_named_with_its_file_and_cause(tmp_path, file, old, new, expected):
    shop, _ = small_plant().write(tmp_path)
    path = tmp_path / f"{file}.yaml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    message = refusal(load, shop)
    assert expected in message
    assert message.startswith(str(tmp_path))


def test_a_fault_is_named_with_its_line(tmp_path):
    path = tmp_path / "map.yaml"
    path.write_text("nodes: {a: [0, 0], b: [1, 0]}\nlanes:\n  - [a, b]\n  - from: a\n    to: b\n    oneway: yes\n")
    assert refusal(parse_map, read_document(path)).startswith(f"{path}:6: lanes[1].oneway:")


def test_spare_parking_that_would_block_is_left_unused(tmp_path):
    site = site_of(small_plant(parking=["b", "p1", "p2"]), tmp_path)
    assert site.parking == ("p1", "p2")
    assert "would block" in site.unusable_parking["b"]


def test_names_that_look_like_numbers_or_truths_stay_names(tmp_path):
    path = tmp_path / "map.yaml"
    path.write_text(
        "nodes: {01: [0, 0], 1e3: [1e1, 0], on: [0, 5], NO: [5, 5]}\n"
        "lanes: [[01, 1e3], {from: on, to: NO, one_way: no}]"
    )
    lane_map = parse_map(read_document(path))
    assert lane_map.nodes["1e3"] == (10.0, 0.0)
    assert [(lane.start, lane.end, lane.one_way) for lane in lane_map.lanes] == [
        ("01", "1e3", False),
        ("on", "NO", False),
    ]


def test_anchors_and_merges_work(tmp_path):
    path = tmp_path / "map.yaml"
    path.write_text("nodes: {a: [0, 0], b: [1, 0]}\nlanes: [&slow {from: a, to: b, speed: 0.2}, {<<: *slow, speed: 3}]")
    assert [lane.speed for lane in parse_map(read_document(path)).lanes] == [0.2, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_marked_encoding_is_understood(tmp_path, encoding):
    path = tmp_path / "map.yaml"
    path.write_bytes("nodes: {Säge: [0, 0], b: [1, 0]}\r\nlanes: [[Säge, b]]\r\n".encode(encoding))
    assert list(parse_map(read_document(path)).nodes) == ["Säge", "b"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "is empty"),
        ("a: 1\nname: Säge".encode("cp1252"), ":2: is not Unicode text"),
        (b"[" * 100 + b"]" * 100, "nested too deeply"),
        (b"[" * 100_000, "nest"),
        (BOMB.encode(), "holds more than"),
        (b"a: &a [*a]", "unknown alias"),
        (b"a: 1\n---\nb: 2", "second document"),
        (b"\x00\x01", "not valid YAML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_are_refused(tmp_path, content, expected):
    (tmp_path / "file.yaml").write_bytes(content)
    assert expected in refusal(read_document, tmp_path / "file.yaml")


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"type": "machine_down", "machine": "M1"}, "events[0]: the key 'at' is missing"),
        ({"at": 1, "type": "machine_dwn", "machine": "M1"}, "did you mean 'machine_down'?"),
        ({"at": 1, "type": "vehicle_stalled", "vehicle": "agv1"}, "the key 'duration' is missing"),
        ({"at": 1, "type": "vehicle_down", "vehicle": "agv7"}, "events[0].vehicle: unknown vehicle 'agv7'"),
        ({"at": 1, "type": "lane_closed", "lane": ["a", "c"]}, "no lane joins 'a' and 'c'"),
        ({"at": 1, "type": "job_cancelled", "job": "X"}, "unknown job 'X'"),
        ({"at": 1, "type": "job_added", "job": {"id": "J1", "operations": [{"M1": 1}]}}, "already is a job 'J1'"),
    ],
)
def test_a_bad_scripted_event_is_refused(tmp_path, event, expected):
    shop = site_of(small_plant([event]), tmp_path).shop
    assert expected in refusal(parse_script, read_document(tmp_path / "events.yaml"), shop)


def test_every_scripted_event_survives_the_topic(tmp_path):
    shop = site_of(random_plant("grid", 1, faults=80), tmp_path).shop
    script = parse_script(read_document(tmp_path / "events.yaml"), shop)
    assert len({event.type for event in script}) == 14
    for event in script:
        assert vars(decode_event(encode_event(event))) == vars(event) | {"at": 0.0}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"travel": [[0, 1], [1]]}, "travel[1]: expected 2 times"),
        ({"machines": 2}, "travel: expected at least 3 rows"),
        ({"jobs": [[[[2, 5]]]]}, "jobs[0][0]: unknown machine 2"),
        ({"jobs": [[[[1, float("nan")]]]]}, "expected a number"),
        ({"jobs": [[[]]]}, "must not be empty"),
        ({"vehicles": 0}, "vehicles: must be at least 1"),
    ],
)
def test_a_bad_benchmark_is_refused(tmp_path, change, expected):
    path = tmp_path / "case.json"
    path.write_text(
        json.dumps({"vehicles": 1, "machines": 1, "travel": [[0, 1], [1, 0]], "jobs": [[[[1, 5]]]]} | change)
    )
    assert expected in refusal(parse_benchmark, read_document(path))


KEYS = st.sampled_from(["id", "type", "job", "machine", "lane", "operations", "format", "makespan", "transports"])
LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(["job_added", "lane_closed"])
)
ANY_JSON = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=12)


@given(st.dictionaries(KEYS, ANY_JSON), st.sampled_from(["job_added", "job_cancelled", "lane_closed", "machine_up"]))
def test_any_message_is_either_understood_or_refused(body, kind):
    try:
        assert decode_event(json.dumps({"id": "e", "type": kind} | body)).id
    except InputError as error:
        assert error.cause
    try:
        assert isinstance(decode(LiveSchedule, json.dumps(body | {"format": "agv-schedule/1"})).makespan, float)
    except InputError as error:
        assert error.cause


def test_a_schedule_survives_the_wire():
    schedule = LiveSchedule(9.5, transports=(Transport("J", 0, "v", "a", "b", 1.0, 2.0),), blocked={"K": "why"})
    assert json.loads(encode(schedule))["transports"][0]["from"] == "a"
    assert decode(LiveSchedule, encode(schedule)) == schedule


@pytest.mark.parametrize("path", sorted(SCHEMAS.iterdir()), ids=lambda path: path.name)
def test_shipped_schemas_are_valid(path):
    assert list(Draft202012Validator(Draft202012Validator.META_SCHEMA).iter_errors(json.loads(path.read_text()))) == []


def test_the_laboratory_map_gives_the_published_travel_times():
    site, places = load(PROJECT / "config/laboratory.yaml"), ["lu", "m1", "m2", "m3", "m4"]
    table = [[0, 18, 16, 12, 8], [18, 0, 14, 14, 18], [16, 14, 0, 12, 12], [12, 14, 12, 0, 16], [8, 18, 12, 16, 0]]
    assert [[round(site.time_between(a, b), 6) for b in places] for a in places] == table
