"""The text files that researchers exchange."""

import json

import pytest

import agv_scheduler as agv
from agv_scheduler.formats.kinds import instance_notes
from support import SHARED, command, needs_shared

MATRIX = "0 1 2\n3 0 4\n5 6 0\n"
PAIRS = "2 2\n0 7 1 8\n1 9 0 6\n"
FLOW_SHOP = "number of jobs, number of machines, seed and bounds :\n3 2 17 20 15\nprocessing times :\n1 2 3\n4 5 6\n"
EXPECTED = [[{"M1": 7}, {"M2": 8}], [{"M2": 9}, {"M1": 6}]]


def load(tmp_path, text, name="case.txt", **options):
    (tmp_path / name).write_text(text)
    return agv.load(tmp_path / name, **options)


def jobs_of(problem):
    return [list(job.operations) for job in problem.jobs]


@pytest.mark.parametrize(
    "text",
    [
        "2 2\n0 7 1 8\n1 9 0 6\n",
        "# a comment\n instance two\n ++++++\n Someone's 2x2 instance\n2 2\n0 7 1 8\n1 9 0 6\n",
        "2 2\n1 7 2 8\n2 9 1 6\n",
        "2\t2\t1\r\n 2 1 1 7 1 2 8 \r\n\r\n2 1 2 9 1 1 6\r\n",
        "2 2 1,0\n2 1 0 7 1 1 8\n2 1 1 9 1 0 6",
        "Nb of jobs, Nb of Machines, Time seed, Machine seed\n2 2 11 22 30 20\nTimes\n7 8\n9 6\nMachines\n1 2\n2 1\n",
        "2 2\n7 8\n9 6\n1 2\n2 1\n",
    ],
    ids=["OR-Library", "with its titles", "pairs from 1", "fjs from 1", "fjs from 0", "Taillard", "bare blocks"],
)
def test_every_layout_gives_the_same_jobs(tmp_path, text):
    assert jobs_of(load(tmp_path, text)) == EXPECTED


def test_a_matrix_may_follow_the_jobs_or_stand_alone(tmp_path):
    jobs = "2 2\n2 1 1 7 1 2 8\n2 1 2 9 1 1 6\n"
    (tmp_path / "layout.txt").write_text(MATRIX)
    for problem in (load(tmp_path, jobs + MATRIX), load(tmp_path, jobs, travel=tmp_path / "layout.txt", vehicles=3)):
        assert problem.time_between("M2", "M1") == 6


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 2\n1 1 1 7\n", ":1: announces 3 jobs"),
        ("1 2 1\n2 1 1 7 2 1 8\n", ":2: operation 2 of 2 is incomplete"),
        ("1 2 1\n1 1 1 7 4\n", ":2: expected 1 operations and then the end"),
        ("1 2 1\n1 1 3 7\n", ":2: unknown machine 3"),
        ("1 2 1\n2 1 0 7 1 2 8\n", "numbers them from 0 to 1"),
        ("1 2 1\n1 1 1 7,5\n", "write decimals with a point"),
        ("1 2 1\n1 1 1 -7\n", "at least 0"),
        ("1 2 1\n1 1 1 7\n0 1\n1 0\n", ":3: expected a travel matrix of 3 by 3"),
        ("3 2\n0 7 1 8\n1 9 0 6\n0 1 1\n", ":4: expected 2 pairs"),
        ("2 2\nTimes\n7 8\n9 6\n1 2\n2 1\n", ":3: expected 2 rows of times, and then the heading Machines"),
        ("2 2\nTimes\n7 8\n9 6\nMachines\n1 2\n2 3\n", ":7: unknown machine 3"),
        ("2 1 1\n1 1 1 4\n1 1 1 6\n0 5 2\n4 0 2\n", "or a set-up matrix of 2 by 2 for each machine"),
        (PAIRS + "SSD\nM0\n0 1\n2 0\n", ":6: expected a set-up matrix of 2 by 2 or 4 by 4"),
        (PAIRS + "SSD\nM1\n0 1\n2 0\nM0\n0 3\n4 0\n", ":9: expected the machines' matrices in order"),
        ("just some words\n", "is neither YAML nor an instance"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, expected):
    with pytest.raises(agv.InputError) as raised:
        load(tmp_path, text)
    assert expected in str(raised.value)
    assert all(name in str(raised.value) for name in ("OR-Library", ".fjs", "Taillard", "Brucker-Thiele"))


@pytest.mark.parametrize(
    ("text", "jobs", "note"),
    [
        ("2 3\n0 7 2 1 0 4 1 8\n1 9\n", [[{"M1": 7}, {"M3": 1}, {"M1": 4}, {"M2": 8}], [{"M2": 9}]], "has 4 for 3"),
        ("1 3\n1 1 2 3\n", [[{"M2": 3}]], "could be pairs of machine and time too"),
        (FLOW_SHOP, [[{"M1": 1}, {"M2": 4}], [{"M1": 2}, {"M2": 5}], [{"M1": 3}, {"M2": 6}]], "read as a flow shop"),
        (FLOW_SHOP * 2, [[{"M1": 1}, {"M2": 4}], [{"M1": 2}, {"M2": 5}], [{"M1": 3}, {"M2": 6}]], "only the first"),
        ("2 1\n0 4\n0 6\n0 1\n2 0\n", [[{"M1": 4}], [{"M1": 6}]], "read as travel times"),
    ],
    ids=["unequal jobs", "two readings", "flow shop", "several instances", "travel or set-ups"],
)
def test_a_note_says_how_a_doubtful_file_was_read(tmp_path, text, jobs, note):
    assert jobs_of(load(tmp_path, text)) == jobs
    assert note in " ".join(instance_notes(tmp_path / "case.txt"))


def set_up(problem, machine, before, after):
    """Between two operations, each given as the numbers of its job and of itself; from None at the start."""
    station = problem.machines[machine]
    families = [problem.jobs[own[0]].family_of(own[1]) if own else station.family for own in (before, after)]
    return station.set_up.between(*families)


@pytest.mark.parametrize("tail", ["SSD\nM0\n0 1\n2 0\nM1\n0 3\n4 0\n", "\n9 1\n2 9\n\n9 3\n4 9\n"])
def test_set_up_matrices_by_job(tmp_path, tail):
    problem = load(tmp_path, PAIRS + tail)
    assert (jobs_of(problem), [job.family for job in problem.jobs]) == (EXPECTED, ["J1", "J2"])
    pairs = [("M1", (0, 0), (1, 1)), ("M1", (1, 1), (0, 0)), ("M2", (0, 1), (1, 0)), ("M2", None, (1, 0))]
    assert [set_up(problem, *pair) for pair in pairs] == [1, 2, 3, 0]


def test_set_up_matrices_by_operation_keep_only_the_pairs_that_can_meet(tmp_path):
    first, second = "0 1000000 2\n1000000 1000000 1000000\n3 1000000 0\n", "0 4 5\n6 0 7\n8 9 0\n"
    problem = load(tmp_path, "2 2 1.7\n2 2 1 5 2 6 1 2 4\n1 2 1 3 2 3\n" + first + second)
    assert problem.machines["M1"].set_up.matrix == {"J1.0": {"J2.0": 2}, "J2.0": {"J1.0": 3}}
    assert [set_up(problem, "M2", *pair) for pair in [((0, 0), (0, 1)), ((1, 0), (0, 1))]] == [4, 9]


def test_a_diagonal_counts_where_a_job_can_follow_itself(tmp_path):
    problem = load(tmp_path, "2 1 1\n2 1 1 5 1 1 6\n1 1 1 3\nSSD\n7 1\n2 0\n")
    assert [set_up(problem, "M1", (0, 0), after) for after in ((0, 1), (1, 0))] == [7, 1]


def test_brucker_and_thiele_count_machines_first_and_set_up_for_the_first_job(tmp_path):
    jobs = "2  7 1 1  8 2 1\n2  9 2 2  6 1 2\n1  4 1 1\n"
    problem = load(tmp_path, "2 3 2\n" + jobs + "5 6\n0 10\n20 0\n")
    assert jobs_of(problem) == [*EXPECTED, [{"M1": 4}]]
    pairs = [(None, (1, 1)), ((0, 0), (1, 1)), ((1, 1), (2, 0)), ((0, 0), (2, 0))]
    assert [set_up(problem, "M1", *pair) for pair in pairs] == [6, 10, 20, 0]


def test_a_json_benchmark_ignores_keys_that_look_like_set_ups(tmp_path):
    data = {"vehicles": 1, "machines": 1, "travel": [[0, 1], [1, 0]], "jobs": [[[[1, 5]]]]}
    problem = load(tmp_path, json.dumps(data | {"set_ups": 7, "setups": [[1]], "families": "x"}), "case.json")
    assert not problem.machines["M1"].set_up


@needs_shared
def test_the_public_files_equal_their_json_twins():
    texts, instances = SHARED / "data/text_formats", SHARED / "data/instances"
    for text, twin in (("FJSPT1.dat", "deroussi_norre/FJSPT1.json"), ("MFJS1.dat", "mfjst/MFJST01.json")):
        ours, theirs = agv.load(texts / text), agv.load(instances / twin)
        assert (ours.jobs, ours.travel.tolist()) == (theirs.jobs, theirs.travel.tolist())
    assert agv.load(texts / "Mk01.fjs").jobs == agv.load(texts / "mk01_zero_based.txt").jobs
    assert agv.load(texts / "Mk01.fjs", travel=texts / "6_machine_layout.txt").time_between("M1", "LU") == 10


@needs_shared
@pytest.mark.parametrize(("name", "optimum"), [("ft06", 55), ("Mk01.fjs", 40)])
def test_a_plain_job_shop_is_solved_to_its_optimum(name, optimum):
    ended = command("solve", SHARED / "data/text_formats" / name, "--iterations", 1_000_000)
    assert json.loads(ended.stdout)["makespan"] == optimum
