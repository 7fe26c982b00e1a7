"""The random stream and the vector reductions, against known answers."""

import math

import numpy as np
import pytest

from apmode.compiled import vector
from apmode.compiled.jit import kernel
from apmode.compiled.random import next_bits


def test_the_stream_is_splitmix64():
    stream = np.array([1234567], np.uint64)
    assert [next_bits(stream) for _ in range(3)] == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_a_kernel_neither_reorders_nor_fuses():
    @kernel
    def sums(values):
        total = np.float32(0)
        for i in range(values.shape[1]):
            total += values[0, i] * values[1, i]
        return total, vector.positive_sum(values, 0)

    values = np.random.default_rng(0).normal(size=(2, 800)).astype(np.float32)
    total, positive = sums(values)
    assert total == (values[0] * values[1]).cumsum()[-1]
    assert positive == pytest.approx(math.fsum(values[0][values[0] > 0]), rel=1e-6)
