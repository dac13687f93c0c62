"""Solvers against each other, over files and seeds."""

import csv
import json
import math
import os
import signal
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

import agv_scheduler as agv
from agv_scheduler.formats.comparison import Run, RunLog, read_known
from agv_scheduler.studies.random_instances import random_calls, random_instance
from agv_scheduler.studies.standings import Standings
from agv_scheduler.studies.statistics import holm
from support import command


def instance(path, seed=1):
    path.write_text(json.dumps(random_instance(seed, 40, 4, 2)))
    return path


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def run(name, solver, seed, value):
    return Run(name, solver, seed, value, "makespan", "feasible", 1.0, "", (value + 1, value), "terms")


def test_a_comparison_reports_what_solve_finds_and_is_extended_without_repeats(tmp_path):
    files, out = (instance(tmp_path / "=one.json"), instance(tmp_path / "two.json", 2)), tmp_path / "runs.csv"
    (tmp_path / "known.csv").write_text("Name;Value\ntwo;100,0\n")
    options = "study", "compare", *files, "--cores", 2, "--out", out, "--known", tmp_path / "known.csv"
    assert command(*options, "--iterations", 20_000, "--solvers", "auto", "--seeds", 1).returncode == 0
    first = out.read_text()
    more = "--solvers", "auto,dispatch,djaya", "--seeds", 4, "--plot", tmp_path / "curves.svg"
    done = command(*options, "--iterations", 20_000, *more)
    assert done.returncode == 0, done.stderr
    rows = {(row["instance"], row["solver"], int(row["seed"])): row for row in rows_of(out)}
    assert out.read_text().startswith(first) and len(rows) == len(rows_of(out)) == 24
    expected = agv.solve(agv.load(files[1]), agv.Stop(iterations=20_000), 3).objective
    assert float(rows["two", "auto", 3]["value"]) == expected == float(rows["two", "auto", 3]["curve"].split()[-1])
    assert "auto planned these jobs" in rows["'=one", "djaya", 0]["notes"] in done.stderr
    lines = [line.split() for line in done.stdout.splitlines()]
    by_rule = float(rows["two", "dispatch", 0]["value"])
    assert ["100", "known", f"{by_rule - 100:.5g}", "0"] in [line[-4:] for line in lines]
    assert ["auto", "dispatch", "8", "0", "0"] in [line[:5] for line in lines if line[-1:] == ["*"]]
    assert ["auto", "djaya", "0", "8", "0", "1"] in lines
    assert "dispatch" in (tmp_path / "curves.svg").read_text()
    refused = command(*options, "--iterations", 1, "--solvers", "auto")
    assert (refused.returncode, len(rows_of(out))) == (2, 24) and "on other terms" in refused.stderr


def test_each_run_says_how_far_it_came_and_one_solver_can_be_the_only_rival(tmp_path):
    solvers = "--solvers", "dispatch,hga:runs=paper:generations=2,hga"
    options = "study", "compare", instance(tmp_path / "a.json"), *solvers, "--iterations", 0, "--seeds", 2
    done = command(*options, "--against", "hga", "--out", tmp_path / "runs.csv")
    notes = {row["solver"]: row["notes"] for row in rows_of(tmp_path / "runs.csv")}
    assert notes["hga:runs=paper:generations=2"].startswith("whole runs of 2 generations: 20 ")
    assert "runs cut short: 1, the longest after 0 of 100 generations" in notes["hga"] in done.stderr
    duels = done.stdout.split("\n\n")[-1].splitlines()[1:-1]
    assert [line.split()[:2] for line in duels] == [["dispatch", "hga"], ["hga:runs=paper:generations=2", "hga"]]
    refused = command(*options, "--against", "iga", "--out", tmp_path / "runs.csv")
    assert (refused.returncode, "--against: unknown solver 'iga'" in refused.stderr) == (2, True)


def test_ctrl_c_keeps_the_finished_runs_of_material_calls_and_the_rest_follow(tmp_path):
    calls, out = tmp_path / "calls.csv", tmp_path / "runs.csv"
    lines = [f"{n},{x},{y},{c.time},{c.stock},{c.deadline}" for n, ((x, y), c) in enumerate(random_calls(1, 12))]
    calls.write_text("\n".join(["id,x,y,call_time,stock,deadline", *lines]))
    options = "study", "compare", calls, "--solvers", "auto,djaya:merging=off", "--time-limit", 0.1, "--out", out
    words = [sys.executable, "-m", "agv_scheduler", *map(str, options), "--seeds", "1000"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as study:
        while study.poll() is None and not (out.exists() and rows_of(out)):
            time.sleep(0.02)
        os.killpg(study.pid, signal.SIGINT)
        said = study.communicate(timeout=60)[1]
    kept = rows_of(out)
    assert "of 2000 runs are in" in said and "Traceback" not in said
    assert all(float(row["seconds"]) >= 0.1 and row["objective"] == "cost" for row in kept)
    seeds = max(int(row["seed"]) for row in kept) + 2
    assert command(*options, "--seeds", seeds).returncode == 0
    assert rows_of(out)[: len(kept)] == kept and len(rows_of(out)) == 2 * seeds


@given(st.integers(1, 60))
def test_a_row_that_was_cut_off_is_dropped_and_no_other(tmp_path_factory, cut):
    path = tmp_path_factory.mktemp("log") / "runs.csv"
    log, runs = RunLog(path), [run("-a", "auto", 0, math.inf), run("b", "auto", 1, 7.5)]
    for each in runs:
        log.add(each)
    path.write_bytes(path.read_bytes()[:-cut])
    RunLog(path).add(runs[1])
    assert RunLog(path).runs == runs


@pytest.mark.parametrize("text", ["order,machine\nA,M1\n", "notes without a line's end"])
def test_another_file_is_not_written_over(tmp_path, text):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(agv.InputError, match="something else than a comparison"):
        RunLog(tmp_path / "runs.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("name,valeu\na,1\n", ":1: unknown column 'value'"), ("name,value\na,1\na,2\n", ":3: 'a' needs one value")],
)
def test_a_bad_table_of_known_values_is_named_with_its_line(tmp_path, text, cause):
    (tmp_path / "known.csv").write_text(text)
    with pytest.raises(agv.InputError, match=cause):
        read_known(tmp_path / "known.csv", "value")


def test_many_files_are_paired_as_files_and_a_run_without_a_plan_loses():
    names = [f"case{n}" for n in range(10)]
    runs = [run(name, "good", seed, 100.0) for name in names for seed in range(3)]
    runs += [run(name, "poor", seed, 101.0 + n if n else math.inf) for n, name in enumerate(names) for seed in range(3)]
    standings = Standings(runs, names, ["good", "poor"], {})
    assert standings.duels() == [("good", "poor", 10, 0, 0, pytest.approx(2 / 2**10))]
    assert standings.convergence() == {"good": pytest.approx([0.01, 0]), "poor": pytest.approx([0.07, 0.06])}


def test_holms_correction_keeps_the_order_of_the_tests():
    assert holm([0.04, 0.01, 0.03, 0.7]) == pytest.approx([0.09, 0.04, 0.09, 0.7])
