"""Runs each node in a process of its own, and leaves none behind."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

import yaml

from agv_scheduler.nodes.description import NodeDescription

SET_PARENT_DEATH_SIGNAL = 1
GRACE = 5.0  # seconds for the nodes to end by themselves


def ros_arguments(node: NodeDescription, folder: Path) -> list[str]:
    """Parameters go through a file, quoted, so that ROS takes no path or name for a number."""
    lines = [f"    {key}: {_scalar(value)}" for key, value in node.parameters.items()]
    path = folder / f"{node.name}.yaml"
    path.write_text("\n".join(["/**:", "  ros__parameters:", *lines, ""]), encoding="utf-8")
    return ["--ros-args", "--params-file", str(path), "--disable-external-lib-logs"]


def _scalar(value: object) -> str:
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=2**20).splitlines()[0]


class Supervisor:
    def __init__(self, nodes: Sequence[NodeDescription], folder: Path) -> None:
        self._commands = {
            node.name: [sys.executable, "-m", node.module, *ros_arguments(node, folder)] for node in nodes
        }
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Supervisor":
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
        for name, command in self._commands.items():
            self._processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C reaches this process alone, which then stops the nodes.
                preexec_fn=lambda: prctl(SET_PARENT_DEATH_SIGNAL, int(signal.SIGTERM)),
            )
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        for process in self._processes.values():
            process.terminate()
        deadline = time.monotonic() + GRACE
        for process in self._processes.values():
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def casualties(self) -> dict[str, int]:
        """The nodes that have ended, with their exit status."""
        return {name: status for name, process in self._processes.items() if (status := process.poll()) is not None}
