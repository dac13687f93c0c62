"""A node's durable state: named records in one SQLite file, written in all-or-nothing batches."""

import fcntl
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from agv_scheduler.formats.wire import decode_record, encode_record
from agv_scheduler.model.errors import InputError

Record = TypeVar("Record")

VERSION = 1
APPLICATION_ID = 0x41475653  # "AGVS"
LOCK_PATIENCE = 3.0  # seconds; the last owner may still be on its way out

_TABLE = (
    "CREATE TABLE records (kind TEXT, key TEXT, value BLOB NOT NULL, checksum INTEGER NOT NULL, UNIQUE (kind, key))"
)
_UPSERT = "INSERT INTO records VALUES (?1, ?2, ?3, ?4) ON CONFLICT (kind, key) DO UPDATE SET value = ?3, checksum = ?4"


class JournalWriteError(OSError):
    """Nothing of the batch was stored."""


class Journal:
    """Without a path it stores nothing. `durable` waits for the disk, so that a commit survives a power cut too.

    It uses a rollback journal: SQLite would take a damaged write-ahead log for a short one, and lose
    acknowledged orders without a word.
    """

    def __init__(self, path: Path | None = None, durable: bool = True) -> None:
        self.path = path
        self._pending: dict[tuple[str, str], object | None] = {}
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
                self._verify(self._database)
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

    def commit(self) -> None:
        """If it fails, the batch is kept for the next try."""
        if not (self._database and self._pending):
            return
        try:
            with self._database:
                for (kind, key), record in self._pending.items():
                    if record is None:
                        self._database.execute("DELETE FROM records WHERE kind = ? AND key = ?", (kind, key))
                    else:
                        value = record if isinstance(record, bytes) else encode_record(record).encode()
                        self._database.execute(_UPSERT, (kind, key, value, _checksum(kind, key, value)))
        except sqlite3.Error as error:
            raise JournalWriteError(f"the journal {self.path} cannot be written: {error}") from None
        self._pending.clear()

    def discard(self) -> None:
        self._pending.clear()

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

    def _verify(self, database: sqlite3.Connection) -> None:
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise sqlite3.DatabaseError("it is empty, or another program's file")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise InputError(f"has format version {version}; this release reads {VERSION}", origin=str(self.path))
        if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        for kind, key, value, checksum in database.execute("SELECT * FROM records"):
            if not isinstance(value, bytes) or checksum != _checksum(kind, key, value):
                raise sqlite3.DatabaseError(f"the {kind} record {key!r} fails its checksum")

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
        database.executescript(f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; {_TABLE};")
    draft.rename(path)


def _checksum(kind: str, key: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(f"{kind}\0{key}".encode()))
