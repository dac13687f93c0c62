"""The tables that set `insga2` and `djaya` against their papers."""

import json

import numpy as np

from agv_scheduler.formats.comparison import Run
from agv_scheduler.studies.random_instances import random_instance
from agv_scheduler.studies.standings import Standings
from papers import djaya, insga2
from papers.insga2_runs import fronts_of

FRONT = np.array([(1.0, 3, 2), (3, 1, 2)])


def rows(capsys):
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def fronts(cases):
    """The second solver is always worse than the first, the third better, and the fourth better on one case."""
    return [[[FRONT + shift] * 2 for shift in (0, 0.1, -0.1, 0 if case else -0.1)] for case in range(cases)]


def test_a_coverage_is_not_reproduced_only_if_enough_cases_say_so(capsys):
    insga2.coverages(fronts(10))
    assert [(row[2], row[-1]) for row in rows(capsys)] == [
        ("1.00, 0.00", "reproduced"),
        ("0.00, 1.00", "not reproduced"),
        ("0.00, 0.10", "undecided"),
    ]
    insga2.coverages(fronts(3))
    assert {row[-1] for row in rows(capsys)} == {"undecided"}


def test_a_larger_hypervolume_is_better(capsys):
    insga2.qualities("Fronts", fronts(10), list("abcd"))
    assert [row[-1] for row in rows(capsys)] == ["", "worse", "better", "undecided"]


def test_a_finished_front_is_not_sought_again(tmp_path):
    (case := tmp_path / "case.json").write_text(json.dumps(random_instance(1, 20, 3, 2)))
    solvers, folder = ["insga2:runs=1:generations=2"], tmp_path / "kept"
    (((first,),),) = fronts_of([case], solvers, 1, None, folder)
    (kept,) = folder.iterdir()
    np.save(kept, first + 1)
    (((again, second),),) = fronts_of([case], solvers, 2, None, folder)
    assert again.tolist() == (first + 1).tolist()
    assert second.tolist() != first.tolist()


def test_the_rpi_is_against_the_best_run_of_any_solver(capsys):
    costs = {"djaya": (102.0, 106.0), "auto": (100.0, 101.0)}
    runs = [
        Run("T10I1", solver, seed, cost, "cost", "feasible", 1.0, "", (cost,), "")
        for solver, own in costs.items()
        for seed, cost in enumerate(own)
    ]
    djaya.increases(Standings(runs, ["T10I1"], list(costs), {}), [10])
    assert rows(capsys) == [["10 calls", "4.11, 7.44", "2.00, 4.00, 6.00", "0.00, 0.50, 1.00"]]
