"""The plant's ground truth, as JSON Lines."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from agv_scheduler.model.errors import InputError

FORMAT = "agv-trace/1"


class TraceWriter:
    """A resumed plant goes on after the first `keep` bytes; what followed them was never reported."""

    def __init__(self, path: Path, keep: int = 0) -> None:
        try:
            resumes = 0 < keep <= (path.stat().st_size if path.is_file() else 0)
            if resumes:
                os.truncate(path, keep)
            self._file = path.open("a" if resumes else "w", encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", origin=str(path)) from None
        self._poses: dict[str, tuple[object, str, str]] = {}
        if not resumes:
            self.write(0.0, "start", format=FORMAT)

    def flush(self) -> int:
        """Return the length of the file."""
        self._file.flush()
        return os.fstat(self._file.fileno()).st_size

    def write(self, time: float, kind: str, **fields: object) -> None:
        self._file.write(json.dumps({"t": round(time, 3), "type": kind, **fields}, separators=(",", ":")) + "\n")

    def write_poses(self, time: float, rows: Iterable[tuple[str, float, float, float]]) -> None:
        """Each row is a name, x, y and a charge. Most of a trace is these lines, so a vehicle's text is kept."""
        texts = []
        for row in rows:
            known, key, text = self._poses.get(row[0]) or (None, json.dumps(row[0]), "")
            if row != known:
                text = f"{key}:[{row[1]:.5f},{row[2]:.5f},{row[3]:.6f}]"
                self._poses[row[0]] = row, key, text
            texts.append(text)
        self._file.write(f'{{"t":{round(time, 3)},"type":"poses","vehicles":{{{",".join(texts)}}}}}\n')

    def close(self) -> None:
        self._file.close()


def read_trace(path: Path) -> Iterator[dict[str, Any]]:
    with path.open(encoding="utf-8") as file:
        yield from map(json.loads, file)
