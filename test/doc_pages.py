"""Follows a page of the manual as a reader does.

A block that comes after "Save this as `NAME`:" is a file. In a `console` block, `$` begins a command, and the lines
under it are part of its output. There, `...` stands for any text. A command that is marked `# keeps running` does so
until a line `^C`.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack

from support import COMMAND

PROGRAMS = {"agv-scheduler": COMMAND, "python": [sys.executable]}
PATIENCE = 300  # seconds; the kernels may have to be compiled
ANSWER = re.compile(r"^(Type \w+ to .*:) (\w+)$", re.MULTILINE)


def save_files(page, folder):
    for name, content in re.findall(r"Save this as `(.+)`:\n\n```\w+\n((?s:.*?))```", page):
        (folder / name).write_text(content)


def run_commands(page, folder):
    """Check the output of each command, and return the exit statuses of those that have ended."""
    statuses, running = [], []
    with ExitStack() as stack:
        for line, shown in _steps(page):
            if line == "^C":
                process, output = running.pop()
                process.send_signal(signal.SIGINT)
            else:
                typed = "".join(f"{answer}\n" for _, answer in ANSWER.findall(shown))
                process, output = _start(line, typed, folder, stack)
            if line.endswith("# keeps running"):
                running.append((process, output))
                deadline = time.monotonic() + PATIENCE
                while _missing(shown, output()) and process.poll() is None and time.monotonic() < deadline:
                    time.sleep(0.05)
            else:
                statuses.append(process.wait(PATIENCE))
            assert not (missing := _missing(shown, output())), f"{line}\ndid not print {missing}, but:\n{output()}"
    return statuses


def _steps(page):
    for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
        _, *parts = re.split(r"^(\$ .*|\^C)\n", block, flags=re.MULTILINE)
        yield from zip(parts[::2], parts[1::2], strict=True)


def _start(line, typed, folder, stack):
    _, program, *arguments = shlex.split(line, comments=True)
    log = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (the stack closes it)
    process = subprocess.Popen(
        [*PROGRAMS[program], *arguments], cwd=folder, stdin=subprocess.PIPE, stdout=log, stderr=log, text=True
    )
    stack.callback(process.wait, PATIENCE)
    stack.callback(process.terminate)
    with process.stdin:
        process.stdin.write(typed)
    return process, lambda: os.pread(log.fileno(), 10**7, 0).decode(errors="replace")


def _missing(shown, output):
    lines = ANSWER.sub(r"\1", shown).splitlines()
    return [line for line in lines if not re.search(".*".join(map(re.escape, line.split("..."))), output)]
