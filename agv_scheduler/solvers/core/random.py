"""A random generator whose state is an array, so that each search thread repeats exactly."""

import numpy as np

from agv_scheduler.compiled import inline_kernel
from agv_scheduler.solvers.core.arrays import Array

_QUANTILES = 1024
_EXPONENTIAL = -np.log((np.arange(_QUANTILES) + 0.5) / _QUANTILES).astype(np.float32)


def random_state(seed: int, stream: int) -> Array:
    """The state is the first word. The rest keeps two threads' states off one cache line."""
    return np.random.SeedSequence([abs(seed), int(seed < 0), stream]).generate_state(16, np.uint64) | np.uint64(1)


@inline_kernel
def _bits(state: Array) -> int:
    """The high 32 bits of a 64-bit multiplicative congruential generator."""
    state[0] *= np.uint64(0xD1342543DE82EF95)
    return np.int64(state[0] >> np.uint64(32))  # type: ignore[return-value]


@inline_kernel
def uniform(state: Array) -> float:
    """Between 0 and 1, and never either."""
    return (_bits(state) + 0.5) / 2.0**32


@inline_kernel
def below(state: Array, bound: int) -> int:
    return (_bits(state) * bound) >> 32


@inline_kernel
def exponential(state: Array) -> float:
    """With a mean of 1."""
    return float(_EXPONENTIAL[below(state, _QUANTILES)])


@inline_kernel
def geometric(state: Array, spread: float) -> int:
    """0, 1, 2, ..., each less likely than the last by the factor e ** (-1 / spread)."""
    return int(exponential(state) * spread)
