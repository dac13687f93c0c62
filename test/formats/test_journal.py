"""The journal: what survives, and what is refused."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest.mock import patch
from uuid import UUID

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agv_scheduler.fleet.monitor import Monitor
from agv_scheduler.fleet.monitor.sensors import MonitorSettings
from agv_scheduler.fleet.router import Router
from agv_scheduler.formats import journal as journal_module
from agv_scheduler.formats.journal import Journal
from agv_scheduler.model.errors import InputError
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from support import site_of, small_plant

STORED = Path(__file__).parent / "journal_version_1"
EVENTS = [
    {"type": "job_added", "job": {"id": "R", "due": 90, "operations": [{"M1": 4, "M2": 5}]}},
    {"type": "job_changed", "job": "J2", "priority": 3},
    {"type": "job_cancelled", "job": "J3"},
    {"type": "machine_down", "machine": "M2"},
    {"type": "lane_closed", "lane": ["c", "b"]},
    {"type": "vehicle_paused", "vehicle": "agv2"},
    {"type": "vehicle_added", "vehicle": "agv3", "node": "p3"},
    {"type": "fleet_paused"},
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return site_of(small_plant(parking=["p1", "p2", "p3"]), tmp_path_factory.mktemp("shop"))


def fill(site, path):
    with closing(Journal(path, durable=False)) as journal:
        monitor = Monitor(site, MonitorSettings(), journal)
        for number, event in enumerate(EVENTS):
            assert monitor.on_event_text(json.dumps({"id": f"e{number}", **event}), 0).accepted
        journal.commit()
        return monitor.state(0), monitor.ledger.take_new_orders()


def reopen(site, path):
    with closing(Journal(path)) as journal:
        monitor = Monitor(site, MonitorSettings(), journal)
        assert monitor.has_accepted("e0")
        return monitor.state(0), monitor.ledger.take_new_orders()


def test_every_kind_of_event_survives(site, tmp_path):
    assert fill(site, tmp_path / "j.sqlite") == reopen(site, tmp_path / "j.sqlite")


def test_journals_of_format_version_1_open_whole(site, tmp_path):
    for name in ("monitor", "router"):
        with closing(sqlite3.connect(tmp_path / f"{name}.sqlite")) as database:
            database.executescript((STORED / f"{name}.sql").read_text())
    assert reopen(site, tmp_path / "monitor.sqlite") == fill(site, tmp_path / "fresh.sqlite")
    with closing(Journal(tmp_path / "router.sqlite")) as journal:
        state = Monitor(site, MonitorSettings()).state(0)
        outlook = Router(site, journal=journal).step(state).outlook
    assert (outlook.vehicles["agv1"].errand.origin, outlook.revision) == ("raw", 1)


@given(st.data())
def test_a_damaged_journal_is_refused_or_reads_the_same(site, tmp_path_factory, data):
    path = tmp_path_factory.mktemp("journal") / "j.sqlite"
    with patch("uuid.uuid4", lambda: UUID(int=7)):  # A feed's id is random, and the bytes must repeat.
        expected, content = fill(site, path), bytearray(path.read_bytes())
    if data.draw(st.booleans()):
        content[data.draw(st.sampled_from([n for n, byte in enumerate(content) if byte]))] ^= 0x14
    else:
        del content[data.draw(st.integers(0, len(content) - 1)) :]
    path.write_bytes(content)
    try:
        assert reopen(site, path) == expected
    except InputError as error:
        assert str(path) in str(error)
        assert path.read_bytes() == content


def test_a_later_format_version_is_refused_by_name(site, tmp_path):
    fill(site, tmp_path / "j.sqlite")
    with closing(sqlite3.connect(tmp_path / "j.sqlite")) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="format version 3; this release reads 1 to 2"):
        Journal(tmp_path / "j.sqlite")


def test_a_journal_has_one_owner(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "LOCK_PATIENCE", 0.1)
    with closing(Journal(tmp_path / "j.sqlite")), pytest.raises(InputError, match="another controller"):
        Journal(tmp_path / "j.sqlite")


def test_open_jobs_that_no_longer_fit_the_shop_are_refused_not_dropped(site, tmp_path):
    fill(site, tmp_path / "j.sqlite")
    smaller = site_of(small_plant(machines={"M1": {"node": "m1"}}, jobs=[]), tmp_path)
    with pytest.raises(InputError, match="unknown machine 'M2'"):
        reopen(smaller, tmp_path / "j.sqlite")


def test_a_map_may_not_change_under_a_moving_vehicle(site, tmp_path):
    run = VirtualRun(site, [], RunSettings(iterations=1000, state=tmp_path))
    for _ in range(10):
        run.cycle()
    run.close()
    plant = small_plant()
    plant.lane_map["nodes"]["c"] = [9, 6]
    with closing(Journal(tmp_path / "router.sqlite")) as journal, pytest.raises(InputError, match="under way"):
        Router(site_of(plant, tmp_path), journal=journal)
