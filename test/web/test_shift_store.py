"""The dashboard's memory of the shift, across its restarts."""

from dataclasses import replace

import pytest
from web_support import ServedRun

from agv_scheduler.web.shift_report import shift_report
from agv_scheduler.web.view_thread import ViewThread
from support import site_of, small_plant


def memory(view):
    history, account = view.watch.history, view.watch.account
    done = history.executed(), list(history.endings), history.baselines, history.first_plan, history.open_orders
    return *done, list(account.marks), account.totals()


def restarted(shop, file, state, at=memory):
    viewer = ViewThread(shop, file)
    try:
        viewer.post("state", lambda view: view.on_state(state, 0.0))
        return viewer.look(at).result()
    finally:
        viewer.close()


@pytest.fixture
def stored(tmp_path):
    jobs = [{"id": f"J{n}", "due": 200, "operations": [{"M1": 120}]} for n in range(4)]
    site, file = site_of(small_plant(jobs=jobs), tmp_path), tmp_path / "dashboard.sqlite"
    with ServedRun(site, history=file) as served:
        served.advance(350)
        before = served.viewer.look(memory).result()
    assert (len(before[1]), len(before[4]), len(before[5])) == (2, 2, 2)
    return site.shop, file, served.run.watch.state, before


def test_a_restart_keeps_the_shift_and_notes_what_ended_meanwhile(stored):
    shop, file, state, before = stored
    assert restarted(shop, file, state) == before
    later = replace(state, time=700, jobs={}, tally=replace(state.tally, done=4, exit_time=600))
    assert "1 of 4 finished orders" in restarted(shop, file, later, lambda view: shift_report(view, None, None))


def test_a_report_says_so_if_the_start_of_its_period_is_no_longer_kept(stored, monkeypatch):
    monkeypatch.setattr("agv_scheduler.runs.history.MOST_TASKS", 3)
    shop, file, state, _ = stored
    pages = restarted(shop, file, state, lambda view: [shift_report(view, since, None) for since in (0, 345)])
    assert ["older work is not kept" in page for page in pages] == [True, False]


def test_the_history_of_another_run_is_dropped(stored):
    shop, file, state, _ = stored
    assert restarted(shop, file, replace(state, time=5))[1] == []


def test_a_damaged_history_is_left_alone_and_stops_nothing(stored, caplog):
    shop, file, state, _ = stored
    file.write_bytes(b"x" * 5000)
    assert restarted(shop, file, state)[1] == []
    assert (file.read_bytes(), "dashboard.sqlite: the journal is damaged" in caplog.text) == (b"x" * 5000, True)
