"""Keeps Python's search for garbage cycles from holding up a long-running process."""

import gc

NEW_OBJECTS_PER_SEARCH = 100_000  # One large schedule is tens of thousands, and none of them is in a cycle.


def search_for_garbage_rarely() -> None:
    """Call it once everything is loaded: what exists by then, such as the compiler's objects, is left alone."""
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS_PER_SEARCH)
