"""A node's durable state: named records and numbered logs in one SQLite file, written in all-or-nothing batches."""

import fcntl
import json
import sqlite3
import time
import zlib
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from agv_scheduler.formats.wire import decode_record, encode_record
from agv_scheduler.model.errors import InputError

Record = TypeVar("Record")

VERSION = 2
APPLICATION_ID = 0x41475653  # "AGVS"
LOCK_PATIENCE = 3.0  # seconds; the last owner may still be on its way out

_TABLE = (
    "CREATE TABLE records (kind TEXT, key TEXT, value BLOB NOT NULL, checksum INTEGER NOT NULL, UNIQUE (kind, key))"
)
_LOGS = (
    "CREATE TABLE logs (name TEXT, number INTEGER, value BLOB NOT NULL, checksum INTEGER NOT NULL,"
    " UNIQUE (name, number))"
)
_MIGRATIONS = {1: _LOGS}  # from each version to the next
_UPSERT = "INSERT INTO records VALUES (?1, ?2, ?3, ?4) ON CONFLICT (kind, key) DO UPDATE SET value = ?3, checksum = ?4"


class JournalWriteError(OSError):
    """Nothing of the batch was stored."""


class Journal:
    """Without a path it stores no records, and its logs only in memory.

    `durable` waits for the disk, so that a commit survives a power cut too.

    It uses a rollback journal: SQLite would take a damaged write-ahead log for a short one, and lose
    acknowledged orders without a word.
    """

    def __init__(self, path: Path | None = None, durable: bool = True) -> None:
        self.path = path
        self._pending: dict[tuple[str, str], object | None] = {}
        self._appended: list[tuple[str, Mapping[str, Any], int]] = []
        self._logs: dict[str, deque[tuple[int, Mapping[str, Any]]]] = {}
        self._database: sqlite3.Connection | None = None
        if path is None:
            return
        with self._opening():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = path.with_suffix(".lock").open("a")
            try:
                self._take_lock()
                if not path.exists():
                    _create(path)
                self._database = sqlite3.connect(path)
                version = self._verify(self._database)
                _migrate(self._database, version)
                self._database.execute("PRAGMA journal_mode = PERSIST")
                self._database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            except BaseException:
                self.close()
                raise

    def read(self, kind: str, record_type: type[Record]) -> dict[str, Record]:
        """The records of one kind, oldest first."""
        with self._opening():
            return {key: decode_record(record_type, value) for key, value in self.read_bytes(kind).items()}

    def read_bytes(self, kind: str) -> dict[str, bytes]:
        if self._database is None:
            return {}
        with self._opening():
            return dict(self._database.execute("SELECT key, value FROM records WHERE kind = ? ORDER BY rowid", (kind,)))

    def write(self, kind: str, key: str, record: object | None) -> None:
        """Add to the batch. A record is bytes or a frozen model object; None deletes."""
        if self._database:
            self._pending[kind, key] = record

    def remember(self, kind: str, recent: dict[str, Record], key: str, record: Record, most: int) -> None:
        """Add to a mapping and to the batch. Past `most` entries, the oldest is dropped from both."""
        recent[key] = record
        self.write(kind, key, record)
        if len(recent) > most:
            self.write(kind, oldest := next(iter(recent)), None)
            del recent[oldest]

    def append(self, log: str, entry: Mapping[str, Any], most: int) -> None:
        """Add to the batch. Entries are numbered from 1 as they are stored, and only the last `most` are kept."""
        if self._database:
            self._appended.append((log, entry, most))
        else:
            entries = self._logs.setdefault(log, deque(maxlen=most))
            entries.append((self.log_span(log)[1] + 1, entry))

    def log_span(self, log: str) -> tuple[int, int]:
        """The first and the last number that are stored. An empty log gives 1 and 0."""
        if self._database is None:
            entries = self._logs.get(log)
            return (entries[0][0], entries[-1][0]) if entries else (1, 0)
        query = "SELECT (SELECT min(number) FROM logs WHERE name = ?1), (SELECT max(number) FROM logs WHERE name = ?1)"
        first, last = self._database.execute(query, (log,)).fetchone()
        return first or 1, last or 0

    def read_log(self, log: str, after: int, most: int) -> list[tuple[int, Mapping[str, Any]]]:
        if self._database is None:
            skipped = max(0, after + 1 - self.log_span(log)[0])
            return list(islice(self._logs.get(log, ()), skipped, skipped + most))
        query = "SELECT number, value FROM logs WHERE name = ? AND number > ? ORDER BY number LIMIT ?"
        with self._opening():
            return [(number, json.loads(value)) for number, value in self._database.execute(query, (log, after, most))]

    def commit(self) -> None:
        """If it fails, the batch is kept for the next try."""
        if not (self._database and (self._pending or self._appended)):
            return
        try:
            with self._database:
                for (kind, key), record in self._pending.items():
                    if record is None:
                        self._database.execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
                    else:
                        value = record if isinstance(record, bytes) else encode_record(record).encode()
                        self._database.execute(_UPSERT, (kind, key, value, _checksum(kind, key, value)))
                for log, entry, most in self._appended:
                    number, value = self.log_span(log)[1] + 1, encode_record(entry).encode()
                    row = log, number, value, _checksum(log, str(number), value)
                    self._database.execute("INSERT INTO logs VALUES (?, ?, ?, ?)", row)
                    self._database.execute("DELETE FROM logs WHERE name = ? AND number <= ?", (log, number - most))
        except sqlite3.Error as error:
            raise JournalWriteError(f"the journal {self.path} cannot be written: {error}") from None
        self.discard()

    def discard(self) -> None:
        self._pending.clear()
        self._appended.clear()

    def close(self) -> None:
        if self._database:
            self._database.close()
        if self.path:
            self._lock.close()

    def _take_lock(self) -> None:
        deadline = time.monotonic() + LOCK_PATIENCE
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                return fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.05)
        raise InputError("another controller is using this journal; stop it first", origin=str(self.path))

    def _verify(self, database: sqlite3.Connection) -> int:
        """Return its version."""
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise sqlite3.DatabaseError("it is empty, or another program's file")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) not in (*_MIGRATIONS, VERSION):
            cause = f"has format version {version}; this release reads 1 to {VERSION}"
            raise InputError(cause, origin=str(self.path))
        if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        for query in ("SELECT * FROM records", "SELECT * FROM logs")[:version]:
            for kind, key, value, checksum in database.execute(query):
                if not isinstance(value, bytes) or checksum != _checksum(kind, str(key), value):
                    raise sqlite3.DatabaseError(f"the {kind} record {key!r} fails its checksum")
        return int(version)

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, ValueError) as error:
            if isinstance(error, InputError) and error.origin:
                raise
            cause = f"the journal is damaged ({error}). It was left as it is: restore a copy, or move its folder away"
            if isinstance(error, OSError) or any(word in str(error) for word in ("disk is full", "I/O", "unable to")):
                cause = f"the journal cannot be opened: {getattr(error, 'strerror', error)}"
            raise InputError(cause, origin=str(self.path)) from None


def _create(path: Path) -> None:
    """Under another name first, so that a journal that exists is never merely half made."""
    draft = path.with_suffix(".new")
    for leftover in (draft, Path(f"{draft}-journal"), Path(f"{path}-journal")):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as database:
        database.executescript(f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1; {_TABLE};")
        _migrate(database, 1)
    draft.rename(path)


def _migrate(database: sqlite3.Connection, version: int) -> None:
    """In one transaction, so that a kill leaves the old version or the new one."""
    if steps := [_MIGRATIONS[old] for old in range(version, VERSION)]:
        database.executescript(f"BEGIN; {'; '.join(steps)}; PRAGMA user_version = {VERSION}; COMMIT;")


def _checksum(kind: str, key: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(f"{kind}\0{key}".encode()))
