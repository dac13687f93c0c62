"""Runs annealing chains side by side, and keeps the best plan that any has seen."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from agv_scheduler.solvers.auto.anneal import Walker, anneal, new_walker
from agv_scheduler.solvers.budget import Budget
from agv_scheduler.solvers.core.arrays import Instance, Plan
from agv_scheduler.solvers.core.random import random_state

CHUNK = 10_000
HOT, COLD, WEIGHT, CYCLE = 0.3, 0.03, 0.5, 1e9


def search(
    instance: Instance, start: Plan, budget: Budget, seed: int, workers: int, report: Callable[[float, float], None]
) -> tuple[Plan, int]:
    walkers = [new_walker(instance, start, random_state(seed, stream)) for stream in range(workers)]
    scale = float(start.tasks["duration"][: len(start.order)].mean()) or 1.0
    done = [0] * workers

    def run(number: int, walker: Walker) -> None:
        weight = WEIGHT / max(1, instance.first_charger - instance.first_vehicle)
        while (spent := budget.spent(done[number])) < 1:
            done[number] += anneal(instance, walker, CHUNK, scale * HOT * (COLD / HOT) ** spent, weight)

    with ThreadPoolExecutor(workers) as pool:
        running = [pool.submit(run, number, walker) for number, walker in enumerate(walkers)]
        try:
            while wait(running, 0.1).not_done:
                report(budget.spent(done[0]), min(walker.best_score[0] for walker in walkers))
        finally:
            budget.end()
        for future in running:
            future.result()
    return min(walkers, key=lambda walker: walker.best_score[0]).best, sum(done)
