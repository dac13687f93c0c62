"""A random generator whose state is an array, so that each search thread repeats exactly."""

import numpy as np

from agv_scheduler.compiled import inline_kernel
from agv_scheduler.solvers.core.arrays import Array


def random_state(seed: int, stream: int) -> Array:
    return np.random.SeedSequence([abs(seed), seed < 0, stream]).generate_state(1, np.uint64) | np.uint64(1)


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
def geometric(state: Array, go_on: float) -> int:
    """How many times in a row something of probability `go_on` happens."""
    count, drawn, bound = 0, uniform(state), go_on
    while drawn < bound:
        count, bound = count + 1, bound * go_on
    return count
