"""The baseline, as fleet managers work today: no search, just the best of several priority rules.

Each operation goes to the machine that would finish it first, and each transport to the nearest
free vehicle. A vehicle under the threshold charges in full.
"""

from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Plan
from agv_scheduler.solvers.core.construct import RULES
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.method import Answer, Request

CHARGE_THRESHOLD = 0.2


def run(request: Request) -> Answer:
    return Answer(best_of_rules(request.encoding, request.budget))


def best_of_rules(encoding: Encoding, budget: Budget) -> Plan:
    """Only wall time can cut the rules short, and one rule always runs."""
    built = []
    for rule in RULES:
        budget.give_way()
        built.append(encoding.build(rule, charge_below=CHARGE_THRESHOLD))
        if budget.stop.seconds is not None and budget.elapsed > budget.stop.seconds:
            break
    return min(built, key=lambda pair: pair[1].cost)[0]
