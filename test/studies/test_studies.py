"""The six measures, the statistics, and the `study` commands."""

import csv
import json

import pytest

from agv_scheduler.model.schedule import Charge, Operation, Schedule, Transport
from agv_scheduler.report.measures import assess
from agv_scheduler.studies import experiments, statistics
from agv_scheduler.studies.notes import merged
from agv_scheduler.studies.random_instances import random_instance
from support import PROJECT, command, small_plant

# The exit times of Li et al.'s Table 3.
EXIT_TIMES = [1590, 2543, 3934, 4383, 6231, 2208, 2506, 3209, 4654, 1221, 2599, 2829, 3863, 1131, 1526]
EXIT_TIMES += [2891, 4167, 1134, 1458, 1688, 4186, 1137, 1416, 1691, 1916]


def study(*arguments):
    done = command("study", *arguments, "--iterations", 20_000)
    assert done.returncode == 0, done.stderr
    return done.stdout


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def instance(folder, vehicles=3, **options):
    data = random_instance(1, 100, 4, vehicles, **options)
    (folder / "case.json").write_text(json.dumps(data | {"jobs": [job[:3] for job in data["jobs"]]}))
    return folder / "case.json"


def test_the_six_measures_of_a_schedule_worked_out_by_hand():
    operations = Operation("A", 0, "M", 10, 40), Operation("B", 0, "M", 40, 60)
    trips = [("A", 0, "in", "M", 0, 10), ("B", 0, "in", "M", 20, 30), ("A", 1, "M", "out", 40, 50)]
    trips.append(("B", 1, "M", "out", 90, 100))
    transports = tuple(Transport(job, index, "v", *rest) for job, index, *rest in trips)
    schedule = Schedule(100, operations, transports, (Charge("v", 60, 80, "in"),))
    six, bottleneck = assess(schedule, {"A": 0, "B": 0}, 1, 1, lambda _, a, b: 0 if (a or "in") == b else 10)
    assert str(six) == "ET 100, chargeNum 1.00, waitMac 5.0%, macWait 10.0%, waitAGV 25.0%, agvWait 10.0%"
    assert (bottleneck.verdict, bottleneck.machines, bottleneck.vehicles) == ("vehicles", 50, 90)


def test_range_analysis_gives_the_papers_tables_and_the_residual_is_the_error():
    vehicles, battery, ratio = statistics.effects(experiments.L25, EXIT_TIMES)
    assert [vehicles.range, battery.range, ratio.range] == pytest.approx([1667.0, 194.8, 3377.6])
    assert [vehicles.squares, battery.squares, ratio.squares] == pytest.approx([8715272.96, 119056.96, 33592842.96])
    assert ratio.p_value < vehicles.p_value < 0.01 < 0.9 < battery.p_value


def test_a_change_point_is_found_where_there_is_one():
    assert statistics.change_points(range(9), [1, 1.1, 0.9, 1, 1, 5, 5.2, 5, 4.9]) == [5]
    assert statistics.change_points(range(9), [2] * 9) == []


def test_the_indicators_of_a_front_worked_out_by_hand():
    corners, worse = [(0, 1, 1), (1, 0, 1), (1, 1, 0)], [(1, 1, 1), (0, 2, 0)]
    assert statistics.indicators(corners, corners) == pytest.approx((3 * 0.01 + 0.001, 0, 0, 1))
    assert (statistics.coverage(corners, worse), statistics.coverage(worse, corners)) == (0.5, 0.0)


@pytest.mark.parametrize(("vehicles", "verdict"), [(8, "machines"), (1, "vehicles")])
def test_the_bottleneck_is_named(vehicles, verdict, tmp_path):
    assert f"bottleneck: {verdict}:" in study("bottleneck", instance(tmp_path, vehicles, load=4 / vehicles**2))


def test_the_sweep_finds_where_travel_takes_over(tmp_path):
    output = study("sweep", instance(tmp_path), "--out", tmp_path / "t.csv", "--plot", tmp_path / "p.png")
    times = [float(row["makespan"]) for row in table(tmp_path / "t.csv")]
    assert len(times) == 9
    assert times[-1] > 5 * times[0]
    assert "makespan 5" in output
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_the_sweep_reaches_unlike_vehicles_and_the_orthogonal_study_refuses_them(tmp_path):
    factory = PROJECT / "config/factory.yaml"
    study("sweep", factory, "--solver", "dispatch", "--ratios", "0.1,5", "--out", tmp_path / "t.csv")
    near, far = table(tmp_path / "t.csv")
    assert float(far["ET"]) > 3 * float(near["ET"])
    assert float(near["chargeNum"]) == float(far["chargeNum"]) == 0
    refusal = command("study", "orthogonal", factory)
    assert (refusal.returncode, "the vehicles must be alike" in refusal.stderr) == (2, True)


def test_the_orthogonal_study_ranks_the_factors(tmp_path):
    files = "--out", tmp_path / "t.csv", "--plot", tmp_path / "p.png"
    output = study(
        "orthogonal", instance(tmp_path, battery=True), "--solver", "iga", "--objective", "exit-time", *files
    )
    assert len(table(tmp_path / "t.csv")) == 25
    assert [line.split()[1] for line in output.splitlines() if line.split()[:1] == ["ET"]][-1] == "battery"
    refusal = command("study", "orthogonal", instance(tmp_path))
    assert (refusal.returncode, "the vehicles need one" in refusal.stderr) == (2, True)


def test_fleet_sizing_counts_traffic_and_stops_at_enough(tmp_path):
    jobs = [{"id": f"J{n}", "operations": [{"M1": 60, "M2": 60}]} for n in range(6)]
    shop, _ = small_plant(parking=["p1", "p2", "p3"], jobs=jobs).write(tmp_path)
    output = study("fleet", shop, "--within", 0.06, "--out", tmp_path / "t.csv", "--plot", tmp_path / "p.png")
    rows = [(float(row["without traffic"]), float(row["with traffic"])) for row in table(tmp_path / "t.csv")]
    assert rows[0][0] == pytest.approx(rows[0][1])
    assert rows[2][0] < rows[2][1] < rows[0][1]
    assert "vehicles needed: 2," in output


def test_a_front_is_listed_drawn_compared_and_chosen_from(tmp_path):
    files = "--out", tmp_path / "t.csv", "--plot", tmp_path / "p.png", "--schedule", tmp_path / "s.json"
    output = study("front", PROJECT / "config/factory.yaml", "--weights", "energy=1", "--compare", *files)
    rows = table(tmp_path / "t.csv")
    (chosen,) = [row for row in rows if row["chosen"]]
    assert float(chosen["Wh"]) < float(rows[0]["Wh"])
    assert json.loads((tmp_path / "s.json").read_text())["makespan"] == float(chosen["end, s"])
    assert [line.split()[0] for line in output.splitlines()[-3:]] == ["solver", "auto", "insga2"]
    assert command("study", "front", PROJECT / "config/laboratory.yaml").returncode == 2


def test_sizing_finds_the_vehicles_that_pay_and_the_one_charger_that_is_enough(tmp_path):
    work = [{"id": f"J{n}", "operations": [{"M1": 30}]} for n in range(5)]
    shop = small_plant(jobs=work, parking=["p1", "p2"], chargers=["c1", "p3"]).write(tmp_path)[0]
    files = "--out", tmp_path / "sizes.csv", "--plot", tmp_path / "sizes.png"
    said = study("size", shop, "--seeds", 3, "--noise", 0.3, "--places", "1,3", "--within", 0.05, *files)
    assert "vehicles needed: 2" in said
    assert "chargers needed: 1" in said
    assert "places needed: 3" in said
    rows = list(csv.reader((tmp_path / "sizes.csv").read_text(encoding="utf-8-sig").splitlines()))[1:]
    assert [row[:3] for row in rows] == [["1", "2", "3"], ["2", "2", "3"], ["2", "1", "3"], ["2", "1", "1"]]
    assert all(0 < float(row[4]) < float(row[3]) / 4 for row in rows)
    assert (tmp_path / "sizes.png").read_bytes().startswith(b"\x89PNG")


def test_sizing_refuses_more_vehicles_than_can_park(tmp_path):
    done = command("study", "size", small_plant().write(tmp_path)[0], "--vehicles", "2,5")
    assert (done.returncode, "parking: has 2 places; add some, to try 5 vehicles" in done.stderr) == (2, True)


def test_an_interval_is_that_of_students_t():
    assert statistics.mean_and_margin([9, 10, 11]) == pytest.approx((10, 4.303 / 3**0.5), rel=1e-3)


def test_a_higher_penalty_finds_fewer_change_points(tmp_path):
    steps = [0, 0, 0, 4, 4, 4, 9, 9, 9]
    assert [statistics.change_points(range(9), steps, penalty) for penalty in (0.1, 2, 9)] == [[3, 6], [6], []]
    output = study("sweep", instance(tmp_path), "--solver", "dispatch", "--penalty", 9)
    assert "change points at a penalty of 9:\n  makespan none" in output


@pytest.mark.parametrize("asked", [("solve",), ("study", "bottleneck")])
def test_a_makespan_is_not_called_an_exit_time_and_runs_are_reported(asked, tmp_path):
    done = command(*asked, instance(tmp_path), "--solver", "iga", "--iterations", 0)
    (measures,) = [line for line in (done.stdout + done.stderr).splitlines() if "chargeNum" in line]
    assert measures.startswith("makespan ")
    assert "note: runs cut short: 2, the longest after 0 of 200 generations" in done.stderr


def test_notes_that_differ_only_in_their_counts_are_told_once():
    said = ["cut: 2, after 31 of 200", "M1 is at 0.5", "cut: 2, after 7 of 200", "M2 is at 0.5", "M1 is at 0.5"]
    assert merged(said) == ["cut: 2, after 7-31 of 200", "M1 is at 0.5", "M2 is at 0.5"]
