"""The shortest step into a polytope, by Goldfarb and Idnani's dual active-set method.

It is compiled because a repair solves a small quadratic program for each design in each Newton step, and SciPy takes
them only one call at a time.
"""

import math

import numpy as np

from apmode.arrays import Bools, Floats, Ints
from apmode.compiled.jit import kernel, part

_DEPENDENT = 1e-24  # The squared length below which a unit normal lies in the span of the active ones.
_ROUNDING = 4e-15


@kernel
def shortest_steps(slopes: Floats, scales: Floats, least: Floats, most: Floats) -> Floats:
    """For each point, the step z of least length |z / scales| with least <= (slopes @ z, z) <= most.

    `slopes` holds a matrix for each point, or one for all. A scale of 0 holds a coordinate still. A limit that
    contradicts those already met is passed over, so the caller checks the outcome.
    """
    count, n, m = len(scales), scales.shape[1], slopes.shape[1]
    steps, normals, limits = np.zeros((count, n)), np.zeros((m, n)), np.zeros((2, m + n))
    Q, R, work = np.zeros((n + 1, n)), np.zeros((n + 1, n + 1)), np.zeros((2, n + 1))
    active, settled = np.zeros(n + 1, np.int64), np.zeros(m + n, np.bool_)
    for point in range(count):
        own = min(point, len(slopes) - 1)
        for row in range(m + n):
            length = 0.0
            if row < m:
                for j in range(n):
                    normals[row, j] = slopes[own, row, j] * scales[point, j]
                    length += normals[row, j] * normals[row, j]
                length = math.sqrt(length)
                for j in range(n):
                    normals[row, j] /= length
            else:
                length = scales[point, row - m]
            settled[row] = not 0 < length < math.inf
            limits[0, row], limits[1, row] = least[point, row] / length, most[point, row] / length
        _solve(steps, point, normals, limits, Q, R, work, active, settled)
        for j in range(n):
            steps[point, j] *= scales[point, j]
    return steps


@part
def _solve(
    Z: Floats,
    at: int,
    normals: Floats,
    limits: Floats,
    Q: Floats,
    R: Floats,
    work: Floats,
    active: Ints,
    settled: Bools,
) -> None:
    """The active normals are the columns of Q'R. `work` holds their multipliers, and the rates at which those fall."""
    m, n = normals.shape
    k = 0
    for _ in range(4 * (m + n) + 8):
        row, excess = _most_broken(Z, at, normals, limits, settled)
        if row < 0:
            return
        sign, excess, multiplier = (1.0 if excess > 0 else -1.0), abs(excess), 0.0
        settled[row] = True
        while True:
            for j in range(n):
                Q[k, j] = sign * normals[row, j] if row < m else (sign if j == row - m else 0.0)
            square = _orthogonalise(Q, R, k, row - m)
            full = excess / square if square > _DEPENDENT and k < n else math.inf
            step, leaving = full, -1
            for i in range(k - 1, -1, -1):
                rate = R[i, k]
                for later in range(i + 1, k):
                    rate -= R[i, later] * work[1, later]
                work[1, i] = rate = rate / R[i, i]
                if rate > 1e-13 and work[0, i] / rate < step:
                    step, leaving = work[0, i] / rate, i
            if step == math.inf:
                break
            multiplier += step
            for i in range(k):
                work[0, i] -= step * work[1, i]
            if full < math.inf:
                excess -= step * square
                for j in range(n):
                    Z[at, j] -= step * Q[k, j]
            if leaving < 0:
                R[k, k], work[0, k], active[k] = math.sqrt(square), multiplier, row
                for j in range(n):
                    Q[k, j] /= R[k, k]
                k += 1
                break
            settled[active[leaving]] = False
            k -= 1
            _remove(Q, R, work, active, leaving, k)


@part
def _most_broken(Z: Floats, at: int, normals: Floats, limits: Floats, settled: Bools) -> tuple[int, float]:
    m, n = normals.shape
    worst, excess = -1, 0.0
    for j in range(n):
        excess = max(excess, _ROUNDING * abs(Z[at, j]))
    for row in range(m + n):
        if not settled[row]:
            value = 0.0 if row < m else Z[at, row - m]
            for j in range(n if row < m else 0):
                value += normals[row, j] * Z[at, j]
            if value - limits[1, row] > abs(excess):
                worst, excess = row, value - limits[1, row]
            elif limits[0, row] - value > abs(excess):
                worst, excess = row, value - limits[0, row]
    return worst, excess


@part
def _orthogonalise(Q: Floats, R: Floats, k: int, axis: int) -> float:
    """Takes the earlier rows out of row k, again if much cancelled. The row starts along `axis`, unless that is < 0."""
    n, square = Q.shape[1], 0.0
    for i in range(k):
        R[i, k] = 0.0
    for sweep in range(2):
        for i in range(k):
            share = 0.0
            if sweep == 0 and axis >= 0:
                share = Q[i, axis] * Q[k, axis]
            else:
                for j in range(n):
                    share += Q[i, j] * Q[k, j]
            R[i, k] += share
            R[k, i] = share
        for i in range(k):
            share = R[k, i]  # Below the diagonal, where R has room.
            for j in range(n if share != 0 else 0):
                Q[k, j] -= share * Q[i, j]
        square = 0.0
        for j in range(n):
            square += Q[k, j] * Q[k, j]
        if square > 0.25:
            break
    return square


@part
def _remove(Q: Floats, R: Floats, work: Floats, active: Ints, leaving: int, k: int) -> None:
    """Closes the gap among the active normals, which leaves k of them, and rotates R back into a triangle."""
    for column in range(leaving, k):
        work[0, column], active[column] = work[0, column + 1], active[column + 1]
        for i in range(column + 2):
            R[i, column] = R[i, column + 1]
    for i in range(leaving, k):
        length = math.sqrt(R[i, i] * R[i, i] + R[i + 1, i] * R[i + 1, i])
        cos, sin = R[i, i] / length, R[i + 1, i] / length
        for j in range(i, k):
            R[i, j], R[i + 1, j] = cos * R[i, j] + sin * R[i + 1, j], cos * R[i + 1, j] - sin * R[i, j]
        for j in range(Q.shape[1]):
            Q[i, j], Q[i + 1, j] = cos * Q[i, j] + sin * Q[i + 1, j], cos * Q[i + 1, j] - sin * Q[i, j]
