"""The tables that set our runs against a paper's figures."""

import json

import numpy as np

from agv_scheduler.formats.comparison import Run
from agv_scheduler.studies.experiments import L25
from agv_scheduler.studies.random_instances import random_instance
from agv_scheduler.studies.standings import Standings
from papers import iga
from papers.contests import ablation, compare, one_run


def standings(values, cases):
    """Each case has a published value of 100. `values` gives a solver's results for a case's number."""
    names = [f"case{number}" for number in range(cases)]
    runs = [
        Run(name, solver, seed, value, "exit-time", "feasible", 1.0, "", (value,), "")
        for number, name in enumerate(names)
        for solver, own in values.items()
        for seed, value in enumerate(own(number))
    ]
    return Standings(runs, names, list(values), dict.fromkeys(names, 100.0))


def rows(capsys):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()[3:]]


def test_the_mean_of_the_runs_stands_beside_their_best(capsys):
    iga.exit_times(standings({"iga": lambda _: (90, 114)}, 2))
    assert [row[:3] for row in rows(capsys)[1:]] == [
        ["`iga`, mean of 2 runs", "102", "+2.0%"],
        ["`iga`, best of 2 runs", "90", "-10.0%"],
    ]


def test_only_the_mean_is_tested_against_the_papers_mean_and_two_cases_decide_nothing(capsys):
    for cases, said in ((10, "worse, p = 0.002"), (2, "undecided, p = 0.5")):
        iga.exit_times(standings({"iga": lambda case: (90, 114 + case)}, cases))
        assert [row[-1] for row in rows(capsys)] == ["", said, ""]


def test_a_verdict_on_a_part_needs_more_than_a_better_mean(capsys):
    values = {
        "all": lambda _: (100, 102),
        "steadily worse": lambda case: (101 + case, 103),
        "steadily better": lambda case: (99 - case, 102),
        "lucky once": lambda case: (100, 102) if case else (50, 50),
    }
    ablation("Parts", standings(values, 10), list(values))
    assert [row[-1] for row in rows(capsys)] == ["", "worse", "better", "undecided"]


def test_a_ranking_is_not_reproduced_only_if_enough_seeds_say_so(capsys):
    times = np.array(L25) @ [2.0, 1.0, 4.0]  # The ratio matters most, and the battery least.
    measures = times[:, None, None] + np.random.default_rng(1).normal(0, 0.1, (25, 10, 6))
    iga.rankings(measures)
    assert [row[-1] for row in rows(capsys)] == ["reproduced", "not reproduced", *["reproduced"] * 4]
    iga.rankings(measures[:, :3])
    assert {row[-1] for row in rows(capsys)} == {"undecided"}


def test_the_runs_of_a_table_come_from_study_compare_and_are_kept(tmp_path):
    (case := tmp_path / "case.json").write_text(json.dumps(random_instance(1, 30, 3, 2)))
    found = compare([case], [one_run("hga", generations=2)], 2, tmp_path / "kept" / "runs.csv", {"case": 50.0})
    assert found.gaps.tolist() == (found.values / 50 - 1).tolist()
    assert (tmp_path / "kept" / "runs.csv").read_text().count("whole runs of 2 generations: 1 ") == 2
