"""Plants with unlike vehicles and every kind of lane, and a referee that knows only the files and the bodies."""

import cmath
import itertools
import math
import random
from collections import Counter

from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.events import parse_script
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.studies.random_plants import PlantFiles
from support import event, site_of

BATTERY = {"capacity": 60, "loaded": 300, "empty": 150, "idle": 20, "charge_rate": 3000, "reserve": 0.1}
SMALL = {"speed": 1.4, "radius": 0.3, "handling_time": 1}
TRUCK = {"speed": 1.0, "rectangle": {"length": 1.8, "width": 0.7, "offset": 0.3}, "turn_rate": 1, "acceleration": 0.5}
SPACING, BAY = 9.0, 3.5


def mixed_plant(seed, faults=0):
    """A grid of three by three junctions. The ring is open to all, so that the rules within it cut nothing off."""
    rng, nodes, lanes, no_turn, headings, bays = random.Random(seed), {}, [], [], {}, []
    nodes |= {f"n{x}{y}": [SPACING * x, SPACING * y] for x in range(3) for y in range(3)}
    ring, is_loop = ["n00", "n10", "n20", "n21", "n22", "n12", "n02", "n01", "n00"], rng.random() < 0.5
    for number, (start, end) in enumerate(itertools.pairwise(ring)):
        a, b, middle = complex(*nodes[start]), complex(*nodes[end]), f"r{number}"
        outward, nodes[middle] = (b - a) / SPACING * -1j, _listed((a + b) / 2)
        lanes += [{"from": one, "to": other, "one_way": is_loop} for one, other in ((start, middle), (middle, end))]
        for node, spot in ((middle, (a + b) / 2), (end, b)):
            bays.append(bay := f"b{len(bays)}")
            nodes[bay], style = _listed(spot + BAY * outward), rng.choice(["plain", "reverse", "nose", "side"])
            lanes.append({"from": bay, "to": node, "reverse": True} if style == "nose" else {"from": node, "to": bay})
            lanes[-1] |= {"reverse": True} if style == "reverse" else {}
            no_turn += [bay] if style in ("reverse", "nose") else []
            facing = {"reverse": -outward, "side": outward * 1j}.get(style)
            headings |= {bay: round(cmath.phase(facing), 2)} if facing else {}
    for node in ("n10", "n21", "n12", "n01"):
        a, b = complex(*nodes[node]), complex(*nodes["n11"])
        bulge = rng.choice([0, 0.07j, 0.3j])
        via = [_listed(a + (b - a) * (k / 5 + bulge * math.sin(math.pi * k / 5))) for k in range(1, 5)] if bulge else []
        rule = rng.choice([{}, {"empty_only": True}, {"empty_only": True}, {"models": ["small"]}, {"vehicles": ["v0"]}])
        lanes.append({"from": node, "to": "n11", "via": via} | rule)
    no_turn += rng.choice([[], ["n11"]])
    rng.shuffle(bays)
    models = ["default", "small", "truck", rng.choice(["default", "small", "truck"])]
    usual = {"speed": 1.2, "radius": 0.5, "battery": BATTERY} | rng.choice([{}, {"turn_rate": 1.5, "acceleration": 1}])
    shop = {
        "map": "map.yaml",
        "source": bays[0],
        "sink": bays[1],
        "machines": {"M1": {"node": bays[2]}, "M2": {"node": bays[3]}},
        "chargers": [{"node": bays[4], "models": ["truck"]}, {"node": bays[5], "models": ["default"]}],
        "parking": bays[6:11],
        "vehicle_model": usual,
        "vehicle_models": {"small": SMALL, "truck": TRUCK | {"handling_time": 4, "battery": BATTERY}},
        "vehicles": {
            f"v{n}": {"start": bays[6 + n], "model": model, "charge": rng.choice([0.2, 0.9])}
            for n, model in enumerate(models)
        },
        "jobs": [{"id": f"J{n}", "operations": [{"M1": 10, "M2": 15}]} for n in range(6)],
    }
    events = []
    for at in (rng.uniform(5, 150) for _ in range(faults)):
        lane, vehicle = rng.choice(lanes), {"vehicle": f"v{rng.randrange(4)}"}
        *kinds, subject = rng.choice(
            [
                ("lane_closed", "lane_opened", {"lane": [lane["from"], lane["to"]]}),
                ("vehicle_down", "vehicle_up", vehicle),
                ("machine_down", "machine_up", {"machine": "M1"}),
            ]
        )
        events += [event(at, kinds[0], **subject), event(at + 60, kinds[1], **subject)]
    return PlantFiles(shop, {"nodes": nodes, "lanes": lanes, "no_turn": no_turn, "headings": headings}, events)


def truck_yard(**changes):
    """A truck backs into `raw`, and drives round a quarter circle in steps of 15 degrees to `out`."""
    nodes = {"p": [-4, 0], "a": [0, 0], "raw": [0, -3], "b": [4, 0], "c": [8, 4], "out": [8, 7]}
    via = [_listed(4 + 4j + cmath.rect(4, math.radians(degrees))) for degrees in range(-75, 0, 15)]
    lanes = [{"from": start, "to": end} for start, end in (("p", "a"), ("a", "b"), ("c", "out"))]
    lanes += [{"from": "a", "to": "raw", "reverse": True}, {"from": "b", "to": "c", "via": via}]
    shop = {"map": "map.yaml", "parking": ["p"], "vehicle_models": {"truck": TRUCK | {"acceleration": 0.4}}}
    shop |= {"source": "raw", "sink": "out", "vehicles": {"agv1": {"start": "p", "model": "truck"}}}
    shop |= {"machines": {"M": {"node": "out"}}, "jobs": [{"id": "J", "operations": [{"M": 1}]}]}
    lane_map = {"nodes": nodes, "lanes": lanes, "no_turn": ["raw"], "headings": {"raw": 1.57, "out": 0}}
    return PlantFiles(shop | changes, lane_map, [])


def _listed(spot):
    return [round(spot.real, 4), round(spot.imag, 4)]


def outline(model, x, y, heading, grown=0.0):
    """The corners of a rectangle, or the centre of a circle; and the radius around them."""
    if not (box := model.get("rectangle")):
        return [complex(x, y)], model["radius"] + grown
    ahead, aside = box["length"] / 2 + grown, box["width"] / 2 + grown
    corners = (complex(box.get("offset", 0) + a * ahead, b * aside) for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1)))
    return [complex(x, y) + corner * cmath.rect(1, heading) for corner in corners], 0.0


def touch(one, other):
    """By separating axes: those of the edges, and for a circle those to the other's corners."""
    axes = [b - a for corners, _ in (one, other) for a, b in itertools.pairwise(corners[:3])]
    axes += [b - a for a in one[0] for b in other[0] if one[1] or other[1]]
    for axis in filter(None, axes):
        first, second = ([(corner * abs(axis) / axis).real for corner in corners] for corners, _ in (one, other))
        if max(min(first) - max(second), min(second) - max(first)) > one[1] + other[1]:
            return False
    return True


def angle(one, other):
    return abs(math.remainder(one - other, math.tau))


class Referee:
    """It takes the place of the trace. `seen` counts what the vehicles did that the rules are about."""

    def __init__(self, plant):
        self.shop, self.map, self.seen, self.bodies, self._last = plant.shop, plant.lane_map, Counter(), {}, {}
        self.models = {"default": self.shop.get("vehicle_model")} | self.shop.get("vehicle_models", {})
        self.nodes = {name: complex(*spot) for name, spot in self.map["nodes"].items()}
        self._near = {}
        self.legs = [
            (lane, a, b)
            for lane in self.map["lanes"]
            for a, b in itertools.pairwise(
                [self.nodes[lane["from"]], *(complex(*via) for via in lane.get("via", [])), self.nodes[lane["to"]]]
            )
        ]

    def write(self, _, kind, vehicle="", node="", **__):
        if kind in ("pick", "drop", "charge_start"):
            body = self.bodies[vehicle]
            self.seen[kind, body.model] += 1
            assert abs(complex(body.x, body.y) - self.nodes[node]) < 1e-3
            if node in self.map.get("headings", {}):
                self.seen["heading"] += 1
                assert angle(body.heading, self.map["headings"][node]) <= 0.05
            for charger in self.shop["chargers"] if kind == "charge_start" else ():
                assert isinstance(charger, str) or charger["node"] != node or _admits(charger, vehicle, body)

    def write_poses(self, time, _):
        # A square corner that has grown by this much stays within half of the margin.
        shapes = [outline(self.models[b.model], b.x, b.y, b.heading, 0.035) for b in self.bodies.values()]
        for one, other in itertools.combinations(shapes, 2):
            assert abs(one[0][0] - other[0][0]) > 6 or not touch(one, other), f"contact at {time}"
        for name, body in self.bodies.items():
            now = time, complex(body.x, body.y), body.heading, body.speed
            before, self._last[name] = self._last.get(name, now), now
            if before[1:] != now[1:]:
                self._check_move(name, body, before, time - before[0])

    def _check_move(self, name, body, before, seconds):
        model, here, (_, start, heading, speed) = self.models[body.model], complex(body.x, body.y), before
        assert abs(here - start) <= model["speed"] * seconds + 1e-3
        assert angle(body.heading, heading) <= model.get("turn_rate", math.inf) * seconds + 0.01
        assert body.down or abs(body.speed - speed) <= model.get("acceleration", math.inf) * seconds + 0.02
        node = next((node for node, spot in self.nodes.items() if abs(spot - here) < 1e-3), "")
        near = self._legs_near(round(body.x), round(body.y))
        legs = [(lane, b - a) for lane, a, b in near if abs(here - a) + abs(here - b) < abs(b - a) + 1e-7]
        assert legs, f"{name} is off the lanes"
        if abs(here - start) < 1e-9:
            if angle(body.heading, heading) > 1e-5:  # Routes are rounded.
                self.seen["turn", body.model] += 1
                assert node not in self.map.get("no_turn", []), f"{name} turns at {node}"
                assert node or len(legs) > 1 or "radius" in model, f"{name} turns within a lane"
        elif len(legs) == 1 and not node and angle(2 * cmath.phase((here - start) / legs[0][1]), 0) < 1e-3:
            self._check_lane(name, body, *legs[0], here - start)

    def _legs_near(self, x, y):
        if (spot := complex(x, y)) not in self._near:
            self._near[spot] = [
                (lane, a, b) for lane, a, b in self.legs if abs(spot - a) + abs(spot - b) < abs(b - a) + 2
            ]
        return self._near[spot]

    def _check_lane(self, name, body, lane, along, way):
        assert _admits(lane, name, body), f"{name} is on {lane}"
        assert not (lane.get("empty_only") and body.load), f"{name} is loaded on {lane}"
        assert (way / along).real > 0 or not lane.get("one_way")
        if lane.get("reverse"):
            assert angle(body.heading, cmath.phase(-along)) < 0.55
        elif "rectangle" in self.models[body.model]:
            assert angle(body.heading, cmath.phase(way)) < 0.55, f"{name} does not drive forwards on {lane}"
        self.seen.update(rule for rule in ("via", "reverse", "empty_only", "models") if lane.get(rule))


def _admits(rules, name, body):
    return body.model in rules.get("models", [body.model]) and name in rules.get("vehicles", [name])


def refereed_run(plant, folder, seed=0, noise=0.0, **settings):
    """A run that has not begun, and its referee."""
    site, referee = site_of(plant, folder), Referee(plant)
    script = parse_script(read_document(folder / "events.yaml"), site.shop)
    run = VirtualRun(site, script, RunSettings("dispatch", seed, noise, 2000, **settings), referee)
    referee.bodies = run.plant.world.vehicles
    return run, referee
