"""The plant's ground truth, as JSON Lines."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agv_scheduler.model.errors import InputError

FORMAT = "agv-trace/1"


class TraceWriter:
    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("w", encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", origin=str(path)) from None
        self.write(0.0, "start", format=FORMAT)

    def write(self, time: float, kind: str, **fields: object) -> None:
        self._file.write(json.dumps({"t": round(time, 3), "type": kind, **fields}, separators=(",", ":")) + "\n")

    def close(self) -> None:
        self._file.close()


def read_trace(path: Path) -> Iterator[dict[str, Any]]:
    with path.open(encoding="utf-8") as file:
        yield from map(json.loads, file)
