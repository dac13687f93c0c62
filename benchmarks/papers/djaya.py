"""Cui et al. (2024): their worked example, their Tables 4 to 8 on generated cases, and their ablation."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numba
import numpy as np

from agv_scheduler.model.delivery import Call, DeliveryRules
from agv_scheduler.solvers.delivery.plan import appraise, manhattan, round_of
from agv_scheduler.solvers.delivery.tours import Round
from agv_scheduler.studies.random_instances import random_calls
from agv_scheduler.studies.standings import Standings
from papers import contests, head, row
from papers.contests import Options, ablation, verdict

Placed = Sequence[tuple[tuple[float, float], Call]]

SOLVERS = ("djaya", "auto")
SECONDS, SHORT_SECONDS = 5, 1  # The paper's limit, and ours for the tables that would take too long at that.
FULL_CASES, FULL_SEEDS = 20, 30  # The paper's numbers for each size, which `--full` takes.
CASES, ABLATION_CASES, SEEDS = 2, 4, 3
PAPER_RPI = {10: (4.11, 7.44), 20: (6.83, 11.79), 30: (6.64, 11.94), 40: (8.89, 15.51), 50: (8.91, 16.62)}
VARIANTS = {
    "`djaya`": "djaya",
    "No ant construction (Fig. 8)": "djaya:ant_construction=off",
    "Neither Jaya operator (Fig. 9)": "djaya:near_best=off:away_from_worst=off",
    **{
        f"`{change}`": f"djaya:{change}"
        for change in (
            "near_best=off",
            "away_from_worst=off",
            "sequence_insertion=off",
            "merging=off",
            "insertion_first=on",
            "depot_marks=off",
        )
    },
}
# The paper's Table 1: column, row, call time, stock and deadline.
TABLE = [(3, 4, 14, 28, 614), (10, 6, 70, 29, 700), (7, 9, 97, 28, 697), (7, 2, 115, 28, 715), (3, 10, 136, 30, 796)]
TABLE += [(6, 4, 190, 28, 790), (8, 8, 230, 30, 890), (4, 8, 263, 30, 923), (9, 3, 310, 28, 910), (5, 7, 348, 30, 1008)]


def arrays(placed: Placed) -> Round:
    spots, calls = zip(*placed, strict=True)
    return round_of(calls, manhattan(spots), 1.0, DeliveryRules())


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
    _extend(calls.distance, calls.called, calls.room, calls.deadline, best, 0, 0, calls.departure, 0.0, 200.0)
    table = best.tolist()
    for whole in range(1, len(table)):
        part = whole
        while part := (part - 1) & whole:
            table[whole] = min(table[whole], table[part] + table[whole ^ part])
    return table[-1]


def compare(
    cases: Mapping[str, Placed],
    solvers: Sequence[str],
    seeds: int,
    seconds: float,
    folder: Path,
    known: Mapping[str, float],
) -> Standings:
    """Write the cases as sheets, and give them to `study compare`. Unlike the GAs' runs, these end by the clock."""
    folder.mkdir(parents=True, exist_ok=True)
    files, out = [folder / f"{name}.csv" for name in cases], folder / f"runs of {seconds} s.csv"
    for file, placed in zip(files, cases.values(), strict=True):
        lines = (
            f"{n},{x},{y},{call.time},{call.stock},{call.deadline}\n" for n, ((x, y), call) in enumerate(placed, 1)
        )
        file.write_text("id,x,y,call_time,stock,deadline\n" + "".join(lines))
    return contests.compare(files, solvers, seeds, out, known, seconds=seconds)


def generated(sizes: Sequence[int], each: int, options: Options) -> dict[str, Placed]:
    """Named as in the paper. Each case has a seed of its own, so that no two share their calls."""
    cases = [(f"T{size}I{n}", random_calls(100 * size + n, size)) for size in sizes for n in range(1, each + 1)]
    return dict(cases[: options.cases])


def report(_: Path, options: Options) -> None:
    folder, seeds = options.runs / "djaya", options.seeds or (FULL_SEEDS if options.full else SEEDS)
    against_the_optimum(generated((8, 10, 12), 5, options), folder)
    cases = generated(list(PAPER_RPI), FULL_CASES if options.full else CASES, options)
    increases(compare(cases, SOLVERS, seeds, SECONDS, folder, {}), [len(placed) for placed in cases.values()])
    cases = generated((30, 40, 50), FULL_CASES if options.full else ABLATION_CASES, options)
    seconds = SECONDS if options.full else SHORT_SECONDS
    found = compare(cases, list(VARIANTS.values()), seeds, seconds, folder, {})
    ablation(f"30 to 50 calls, {seconds} s", found, list(VARIANTS))


def against_the_optimum(small: Mapping[str, Placed], folder: Path) -> None:
    example = [((5.5 * x, 8.8 * y), Call(*call)) for x, y, *call in TABLE]
    cases = {"Table1": example, **small}
    best = {name: optimum(arrays(placed)) for name, placed in cases.items()}
    found = compare(cases, SOLVERS, 1, SHORT_SECONDS, folder, best)
    head(f"One run of {SHORT_SECONDS} s", "Paper", "Our model", "Exact search", *(f"`{name}`" for name in SOLVERS))
    tour = [number - 1 for number in (1, 6, 4, 9, 2, 7, 3, 8, 10, 5)]
    row("Cost of the paper's tour", 818.935, appraise(arrays(example), [tour]).cost, "", "", "")
    row("Least cost for its ten calls", "", "", best["Table1"], *found.values[0, :, 0])
    worst = (f"{abs(gap):.2%}" for gap in found.gaps[1:, :, 0].max(axis=0))
    row(f"Worst gap on {len(small)} cases of 8 to 12 calls", "", "", "", *worst)


def increases(found: Standings, sizes: Sequence[int]) -> None:
    """The RPI of Eq. 23, for each size of case: the means over the cases of the least, mean and worst run."""
    cases, _, seeds = found.values.shape
    title = f"RPI, %; {cases} cases, {seeds} seeds, {SECONDS} s"
    head(title, "Paper: mean, worst", *(f"`{name}`: least, mean, worst" for name in found.solvers))
    for size in dict.fromkeys(sizes):
        gaps = 100 * found.gaps[np.array(sizes) == size].transpose(1, 0, 2)
        cells = (f"{own.min(axis=1).mean():.2f}, {own.mean():.2f}, {own.max(axis=1).mean():.2f}" for own in gaps)
        row(f"{size} calls", ", ".join(map(str, PAPER_RPI[size])), *cells)
    (duel,) = found.duels("djaya")
    outcome = verdict(found.gaps[:, 0].mean() - found.gaps[:, 1].mean(), duel.p)
    counts = f"{duel.wins} wins, {duel.ties} ties and {duel.losses} losses"
    print(f"\n`auto` against `djaya`: {counts}; p = {duel.p:.2g}, {outcome}.")
