"""One session, whose vehicle says exactly what a test has it say."""

import json

from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.commands import Action, Route, Step
from agv_scheduler.model.lane_map import Lane, LaneMap
from agv_scheduler.model.shop import Shop, VehicleModel
from agv_scheduler.model.state import VehicleReport
from agv_scheduler.model.vda_link import VdaLink
from agv_scheduler.vehicles.vda5050.session import Session
from vda_support import conform, header

NODES = {f"n{n}": (float(n), 0.0) for n in range(10)}
STEPS = tuple(Step(n, float(n), 0.0, f"n{n}", 1.0, 0.0, None) for n in range(10))
LINE = LaneMap(NODES, tuple(Lane(f"n{n}", f"n{n + 1}") for n in range(9)))
SHOP = Shop(LINE, "n0", None, {}, (), (), VehicleModel(1.0, 0.4), {}, ())
QUESTIONS = ("stateRequest", "factsheetRequest")


def error(kind, level="WARNING", text="", **references):
    listed = [{"referenceKey": key, "referenceValue": str(value)} for key, value in references.items()]
    return {"errorType": kind, "errorLevel": level, "errorDescription": text, "errorReferences": listed}


class Script:
    """The route runs along the x axis. `orders` and `instants` keep what is sent, and `state` is told every second."""

    def __init__(self, x=0.0, journal=None, checks_schemas=True, **settings):
        self.session = Session("v", VdaLink(**settings), 0.1, journal or Journal(), SHOP)
        self.session.progress.store(VehicleReport(step=round(x), restart=7))
        self.now, self.headers, self.orders, self.instants, self.statuses = 10.0, 0, [], [], {}
        self.checks_schemas, self.messages = checks_schemas, []
        self.state = {"orderId": "", "nodeStates": [], "paused": False, "batteryState": {"batteryCharge": 50}}
        self.say(x=x)

    @property
    def report(self):
        return self.session.report(self.now)

    @property
    def action(self):
        return self.orders[-1]["nodes"][-1]["actions"][0]

    def route(self, released, action=None, paused=False, steps=STEPS, number=1):
        actions = (Action(number, action, released, True, "J", 0.8),) if action else ()
        self.session.progress.follow(Route("v", 1, released, steps, actions, self.report.restart, paused))
        return self._step()

    def message(self):
        self.headers += 1
        listed = [{"actionId": key, "actionStatus": status} for key, status in self.statuses.items()]
        return header(self.headers, self.now) | self.state | {"actionStates": listed}

    def say(self, x=None, y=0.0, **changes):
        self.state |= changes | ({} if x is None else {"agvPosition": {"x": x, "y": y, "theta": 0}})
        self.session.receive("state", self.message(), self.now)
        return self._step()

    def accept(self, passed=0, **changes):
        """Take the last order, and pass so many of its nodes after the first."""
        order = self.orders[-1]
        last, *ahead = order["nodes"][passed:]
        self.statuses |= {action["actionId"]: "WAITING" for node in order["nodes"] for action in node["actions"]}
        own = {"orderId": order["orderId"], "orderUpdateId": order["orderUpdateId"], "nodeStates": ahead, "errors": []}
        own |= {"lastNodeId": last["nodeId"], "lastNodeSequenceId": last["sequenceId"], "x": last["nodePosition"]["x"]}
        return self.say(**own | changes)

    def answer(self, status, **changes):
        """The last instant action."""
        self.statuses[self.instants[-1]["actionId"]] = status
        return self.say(**changes)

    def wait(self, seconds, each=lambda: None):
        for _ in range(seconds):
            self.now += 1
            each()
            self.say()
        return self

    def count(self, kind):
        return len({action["actionId"] for action in self.instants if action["actionType"] == kind})

    def _step(self):
        for topic, text in self.session.step(self.now):
            self.messages.append((topic, message := json.loads(text)))
            if self.checks_schemas:
                conform(topic, message)
            if topic.endswith("/order"):
                self.orders.append(message)
            else:
                self.instants += [each for each in message.get("actions", ()) if each["actionType"] not in QUESTIONS]
        return self
