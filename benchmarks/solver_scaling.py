"""How the solver's cost grows from 300 to 3,000 operations. Each size runs in a fresh process.

usage: python benchmarks/solver_scaling.py
"""

import multiprocessing
import resource
import statistics
from concurrent.futures import ProcessPoolExecutor

import agv_scheduler as agv
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.solvers.solve import cores
from agv_scheduler.solvers.warm_up import warm_up
from agv_scheduler.studies.random_instances import random_instance

SECONDS = 10.0
SIZES = [(300, 15, 5), (3000, 50, 20)]  # operations, machines, vehicles


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(operations: int, machines: int, vehicles: int, battery: bool) -> str:
    warm_up("auto")
    before = peak_megabytes()
    problem = benchmark_problem(random_instance(7, operations, machines, vehicles, battery=battery), "exit-time")
    firsts = [agv.solve(problem, agv.Stop(0)) for _ in range(5)]
    result = agv.solve(problem, agv.Stop(SECONDS))
    baseline = agv.solve(problem, agv.Stop(SECONDS), solver="dispatch")
    assert not agv.validate(problem, firsts[0].schedule) + agv.validate(problem, result.schedule)
    cells = (
        f"{operations}{', batteries' * battery}",
        f"{1000 * statistics.median(first.runtime for first in firsts):.0f}",
        f"{1e6 * result.runtime * cores() / result.iterations:.2f}",
        f"{peak_megabytes():.0f} (+{peak_megabytes() - before:.0f})",
        f"{result.runtime / SECONDS - 1:+.1%}",
        f"{result.objective / baseline.objective - 1:+.1%}",
        f"{result.lower_bound / baseline.objective - 1:+.1%}",
    )
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Operations | First plan, ms | µs per iteration | Peak MB | Over time | Against `dispatch` | Bound |")
    print("|---" * 7 + "|")
    for battery in (False, True):
        for size in SIZES:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure, *size, battery).result(), flush=True)
