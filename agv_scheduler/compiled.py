"""Numba decorators with a cache that is writable and never stale.

Numba checks only a function's own file, so it would keep machine code that inlined an older
version of a neighbour. The cache folder is therefore named after all the sources beside it.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate. It runs without the GIL."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A `hot_kernel` that is always inlined, so that passing tuples of arrays costs nothing."""
    return _compile(function, _nrt=False, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A `hot_kernel` that only other kernels can call. Without an entry for Python, it compiles far sooner."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inner_inline_kernel(function: Function) -> Function:
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def pasted_kernel(function: Function) -> Function:
    """Pasted into its caller's source. Each level of calls optimises all below it again, which this saves."""
    return _compile(function, _nrt=False, inline="always")


def _compile(function: Function, **options: bool | str) -> Function:
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        decorate: Any = numba.njit
        return cast(Function, decorate(cache=True, nogil=True, error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = users_folder


@cache
def _cache_folder(package: Path) -> str:
    """Kernels call only those of their own package, and of the `core` package beside it."""
    digest = hashlib.sha256()
    for source in [Path(__file__), *sorted(package.glob("*.py")), *sorted(package.parent.glob("core/*.py"))]:
        text = source.read_bytes()
        if b"kernel" in text or b"NamedTuple" in text:
            digest.update(text)
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    name = f"{package.name}-{digest.hexdigest()[:16]}"
    for root in (os.environ.get("NUMBA_CACHE_DIR") or caches, _private_temporary_folder):
        with suppress(OSError):
            folder = Path(root() if callable(root) else root) / "agv_scheduler" / name
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return str(folder)
    return tempfile.mkdtemp(prefix="agv_scheduler-")


def _private_temporary_folder() -> Path:
    """For a user without a writable home. Cached code is run, so nobody else may be able to write there."""
    folder = Path(tempfile.gettempdir()) / f"agv_scheduler-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder
