"""A LIF hall for VDA 5050 vehicles, and a check that orders hold nothing but what that file does."""

import json
import math
from itertools import pairwise

from agv_scheduler.studies.random_plants import PlantFiles
from support import small_plant

SPOTS = {"a": (0, 0), "b": (5, 0), "c": (5, 4), "d": (0, 4), "raw": (-2, 0), "out": (-2, 4), "m1": (7, 0), "m2": (7, 4)}
SPOTS |= {"p1": (0, -2), "p2": (0, 6), "p3": (5, 6), "c1": (5, -2)}
BAYS = {"raw": "a", "out": "d", "m1": "b", "m2": "c", "p1": "a", "p2": "d", "p3": "c", "c1": "b"}
HEIGHTS = {"raw": "0.1", "out": "0.2", "m1": "0.8", "m2": "0.9"}


def hall(bulge):
    """A ring that runs one way. Its edge from b to c is curved, the way out of m1 is backwards, and d has a horn."""

    def node(name, x, y):
        height = [{"key": "height", "value": HEIGHTS.get(name)}]
        actions = [
            {"actionType": kind, "blockingType": "HARD", "requirementType": "CONDITIONAL", "actionParameters": height}
            for kind in ("pick", "drop") * (name in HEIGHTS)
        ]
        actions += [horn] * (name == "d")
        own = {"vehicleTypeId": "v", "actions": actions} | ({"theta": 0} if name == "m1" else {})
        return {"nodeId": name, "mapId": "hall", "nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": [own]}

    def edge(number, start, end):
        own = {"vehicleTypeId": "v", "rotationAllowed": False} | extras.get((start, end), {})
        return {"edgeId": f"E{number}", "startNodeId": start, "endNodeId": end, "vehicleTypeEdgeProperties": [own]}

    pause = [{"key": "duration", "value": 0}]
    horn = {"actionType": "noop", "blockingType": "NONE", "requirementType": "REQUIRED", "actionParameters": pause}
    points = [{"x": 5, "y": 0}, {"x": 5 - 2 * bulge, "y": 2}, {"x": 5, "y": 4}]
    extras = {
        ("b", "c"): {"trajectory": {"degree": 2, "knotVector": [0, 0, 0, 1, 1, 1], "controlPoints": points}},
        ("m1", "b"): {"vehicleOrientation": 3.14159, "orientationType": "TANGENTIAL"},
        ("d", "a"): {"maxHeight": 2.1, "actions": [horn]},
    }
    ends = [*pairwise("abcda"), *BAYS.items(), *((aisle, bay) for bay, aisle in BAYS.items())]
    layout = {"layoutId": "L", "nodes": [node(name, *at) for name, at in SPOTS.items()]}
    layout |= {"edges": [edge(number, *own) for number, own in enumerate(ends)]}
    layout |= {"stations": [{"stationId": name.upper(), "interactionNodeIds": [name]} for name in HEIGHTS]}
    return {"layouts": [layout]}


def plant_on(layout, folder, count=3, **changes):
    (folder / "hall.lif").write_text(json.dumps(layout))
    jobs = [{"id": f"J{n}", "operations": [{"M1": 6, "M2": 6}]} for n in range(3)]
    own = {"map": "hall.lif", "interface": "vda5050", "parking": ["p1", "p2", "p3"], "jobs": jobs}
    own["vehicles"] = {f"agv{n}": {"start": f"p{n}"} for n in range(1, count + 1)}
    return PlantFiles(small_plant(**own | changes).shop, {}, [])


def assert_within(layout, orders):
    """Return the ids of the edges that were released."""
    (layout,), driven = layout["layouts"], set()
    nodes, edges = ({own[f"{kind}Id"]: own for own in layout[f"{kind}s"]} for kind in ("node", "edge"))
    for order in orders:
        for index, sent in enumerate(order["nodes"]):
            node, position = nodes[sent["nodeId"]], sent["nodePosition"]
            (own,) = node["vehicleTypeNodeProperties"]
            assert (position["x"], position["y"], position["mapId"]) == (*node["nodePosition"].values(), node["mapId"])
            assert position.get("theta") == (own.get("theta") if index or "theta" in position else None)
            _assert_actions(sent, own, is_passed=bool(index and sent["released"]))
        for (start, end), sent in zip(pairwise(order["nodes"]), order["edges"], strict=True):
            edge = edges[sent["edgeId"]]
            (own,) = edge["vehicleTypeEdgeProperties"]
            assert (start["nodeId"], end["nodeId"]) == (edge["startNodeId"], edge["endNodeId"])
            assert sent.get("trajectory") == own.get("trajectory")
            assert math.isclose(sent.get("orientation", 0), own.get("vehicleOrientation", 0))
            assert sent.get("maxHeight", sent.get("maximumMobileRobotHeight")) == own.get("maxHeight")
            _assert_actions(sent, own, is_passed=sent["released"])
            driven |= {sent["edgeId"]} if sent["released"] else set()
    return driven


def _assert_actions(sent, own, is_passed):
    offered = {action["actionType"]: action for action in own.get("actions", ())}
    required = [kind for kind, action in offered.items() if action["requirementType"] == "REQUIRED" and is_passed]
    assert [each["actionType"] for each in sent["actions"] if each["actionType"] == "noop"] == required
    for action in (each for each in sent["actions"] if each["actionType"] != "startCharging"):
        assert all(each in action["actionParameters"] for each in offered[action["actionType"]]["actionParameters"])
