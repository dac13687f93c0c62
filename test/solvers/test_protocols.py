"""The genetic algorithms follow their papers by default, and say how far they came."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import agv_scheduler as agv
from agv_scheduler.formats.benchmark import benchmark_problem
from agv_scheduler.solvers.core.encoding import Encoding
from agv_scheduler.solvers.core.random import random_state
from agv_scheduler.solvers.genetic import decoder, descent, iga, ivndga, operators
from agv_scheduler.solvers.result import Runs
from agv_scheduler.solvers.solve import solve
from agv_scheduler.studies.random_instances import random_instance

RULES = decoder.Rules(True, decoder.EARLIEST_PICKUP)
PAPERS_MOVES = descent.Moves(on_critical_path=True, accept_ties=False, narrow_swap=False, narrow_insert=False)


def shop(objective="makespan"):
    """Five jobs of three operations, each on either of two machines."""
    jobs = [[[[1 + (j + o) % 3, 4 + 3 * j + o], [1 + (j + o + 1) % 3, 9 + o]] for o in range(3)] for j in range(5)]
    travel = [[2 * abs(a - b) for b in range(4)] for a in range(4)]
    return benchmark_problem({"vehicles": 2, "machines": 3, "travel": travel, "jobs": jobs}, objective)


def bench_for(problem, seed=0):
    return decoder.new_decoder(Encoding(problem), random_state(seed, 0))


def short(solver):
    """Settings for runs of 15 generations."""
    return {"population": 8, **({"generations_per_operation": 1} if solver == "ivndga" else {"generations": 15})}


@pytest.mark.parametrize(("solver", "runs"), [("hga", 20), ("iga", 10), ("ivndga", 10), ("insga2", 10)])
def test_the_papers_protocol_makes_its_runs_in_full_whatever_the_limit_and_the_cores(solver, runs):
    settings = short(solver) | {"runs": "paper"}
    one, three = (solve(shop(), agv.Stop(0), solver=solver, workers=n, settings=settings) for n in (1, 3))
    assert one.runs == three.runs == Runs(finished=runs, cut_short=0, generations=15, reached=0)
    assert one.schedule == three.schedule
    assert one.notes[0] == f"whole runs of 15 generations: {runs} (runs=paper heeds no limit of time or iterations)"
    assert not any("cut short" in note for note in one.notes)


@pytest.mark.parametrize("solver", ["hga", "iga", "ivndga", "insga2"])
def test_a_run_that_the_budget_cuts_short_says_so(solver):
    result = solve(shop(), agv.Stop(iterations=100), solver=solver, workers=1, settings=short(solver))
    assert (result.runs.finished, result.runs.cut_short) == (0, 1)
    assert 0 < result.runs.reached < 15
    assert f"runs cut short: 1, the longest after {result.runs.reached} of 15 generations" in result.notes


def test_generations_are_counted_as_they_are_made():
    # A decode of 15 stages counts as 2 iterations, so the first population and each generation take 16.
    result = solve(shop(), agv.Stop(iterations=16 * (2 * 16 + 1 + 4)), solver="hga", workers=1, settings=short("hga"))
    assert result.runs == Runs(finished=2, cut_short=1, generations=15, reached=4)


def test_the_papers_protocol_can_be_cancelled():
    (cancel := threading.Event()).set()
    result = solve(shop(), agv.Stop(9, cancel=cancel), solver="iga", workers=2, settings={"runs": "paper"})
    assert result.runs == Runs(finished=0, cut_short=2, generations=200, reached=0)


def test_a_bad_number_of_runs_is_refused():
    with pytest.raises(agv.InputError, match=r"settings\.runs: expected 'paper' or a whole number from 0"):
        solve(shop(), agv.Stop(0), solver="iga", settings={"runs": -1})


@pytest.mark.parametrize("objective", ["makespan", "exit-time"])
def test_iga_says_when_it_minimises_something_else_than_its_paper(objective):
    notes = solve(shop(objective), agv.Stop(iterations=0), solver="iga").notes
    assert any("the paper's objective is exit-time" in note for note in notes) == (objective == "makespan")


def test_igas_shortest_first_rule_is_strict():
    bench = bench_for(shop())
    sequence, times = operators.random_population(bench, 1)[0, decoder.SEQUENCE], np.repeat([3.0, 1, 5, 2, 4], 3)
    iga._order_by(bench, sequence, times, iga.Settings().sampled_rules)
    assert sequence.tolist() == np.repeat([1, 3, 0, 4, 2], 3).tolist()


def second_stage(iterations, **settings):
    """With a router that finds no traffic. Return the note, and the vehicles of each plan that was routed."""
    routed = []

    def router(_, schedule):
        routed.append(sorted((each.job, each.index, each.vehicle) for each in schedule.transports))
        return schedule

    settings = {"population": 8, "generations": 3, "runs": 1} | settings
    result = solve(replace(shop(), router=router), agv.Stop(iterations=iterations), solver="hga", settings=settings)
    return result.notes[-1], routed


def test_hgas_second_stage_evolves_or_says_that_it_did_not():
    assert second_stage(20_000)[0] == "the second stage did not evolve: 0 of 3 generations, plans routed: 3"
    assert second_stage(0, runs="paper")[0].startswith("the second stage finished: 3 of 3 generations")
    note, routed = second_stage(10**9)
    assert note == f"the second stage finished: 3 of 3 generations, plans routed: {len(routed)}"
    assert len(routed) > 8


def test_hgas_second_stage_starts_from_the_first_stages_vehicles_unless_told_not_to():
    free = solve(
        shop(), agv.Stop(iterations=10**9), solver="hga", settings={"population": 8, "generations": 3, "runs": 1}
    )
    vehicles = sorted((each.job, each.index, each.vehicle) for each in free.schedule.transports)
    assert second_stage(10**9)[1][0] == vehicles
    assert second_stage(10**9, seeded_share=0)[1][0] != vehicles


def test_ivndgas_descent_is_the_papers_by_default():
    own = ivndga.Settings()
    assert (own.critical_path, own.accept_ties, own.narrow_swap, own.narrow_insert) == PAPERS_MOVES
    assert own.passes_for_best == 1


@pytest.mark.parametrize("accept_ties", [False, True])
def test_the_descent_leaves_a_plateau_only_if_ties_are_accepted(accept_ties):
    data = {"vehicles": 4, "machines": 1, "travel": [[0, 1], [1, 0]], "jobs": [[[[1, 5]]]] * 4}  # All orders tie.
    bench = bench_for(benchmark_problem(data, "makespan"))
    population = operators.random_population(bench, 5)
    before = population[:, decoder.SEQUENCE].copy()
    for genes in population:
        assert descent.descend(bench, genes, RULES, PAPERS_MOVES._replace(accept_ties=accept_ties), 3) == pytest.approx(
            21, abs=0.1
        )
    assert (population[:, decoder.SEQUENCE] != before).any() == accept_ties


def test_a_move_goes_anywhere_in_the_sequence_unless_it_is_narrowed():
    bench, positions = bench_for(shop()), np.array([2, 4, 7, 0, 1, 3, 5, 6, 8, 9, 10, 11, 12, 13, 14], np.int32)
    wide, narrow = ({descent.other_place(bench, positions, 1, own) for _ in range(300)} for own in (False, True))
    assert wide == set(range(15)) - {4}
    assert narrow == {3, 4, 5, 6}


def test_pacing_by_the_budget_gives_a_short_run_its_descents():
    problem, stop = benchmark_problem(random_instance(2, 60, 4, 2), "makespan"), agv.Stop(iterations=30_000)
    plain, paced = (
        solve(problem, stop, solver="ivndga", workers=1, settings={"population": 40, "pace_by_budget": on}).runs
        for on in (False, True)
    )
    assert 0 < paced.reached < 0.7 * plain.reached


def test_the_archive_replaces_a_twin_or_else_its_worst():
    genes = np.zeros((3, 3, 2), np.int32)
    genes[:, decoder.MACHINE] = [[0, 0], [0, 1], [1, 0]]
    archive = ivndga.Archive(genes.copy(), np.array([10.0, 20, 30]))
    genes[:, decoder.MACHINE] = [[0, 0], [1, 1], [0, 1]]  # a twin of the best, a new one, and a third that is not asked
    ivndga._remember(archive, genes, np.array([8.0, 9, 11]))
    assert archive.scores.tolist() == [8, 20, 9]


def test_path_relinking_walks_part_of_the_way_to_its_guide():
    bench, shared = bench_for(shop()), set()
    for _ in range(100):
        genes, guide = operators.random_population(bench, 2)
        ivndga._cross_with_guide(genes, guide, bench.rng)
        assert sorted(genes[decoder.SEQUENCE]) == sorted(guide[decoder.SEQUENCE])
        shared.add(int(np.cumprod(genes[decoder.SEQUENCE] == guide[decoder.SEQUENCE]).sum()))
    assert {1, 7, 15} <= shared
