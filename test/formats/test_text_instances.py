"""The text files that researchers exchange."""

import json

import pytest

import agv_scheduler as agv
from support import SHARED, command, needs_shared

MATRIX = "0 1 2\n3 0 4\n5 6 0\n"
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
    ],
    ids=["OR-Library", "with its titles", "pairs from 1", "fjs from 1", "fjs from 0"],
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
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, expected):
    with pytest.raises(agv.InputError) as raised:
        load(tmp_path, text)
    assert expected in str(raised.value)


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
