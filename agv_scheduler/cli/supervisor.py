"""Runs each node in a process of its own, starts again one that dies, and leaves none behind."""

import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from types import TracebackType

import click
import yaml

from agv_scheduler.model.errors import InputError, NoPlanError
from agv_scheduler.nodes.description import SUPERVISOR_VARIABLE, NodeDescription

GRACE = 5.0  # seconds for the nodes to end by themselves
SHORT_LIFE = 30.0
MOST_CRASHES = 5  # in a row, each after a short life
BAD_INPUT = 2


def irreplaceable_nodes(plant: str) -> tuple[str, ...]:
    """A new Gazebo would put every vehicle back at its start, and a new plant node could not join the old one."""
    return ("gazebo", "plant") if plant == "gazebo" else ()


def ros_arguments(node: NodeDescription, folder: Path) -> list[str]:
    """Parameters go through a file, quoted, so that ROS takes no path or name for a number."""
    lines = [f"    {key}: {_scalar(value)}" for key, value in node.parameters.items()]
    path = folder / f"{node.name}.yaml"
    path.write_text("\n".join(["/**:", "  ros__parameters:", *lines, ""]), encoding="utf-8")
    return ["--ros-args", "--remap", f"__node:={node.name}", "--params-file", str(path), "--disable-external-lib-logs"]


def _scalar(value: object) -> str:
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=2**20).splitlines()[0]


class Supervisor:
    """`failure` is set once a node cannot be kept running, or once one of the `irreplaceable` ones ends."""

    def __init__(self, nodes: Sequence[NodeDescription], folder: Path, irreplaceable: Collection[str] = ()) -> None:
        self._irreplaceable = irreplaceable
        self._commands = {n.name: [sys.executable, "-m", n.module, *ros_arguments(n, folder)] for n in nodes}
        self._running: dict[str, tuple[subprocess.Popen[bytes], float]] = {}
        self._crashes: Counter[str] = Counter()
        self.failure: Exception | None = None

    def __enter__(self) -> "Supervisor":
        os.environ[SUPERVISOR_VARIABLE] = str(os.getpid())
        for name in self._commands:
            self._start(name)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        for process, _ in self._running.values():
            process.terminate()
        deadline = time.monotonic() + GRACE
        for process, _ in self._running.values():
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def revive(self) -> None:
        for name, (process, born) in list(self._running.items()):
            if (status := process.poll()) is None or self.failure:
                continue
            crashed = status not in (0, -signal.SIGKILL, -signal.SIGTERM) and time.monotonic() - born < SHORT_LIFE
            self._crashes[name] = self._crashes[name] + 1 if crashed else 0
            if name == "dashboard" and (status == BAD_INPUT or self._crashes[name] >= MOST_CRASHES):
                click.echo("the dashboard cannot run; the fleet goes on without it", err=True)
                del self._running[name]
            elif status == BAD_INPUT:
                self.failure = InputError(f"the {name} node refused to run, for the reason above")
            elif name in self._irreplaceable:
                self.failure = NoPlanError(f"the {name} node ended with status {status}, and cannot be started again")
            elif self._crashes[name] >= MOST_CRASHES:
                self.failure = NoPlanError(f"the {name} node crashed {MOST_CRASHES} times in a row")
            else:
                click.echo(f"the {name} node ended with status {status}; starting it again", err=True)
                self._start(name)

    def _start(self, name: str) -> None:
        # In a session of its own, Ctrl-C reaches this process alone, which then stops the nodes.
        process = subprocess.Popen(self._commands[name], stdin=subprocess.DEVNULL, start_new_session=True)
        self._running[name] = process, time.monotonic()
