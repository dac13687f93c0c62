"""`insga2` against its paper: the costs of a benchmark file, the mutation, the ranks and the paper's shops."""

import json
import re

import numpy as np
import pytest

import agv_scheduler as agv
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.front import find_front
from agv_scheduler.solvers.genetic import insga2
from agv_scheduler.solvers.genetic.decoder import new_decoder
from papers.insga2_set_up import paper_encoding, paper_instance
from support import command

HOUR_ON_EITHER = {
    "vehicles": 1,
    "machines": 2,
    "travel": [[0, 36, 36], [36, 0, 36], [36, 36, 0]],
    "jobs": [[[[1, 3600], [2, 3600]]]],
}
RATES = {"machines": [{"power": 9000, "cost": 10}, {"power": 1000, "cost": 90, "waste_cost": 2}]}
SHORT = {"runs": 1, "generations": 3}
AMPLE = agv.Stop(iterations=10**9)


def written(folder, **more):
    (folder / "case.json").write_text(json.dumps(HOUR_ON_EITHER | more))
    return folder / "case.json"


def test_a_benchmark_file_holds_power_and_cost(tmp_path):
    problem = agv.load(written(tmp_path, running_costs=RATES | {"power": {"plant": 100, "loaded": 300}}))
    front = find_front(problem, AMPLE, solver="insga2", settings=SHORT)
    plant_and_vehicle = 101 + 3
    assert sorted((each.energy, each.cost) for each in front) == [
        (1000 + plant_and_vehicle, 92),
        (9000 + plant_and_vehicle, 10),
    ]


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ({"machines": [{}]}, "running_costs.machines: expected 2 entries, one for each machine, found 1"),
        ({"machines": [{}, {"power": -1}]}, "running_costs.machines[1].power"),
        ({"machines": [{}, {"powr": 1}]}, "did you mean 'power'"),
        (RATES | {"power": {"plant": "much"}}, "running_costs.power.plant"),
    ],
)
def test_bad_running_costs_are_named(costs, cause, tmp_path):
    with pytest.raises(agv.InputError, match=re.escape(cause)):
        agv.load(written(tmp_path, running_costs=costs))


@pytest.mark.parametrize("costs", [None, RATES])
def test_solve_says_when_there_is_nothing_to_trade(costs, tmp_path):
    result = agv.solve(agv.load(written(tmp_path, running_costs=costs)), AMPLE, solver="insga2", settings=SHORT)
    assert any("no machine has a power or a cost" in note for note in result.notes) == (costs is None)


@pytest.mark.parametrize("costs", [None, RATES])
def test_study_front_says_when_it_made_the_rates_up_and_how_far_the_runs_came(costs, tmp_path):
    protocol = "--solver", "insga2", "--set", "runs=paper", "--set", "generations=2", "--time-limit", 0.001
    done = command("study", "front", written(tmp_path, running_costs=costs), *protocol)
    assert done.returncode == 0, done.stderr
    assert ("all rates are made up" in done.stderr) == (costs is None)
    assert "note: insga2: whole runs of 2 generations: 10 " in done.stderr


def test_a_front_says_when_its_runs_were_cut_short(tmp_path):
    problem, notes = agv.load(written(tmp_path, running_costs=RATES)), []
    find_front(problem, agv.Stop(iterations=0), solver="insga2", tell=notes.extend)
    assert notes[-1].endswith("the longest after 0 of 500 generations")


def sizes(**chosen):
    rng, settings = random_state(0, 0), insga2.Settings(**chosen)
    return np.bincount([insga2.mutation_size(rng, 20, settings) for _ in range(4000)]) / 4000


def test_every_size_of_a_mutation_is_as_likely_unless_small_ones_are_asked_for():
    assert sizes().tolist() == pytest.approx([0] + [1 / 20] * 20, abs=0.015)
    assert sizes(small_mutations=True)[1] > 0.4
    assert sizes(neighbourhood_mutation=False).tolist() == [0, 1]


def test_equal_plans_share_a_rank_unless_copies_are_demoted():
    points = np.array([(1, 2, 1), (2, 1, 1), (1, 2, 1), (1, 3, 1), (1, 2, 1)], float)
    assert insga2.ranks_of(points, False).tolist() == [0, 0, 0, 1, 0]
    assert insga2.ranks_of(points, True).tolist() == [0, 0, 1, 3, 2]


def test_in_the_papers_shop_first_operations_and_first_calls_are_free():
    jobs = [[[[1, 4]], [[2, 10]]], [[[3, 6]], [[1, 8]]]]
    data = paper_instance({"machines": 3, "jobs": jobs}, 0)
    assert data["travel"][1] == [0, 0, (6 + 10) / 20, (6 + 6) / 20]
    encoding = paper_encoding(benchmark_problem(data, "makespan"))
    decoder = new_decoder(encoding, random_state(0, 0))
    one_vehicle_job_by_job = np.array([[[0, 0, 1, 1], [0] * 4, [0] * 4]], np.int32)
    ((time, _, _),) = insga2.points_of(decoder, one_vehicle_job_by_job, insga2.rates_of(encoding))
    schedule = encoding.decode(decoder.plan)[0]
    assert [operation.start for operation in schedule.operations] == pytest.approx([0, 4.8, 0, 6.6])
    assert decoder.vehicles == 4
    assert time == pytest.approx(0.9 * 14.8 + 0.1 * np.std([0.8 + 0.8 + 0.6, 0, 0, 0]))
