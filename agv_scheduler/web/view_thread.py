"""Keeps the view on a thread of its own, so that no event waits while a large plant is decoded or reported."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from agv_scheduler.formats.journal import Journal, JournalWriteError
from agv_scheduler.model.errors import InputError
from agv_scheduler.model.shop import Shop
from agv_scheduler.runs.shift_store import ShiftStore
from agv_scheduler.web.view import FleetView

Result = TypeVar("Result")

SAVE_PERIOD = 2.0  # wall seconds
CLOCK_SLACK = 60.0  # seconds; a run that is further behind the stored one is another run

_log = logging.getLogger(__name__)


class ViewThread:
    """The shift's history is kept in `file`. The fleet does not depend on that, so trouble with it is only logged."""

    def __init__(self, shop: Shop, file: Path | None = None) -> None:
        self._shop, self._file, self._thread = shop, file, ThreadPoolExecutor(1)
        self._inbox: dict[object, Callable[[FleetView], None]] = {}
        self._saved_at, self._can_save = 0.0, True
        self._thread.submit(self._open).result()

    def post(self, subject: object, news: Callable[[FleetView], None]) -> None:
        """Only the latest news of each subject is read."""
        self._inbox[subject] = news

    def look(self, at: Callable[[FleetView], Result]) -> Future[Result]:
        return self._thread.submit(self._look, at)

    def close(self) -> None:
        self._thread.submit(self._close)
        self._thread.shutdown()

    def _look(self, at: Callable[[FleetView], Result]) -> Result:
        for subject in list(self._inbox):
            try:
                self._inbox.pop(subject)(self._view)
            except InputError as error:
                _log.error("%s: %s", subject, error)
        if self._file and self._view.state and self._view.state.time + CLOCK_SLACK < self._stored_time:
            self._journal.close()
            self._file.unlink()
            messages = self._view
            self._open()
            self._view.take_over(messages)
        if time.monotonic() - self._saved_at > SAVE_PERIOD:
            self._save()
        return at(self._view)

    def _open(self) -> None:
        self._view, self._journal = FleetView(self._shop), Journal()
        try:
            self._journal = Journal(self._file, durable=False)
            self._store = ShiftStore(self._journal, self._view.watch)
        except InputError as error:
            _log.warning("%s. Until then the dashboard shows only what happens from now on", error)
            self._journal.close()
            self._view, self._journal, self._file = FleetView(self._shop), Journal(), None
        self._stored_time = self._store.time if self._file else 0.0

    def _save(self) -> None:
        self._saved_at = time.monotonic()
        if self._file and self._view.state:
            try:
                self._store.save()
                self._can_save = True
            except JournalWriteError as error:
                if self._can_save:
                    _log.warning("%s", error)
                self._can_save = False

    def _close(self) -> None:
        self._look(lambda _: self._save())
        self._journal.close()
