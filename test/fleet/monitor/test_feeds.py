"""The progress feed and the record of events: gapless, true to the plant, and safe across restarts."""

import json
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.journal import Journal
from agv_scheduler.formats.shop_file import parse_shop
from agv_scheduler.model import limits
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.events import Sender
from agv_scheduler.model.state import VehicleReport
from agv_scheduler.traffic.site import Site
from support import Outcome, event, site_of, small_plant

RELEASE = Path(__file__).parents[2] / "release" / "e47f08d"
KEYS = ("job", "index", "machine", "vehicle")


def page(monitor, after=0, name="progress"):
    return json.loads(monitor.ledger.feeds.page(name, after, 1000))


def order(monitor, name):
    event = {"id": name, "type": "job_added", "job": {"id": name, "operations": [{"M1": 1}]}}
    return monitor.on_event_text(json.dumps(event), 3, Sender("http", "mes", "10.0.0.7"))


@pytest.mark.parametrize("seed", range(2))
def test_the_feed_tells_what_the_plant_did_once_however_often_the_monitor_restarts(tmp_path, seed):
    rng = random.Random(seed)
    script = [event(30, "machine_down", machine="M1"), event(50, "machine_up", machine="M1")]
    plant = small_plant([*script, event(2, "job_cancelled", job="J3")])
    outcome = Outcome(
        plant, tmp_path, 0.1, seed, lambda run: rng.random() < 0.2 and run.restart("monitor"), "dispatch", journal=True
    )
    records = page(outcome.assert_safe_and_finished().run.monitor)["records"]
    assert [record["number"] for record in records] == list(range(1, len(records) + 1))
    assert sorted(times := [record["time"] for record in records]) == times
    for kind in ("pick", "drop", "op_start", "op_end", "op_abort"):
        told, true = [record for record in records if record["type"] == kind], outcome.lines(kind)
        assert sorted([*map(own.get, KEYS)] for own in told) == sorted([*map(own.get, KEYS)] for own in true)
    ends = sorted(
        (record["job"], record["type"]) for record in records if record["type"] in ("job_done", "job_cancelled")
    )
    assert ends == [("J1", "job_done"), ("J2", "job_done"), ("J3", "job_cancelled")]


@pytest.mark.parametrize("is_stored", [False, True])
def test_only_the_latest_records_are_kept_and_none_is_given_past_a_gap(tmp_path, monkeypatch, is_stored):
    monkeypatch.setattr(limits, "PROGRESS_RECORDS", 3)
    with closing(Journal(tmp_path / "j.sqlite" if is_stored else None, durable=False)) as journal:
        monitor = Monitor(site_of(small_plant(jobs=[]), tmp_path), MonitorSettings(), journal)
        for name in "ABCDE":
            order(monitor, name)
        journal.commit()
        assert (page(monitor, 1)["first"], page(monitor, 1)["last"], page(monitor, 1)["records"]) == (3, 5, [])
        assert [[own["job"] for own in page(monitor, n)["records"]] for n in (2, 4, 5)] == [[*"CDE"], ["E"], []]


def test_what_the_journal_has_not_stored_is_not_told_and_leaves_no_gap(tmp_path):
    site = site_of(small_plant(jobs=[]), tmp_path)
    with closing(Journal(tmp_path / "j.sqlite", durable=False)) as journal:
        order(monitor := Monitor(site, MonitorSettings(), journal), "lost")
        assert page(monitor)["records"] == []
        journal.discard()
        order(monitor := Monitor(site, MonitorSettings(), journal), "kept")
        journal.commit()
        assert [(own["number"], own["job"]) for own in page(monitor)["records"]] == [(1, "kept")]


def test_each_event_is_recorded_once_with_its_sender_and_its_answer(tmp_path):
    monitor = Monitor(site_of(small_plant(), tmp_path), MonitorSettings())
    for name in ("R", "R", "J1"):
        order(monitor, name)
    monitor.on_event_text("{" * 5000, 4)
    first, refused, broken = page(monitor, name="events")["records"]
    assert (first["id"], first["type"], first["accepted"]) == ("R", "job_added", True)
    assert first["sender"] == {"via": "http", "token": "mes", "address": "10.0.0.7"}
    assert (refused["accepted"], refused["reason"]) == (False, "job.id: there already is a job 'J1'")
    assert (broken["type"], broken["sender"]["via"], len(broken["text"])) == (None, "topic", limits.RECORDED_TEXT)


def released_journal(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((RELEASE / "monitor.sql").read_text())
    return path


def stored(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0], list(database.execute("SELECT * FROM records"))


def test_a_journal_of_the_release_is_migrated_whole_and_its_feed_begins_at_1(tmp_path):
    version, records = stored(path := released_journal(tmp_path / "monitor.sqlite"))
    Journal(path).close()
    assert (version, stored(path)) == (1, (2, records))
    site = Site(parse_shop(read_document(RELEASE / "shop.yaml")))
    with closing(Journal(path)) as journal:
        monitor = Monitor(site, MonitorSettings(), journal)
        assert (list(monitor.state(32).jobs), monitor.has_accepted("script-1-908e52ea")) == (["J1", "J2", "R1"], True)
        monitor.on_vehicle_report("agv1", VehicleReport(20, "m1", 2, revision=9), 40)
        journal.commit()
        assert [(own["number"], own["type"], own["job"]) for own in page(monitor)["records"]] == [(1, "drop", "J1")]


def test_a_migration_that_fails_leaves_the_journal_as_it_was(tmp_path):
    with closing(sqlite3.connect(path := released_journal(tmp_path / "monitor.sqlite"))) as database:
        database.execute("CREATE TABLE logs (other)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="It was left as it is"):
        Journal(path)
    assert path.read_bytes() == before
