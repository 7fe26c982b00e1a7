"""SplitMix64 random numbers. The whole state is one integer, so a run can be saved as data."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from apmode.compiled.jit import kernel, part

Stream: TypeAlias = NDArray[np.uint64]


def new_stream(seed: int) -> Stream:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


def generator(rng: Stream) -> np.random.Generator:
    """A NumPy generator seeded from the stream, for draws outside the kernels."""
    return np.random.default_rng(next_bits(rng))


def draw_uniform(rng: Stream) -> float:
    """One number in [0, 1), for a draw outside the kernels."""
    return (int(next_bits(rng)) >> 11) * 2.0**-53


@part
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def next_bits(rng: Stream) -> np.uint64:
    return _advance(rng)


@part
def _advance(rng: Stream) -> np.uint64:
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(rng[0])


@part
def uniform(rng: Stream) -> float:
    """Uniform in [0, 1)."""
    return float(np.int64(_advance(rng) >> np.uint64(11))) * 2.0**-53


@part
def below(rng: Stream, count: int) -> int:
    """Uniform in 0 .. count - 1."""
    return int(uniform(rng) * count)
