"""The two ways in which a request can fail."""

from collections.abc import Collection
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


class InputError(ValueError):
    """Bad input. `path` holds the keys that lead to it, and `origin` its file and line."""

    def __init__(self, cause: str, path: KeyPath = (), origin: str = "") -> None:
        self.cause, self.path, self.origin = cause, path, origin
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")
        super().__init__(": ".join(part for part in (origin, keys, cause) if part))


class NoPlanError(RuntimeError):
    """The input is well formed, but its work cannot be finished."""


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """Word a failed look-up, with the likeliest intended name."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name[:80].lower(), by_lower_case, n=1, cutoff=0.7)
    if close:
        return f"unknown {kind} {name!r}; did you mean {by_lower_case[close[0]]!r}?"
    listed = f"; expected one of {', '.join(known)}" if 0 < len(known) <= 12 else ""
    return f"unknown {kind} {name[:80]!r}{listed}"


def require_known(kind: str, name: str, known: Collection[str], path: KeyPath) -> None:
    if name not in known:
        raise InputError(unknown(kind, name, known), path)


def require_within(count: int, limit: int, what: str, path: KeyPath) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}", path)
