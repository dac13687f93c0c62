"""A simulated week of steady orders, with the journal on: memory and re-plan time, day by day.

usage: python benchmarks/fleet_week.py [--days 7]
"""

import argparse
import itertools
import statistics

from agv_scheduler.model.events import Event
from agv_scheduler.model.shop import Job
from agv_scheduler.runs.virtual_run import RunSettings
from agv_scheduler.studies.random_plants import random_plant
from plants import resident_megabytes, virtual_run, written

DAY = 86_400
ORDER_PERIOD = 120

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    days = parser.parse_args().days
    plant = random_plant("grid", 3, vehicles=2, machines=4, jobs=10)
    recipes, numbers = itertools.cycle(plant.shop.pop("jobs")), itertools.count()
    print("| Day | Jobs done | Open | Resident MB | Journal MB | Median re-plan, ms |\n|---|---|---|---|---|---|")
    with written(plant) as folder, virtual_run(folder, RunSettings(noise=0.2, iterations=10_000, state=folder)) as run:
        for day in range(1, days + 1):
            run.watch.latencies.clear()
            while run.plant.time < day * DAY:
                name, until = f"order {next(numbers)}", run.plant.time + ORDER_PERIOD
                assert run.send(Event(name, "job_added", name, Job(name, tuple(next(recipes)["operations"])))).accepted
                while run.plant.time < until:
                    run.cycle()
            state, journal = run.watch.state, sum(path.stat().st_size for path in folder.glob("*.sqlite")) / 2**20
            cells = f"{resident_megabytes():.0f} | {journal:.2f} | {1000 * statistics.median(run.watch.latencies):.2f}"
            print(f"| {day} | {state.tally.done} | {len(state.jobs)} | {cells} |", flush=True)
