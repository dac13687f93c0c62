"""A search as a command runs it: with a progress bar, and Ctrl-C to keep the best so far."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from agv_scheduler.solvers.budget import Stop


def stop_after(seconds: float | None, iterations: int | None, default: float) -> Stop:
    return Stop(default if seconds is None and iterations is None else seconds, iterations, threading.Event())


@contextmanager
def watched(stop: Stop) -> Iterator[Callable[[float, float], None]]:
    """Yield the progress callback. A terminal gets a moving bar, and a log a line every few seconds."""
    cancel = stop.cancel or threading.Event()
    handler = signal.signal(signal.SIGINT, lambda *_: cancel.set())
    pause, layout = 0.1 if sys.stderr.isatty() else 2.0, "{percentage:3.0f}% {bar:30} {desc}"
    try:
        with tqdm(total=1.0, bar_format=layout, leave=False, mininterval=pause, miniters=0, delay=pause) as bar:

            def show(spent: float, best: float) -> None:
                bar.set_description_str(f"best {best:.6g}", refresh=False)
                bar.update(spent - bar.n)

            yield show
    finally:
        signal.signal(signal.SIGINT, handler)
