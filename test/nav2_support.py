"""A robot that behaves as if under Nav2's controller server, and that robot behind our adapter in virtual time."""

import cmath
import math
from collections import deque
from types import SimpleNamespace

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.lane_map import distance_to_leg
from agv_scheduler.model.links import RosLink
from agv_scheduler.model.state import Pose
from agv_scheduler.vehicles.nav2.driver import Nav2Driver
from agv_scheduler.vehicles.nav2.goals import Goal

STEP = 0.05
MODEL = {"speed": 1.0, "radius": 0.4, "handling_time": 1, "margin": 0.4}


class PurePursuit:
    """It cuts corners, stops short within its tolerance, and lets a new goal abort the old one without a stop.

    A goal is a list of (place, heading), and a function that is told how it ended.
    """

    LOOKAHEAD, ACCELERATION, TURN_RATE, TOP_SPEED = 0.5, 1.5, 2.0, 2.0

    def __init__(self, place, heading=0.0):
        self.place, self.heading, self.speed, self.limit = place, heading, 0.0, self.TOP_SPEED
        self.path, self.ended, self.is_there = [], None, False
        self.tolerance, self.swerve, self.may_reverse, self.is_blocked = 0.08, 0.0, True, False

    def take(self, path, ended):
        self.end("aborted")
        self.path, self.ended, self.is_there = list(path), ended, False

    def end(self, outcome):
        ended, self.path, self.ended = self.ended, [], None
        if ended:
            ended(outcome)

    def advance(self, seconds):
        wanted, turn = self._control() if self.path and not self.is_blocked else (0.0, 0.0)
        self.speed += max(-self.ACCELERATION * seconds, min(self.ACCELERATION * seconds, wanted - self.speed))
        self.heading += seconds * max(-self.TURN_RATE, min(self.TURN_RATE, turn))
        self.place += cmath.rect(self.speed * seconds, self.heading)

    def _control(self):
        path = self.path
        del path[: min(range(min(len(path), 30)), key=lambda n: abs(path[n][0] - self.place))]
        self.is_there |= (left := abs(path[-1][0] - self.place)) <= self.tolerance
        if self.is_there:
            if abs(error := math.remainder(path[-1][1] - self.heading, math.tau)) <= 0.1:
                self.end("succeeded")
            return 0.0, 6 * error
        target, heading = next((each for each in path if abs(each[0] - self.place) >= self.LOOKAHEAD), path[-1])
        carrot = (target + cmath.rect(self.swerve, heading + math.pi / 2) - self.place) / cmath.rect(1, self.heading)
        sign = -1 if self.may_reverse and carrot.real < 0 else 1
        if abs(error := cmath.phase(sign * carrot)) > 0.8:
            return 0.0, 6 * error
        speed = sign * min(self.limit, math.sqrt(self.ACCELERATION * left), 3 * left)
        return speed, 2 * self.speed * carrot.imag / abs(carrot) ** 2


class Nav2Robot(PurePursuit):
    """For an `AdaptedRun`. Poses, requests and answers each take `delay` seconds."""

    def __init__(self, name, shop, folder, delay=STEP):
        super().__init__(complex(*shop.lane_map.nodes[shop.vehicles[name].start]))
        self.name, self.model, self.file = name, shop.model_of(name), folder / f"{name}.sqlite"
        self.server = SimpleNamespace(identity=1, is_listed=True, is_alive=True, is_active=True)
        self.delay, self.now, self.mail, self.route, self.journal = delay, 0.0, deque(), None, Journal()
        self.handled, self.history, self.goals, self.warnings = [], [], [], set()
        self.has_pose = self.hears_router = self.has_driver = True
        self.start_driver()

    x = property(lambda self: self.place.real)
    y = property(lambda self: self.place.imag)

    def start_driver(self):
        self.journal.close()
        self.journal, self.has_driver = Journal(self.file, durable=False), True
        self.driver = Nav2Driver(self.name, RosLink(), self.model, self.journal)
        if self.route:
            self.follow(self.route)

    def follow(self, route):
        self.route = route
        self.driver.progress.follow(route)

    def kill_server(self):
        self.ended, self.path, self.server.is_alive = None, [], False

    def start_server(self):
        self.server.identity, self.server.is_alive, self.server.is_listed = self.server.identity + 1, True, True

    def advance(self, now, monitor):
        load = self.driver.progress.report.load
        for self.now in (now + STEP * n for n in range(4)):
            super().advance(STEP)
            self.history.append((self.now, self.place, self.heading, self.speed))
            if self.has_pose:
                self._post(self._show, Pose(self.x, self.y, self.heading), self.now)
            while self.mail and self.mail[0][0] <= self.now + 1e-9:
                _, deliver, contents = self.mail.popleft()
                deliver(*contents)
            if self.has_driver:
                self._run_driver()
        self.journal.commit()
        report = self.driver.report(self.now)
        self.warnings |= {report.warning} - {""}
        if report.load != load:
            self.handled.append((now, report.load or load, "pick" if report.load else "drop", (self.x, self.y)))
        monitor.on_pose(self.name, Pose(self.x, self.y, self.heading), now)
        monitor.on_charge(self.name, 1.0, now)
        if self.has_driver:
            monitor.on_vehicle_report(self.name, report, now)

    def _post(self, deliver, *contents):
        self.mail.append((self.now + self.delay, deliver, contents))

    def _show(self, pose, stamp):
        if self.has_driver:
            self.driver.on_pose(pose, 1 + stamp, self.now)

    def _run_driver(self):
        driver = self.driver
        driver.router_heard = self.now if self.hears_router else driver.router_heard
        driver.goals.on_servers(frozenset([self.server.identity] * self.server.is_listed), self.now)
        request, self.limit = driver.next_request(self.now), driver.speed_limit
        if isinstance(request, Goal):
            self._require_released(request.path)
        if request:
            self._post(self._serve, driver.goals, request)

    def _require_released(self, path):
        released = [(step.x, step.y) for step in self.route.steps if step.number <= self.route.released]
        assert path.end.number <= self.route.released
        if len({(pose.x, pose.y) for pose in path.poses}) > 1:
            legs = list(zip(released, released[1:], strict=False))  # noqa: RUF007
            assert all(min(distance_to_leg((p.x, p.y), *leg) for leg in legs) < 1e-6 for p in path.poses[::5])
        self.goals.append(path)

    def _serve(self, goals, request):
        def ended(outcome):
            self._post(lambda: goals.on_end(request.number, outcome, "", self.now))

        if not self.server.is_alive:
            return
        if isinstance(request, Goal):
            self._post(lambda accepted: goals.on_answer(request.number, accepted, self.now), self.server.is_active)
            if self.server.is_active:
                self.take([(complex(pose.x, pose.y), pose.heading) for pose in request.path.poses], ended)
        else:
            self._post(goals.on_cancelled, request.number, int(bool(self.path)))
            self.end("cancelled")
