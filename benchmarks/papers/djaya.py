"""Cui et al. (2024): their worked example, an exact search on small cases, and 50 calls in 5 s."""

import math
from pathlib import Path
from statistics import mean

import numba
import numpy as np

from agv_scheduler.model.delivery import Call, DeliveryRules
from agv_scheduler.solvers.budget import Stop
from agv_scheduler.solvers.delivery import djaya
from agv_scheduler.solvers.delivery.plan import appraise, manhattan, plan_tours, round_of, warm_up
from agv_scheduler.solvers.delivery.tours import Round
from agv_scheduler.studies.random_instances import random_calls
from papers import head, row

SOLVERS = ("djaya", "auto")
# The paper's Table 1: column, row, call time, stock and deadline.
TABLE = [(3, 4, 14, 28, 614), (10, 6, 70, 29, 700), (7, 9, 97, 28, 697), (7, 2, 115, 28, 715), (3, 10, 136, 30, 796)]
TABLE += [(6, 4, 190, 28, 790), (8, 8, 230, 30, 890), (4, 8, 263, 30, 923), (9, 3, 310, 28, 910), (5, 7, 348, 30, 1008)]


def arrays(placed: list) -> Round:
    spots, calls = zip(*placed, strict=True)
    return round_of(calls, manhattan(spots), 1.0, DeliveryRules(), 365.0)


def cost(calls: Round, solver: str, seconds: float, **settings: object) -> float:
    found = appraise(calls, plan_tours(calls, Stop(seconds), 0, solver, settings))
    assert all(time <= calls.deadline[number + 1] + 1e-9 for number, time in found.arrivals.items())
    return found.cost


@numba.njit
def _extend(distance, called, room, deadline, best, visited, place, time, load, spent):
    """Every feasible tour, with the paper's figures written out, so that it shares no code with the product."""
    for call in range(1, len(called)):
        arrive = time + distance[place, call]
        weight = 0.75 * (room[call] + math.ceil((arrive - called[call]) / 30 - 1e-9))
        if not visited >> (call - 1) & 1 and arrive <= deadline[call] + 1e-9 and load + weight <= 250:
            now, total = visited | 1 << (call - 1), spent + distance[place, call] + 0.1 * (deadline[call] - arrive)
            best[now] = min(best[now], total + distance[call, 0])
            _extend(distance, called, room, deadline, best, now, call, arrive + weight / 3, load + weight, total)


def optimum(calls: Round) -> float:
    """The best tour for each set of calls, and then the best split into such sets."""
    best = np.full(2 ** (len(calls.called) - 1), math.inf)
    _extend(calls.distance, calls.called, calls.room, calls.deadline, best, 0, 0, 365.0, 0.0, 200.0)
    table = best.tolist()
    for whole in range(1, len(table)):
        part = whole
        while part := (part - 1) & whole:
            table[whole] = min(table[whole], table[part] + table[whole ^ part])
    return table[-1]


def report(_: Path) -> None:
    for solver in SOLVERS:
        warm_up(solver)
    example = arrays([((5.5 * x, 8.8 * y), Call(*call)) for x, y, *call in TABLE])
    head("The paper's ten calls", "Cost")
    row("its tour, by the paper", 818.935)
    row("its tour, by our model", appraise(example, [[n - 1 for n in (1, 6, 4, 9, 2, 7, 3, 8, 10, 5)]]).cost)
    row("exact search", optimum(example))
    for solver in SOLVERS:
        row(f"`{solver}`, 1 s", cost(example, solver, 1))
    head("Five cases each, 1 s", *(f"`{solver}`: mean and worst gap to exact" for solver in SOLVERS))
    for count in (8, 10, 12):
        cases = [(calls := arrays(random_calls(seed, count)), optimum(calls)) for seed in range(5)]
        gaps = [[cost(calls, solver, 1) / best - 1 for calls, best in cases] for solver in SOLVERS]
        row(f"{count} calls", *(f"{abs(mean(own)):.2%}, {abs(max(own)):.2%}" for own in gaps))
    head("Mean cost of three cases, 5 s", *(f"`{solver}`" for solver in SOLVERS))
    for count in (30, 50):
        cases = [arrays(random_calls(seed, count)) for seed in range(3)]
        row(f"{count} calls", *(f"{mean(cost(calls, solver, 5) for calls in cases):.1f}" for solver in SOLVERS))
    head("50 calls, 2 s", "`djaya`")
    for part in ("", *djaya.Settings._fields[1:]):
        settings = {part: False} if part else {}
        row(
            f"no {part}" if part else "all parts", f"{mean(cost(calls, 'djaya', 2, **settings) for calls in cases):.1f}"
        )
