"""What the fleet benchmarks share."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from agv_scheduler.cli.files import load_script, load_site
from agv_scheduler.formats.document import read_document
from agv_scheduler.formats.trace import TraceWriter
from agv_scheduler.nodes.description import isolation
from agv_scheduler.runs.virtual_run import RunSettings, VirtualRun
from agv_scheduler.studies.random_plants import PlantFiles


@contextmanager
def written(plant: PlantFiles) -> Iterator[Path]:
    """A folder with shop.yaml, map.yaml and events.yaml."""
    with tempfile.TemporaryDirectory() as folder:
        plant.write(Path(folder))
        yield Path(folder)


@contextmanager
def virtual_run(folder: Path, settings: RunSettings, trace: bool = False) -> Iterator[VirtualRun]:
    site = load_site(read_document(folder / "shop.yaml"))
    with closing(TraceWriter(folder / "trace.jsonl")) as writer:
        yield VirtualRun(site, load_script(folder / "events.yaml", site), settings, writer if trace else None)


@contextmanager
def live_fleet(folder: Path, *arguments: object) -> Iterator[subprocess.Popen]:
    """`up`, in a domain of its own that this process shares."""
    os.environ.update(isolation())
    command = [sys.executable, "-m", "agv_scheduler", "up", folder / "shop.yaml", *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def node_ids(up: subprocess.Popen) -> list[int]:
    return [int(pid) for pid in Path(f"/proc/{up.pid}/task/{up.pid}/children").read_text().split()]


def resident_megabytes(pid: int | str = "self") -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
