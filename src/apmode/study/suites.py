"""The DTLZ (Deb, Thiele, Laumanns and Zitzler) and ZDT (Zitzler, Deb and Thiele) problems, with their true fronts."""

import itertools
import math
from functools import partial

import numpy as np

from apmode.analysis.front import non_dominated
from apmode.arrays import Floats
from apmode.errors import InputError, whole_number
from apmode.problem.sizes import check_size
from apmode.study.cases import Case

FRONT_POINTS = 5000
_DISTANCE_VARIABLES = {1: 5, 2: 10, 3: 10, 4: 10, 5: 10, 6: 10, 7: 20}
_ZDT_VARIABLES = {1: 30, 2: 30, 3: 30, 4: 10, 6: 10}
_ZDT6_LEAST_F1 = 0.2807753191


def dtlz(number: int, n_objectives: int = 3, n_variables: int | None = None) -> Case:
    """DTLZ1 to DTLZ7, vectorised. By default with the authors' numbers of variables.

    Beyond three objectives, the fronts of DTLZ5 and DTLZ6 have parts off their curve, so those come without one.

    Args:
        number: From 1 to 7.
        n_objectives: Two or more.
        n_variables: At least as many as the objectives.

    Examples:
        >>> dtlz(2, n_objectives=5)
        <Case DTLZ2 (5 objectives)>
    """
    if number not in _DISTANCE_VARIABLES:
        raise InputError(f"There is no DTLZ{number}. Choose from 1 to 7.")
    m = whole_number("n_objectives", n_objectives, 2)
    n = m - 1 + _DISTANCE_VARIABLES[number] if n_variables is None else whole_number("n_variables", n_variables, m)
    check_size("objectives", m)
    check_size("variables", n)
    name = f"DTLZ{number} ({m} objectives{'' if n_variables is None else f', {n} variables'})"
    return Case(name, partial(_dtlz, number, m), [(0, 1)] * n, vectorized=True, front=_dtlz_front(number, m))


def zdt(number: int, n_variables: int | None = None) -> Case:
    """ZDT1 to ZDT4 and ZDT6, vectorised.

    Args:
        number: 1, 2, 3, 4 or 6.
        n_variables: Two or more; by default the authors' 30, or 10 for ZDT4 and ZDT6.

    Examples:
        >>> zdt(1, n_variables=5)
        <Case ZDT1 (5 variables)>
    """
    if number not in _ZDT_VARIABLES:
        raise InputError(f"There is no real-valued ZDT{number}. Choose from 1, 2, 3, 4 and 6.")
    n = _ZDT_VARIABLES[number] if n_variables is None else whole_number("n_variables", n_variables, 2)
    check_size("variables", n)
    f1 = np.linspace(_ZDT6_LEAST_F1 if number == 6 else 0, 1, FRONT_POINTS)
    curve = np.column_stack((f1, _zdt_shape(number, f1, np.ones_like(f1))))
    name = f"ZDT{number}{'' if n_variables is None else f' ({n} variables)'}"
    bounds = [(0, 1)] + [(-5, 5) if number == 4 else (0, 1)] * (n - 1)
    return Case(name, partial(_zdt, number), bounds, vectorized=True, front=curve[non_dominated(curve)])


def _dtlz(number: int, m: int, X: Floats) -> Floats:
    position, distance = X[:, : m - 1], X[:, m - 1 :]
    if number == 7:
        g = 1 + 9 * distance.mean(axis=1)
        return np.column_stack((position, (1 + g) * m - _ripple(position).sum(axis=1)))
    offset = distance - 0.5
    if number in (1, 3):
        terms = 100 * (1 + offset**2 - np.cos(20 * np.pi * offset))
    else:
        terms = distance**0.1 if number == 6 else offset**2
    g = terms.sum(axis=1, keepdims=True)
    if number == 1:
        return 0.5 * (1 + g) * _products(position, 1 - position)
    if number == 4:
        position = position**100
    elif number in (5, 6):
        position = np.column_stack((position[:, 0], (1 + 2 * g * position[:, 1:]) / (2 * (1 + g))))
    return (1 + g) * _products(np.cos(position * (np.pi / 2)), np.sin(position * (np.pi / 2)))


def _products(along: Floats, across: Floats) -> Floats:
    """Objective i is the product of the first m - i of `along`, and the next of `across`."""
    F = np.ones((len(along), along.shape[1] + 1))
    F[:, 1:] = along.cumprod(axis=1)
    F[:, :-1] *= across
    return F[:, ::-1]


def _ripple(f: Floats) -> Floats:
    return f * (1 + np.sin(3 * np.pi * f))


def _dtlz_front(number: int, m: int) -> Floats | None:
    if number <= 4:
        simplex = _simplex_lattice(m)
        return simplex / 2 if number == 1 else simplex / np.linalg.norm(simplex, axis=1, keepdims=True)
    if number < 7:
        X = np.full((FRONT_POINTS, m), 0.5)
        X[:, 0] = np.linspace(0, 1, FRONT_POINTS)
        return _dtlz(5, m, X) if m <= 3 else None
    from scipy.stats.qmc import Halton

    # Each of the first objectives is optimal exactly where its ripple is higher than anywhere before.
    axis = np.linspace(0, 1, 20 * FRONT_POINTS)
    optimal = axis[_ripple(axis) >= np.maximum.accumulate(_ripple(axis))]
    spread = np.vstack((Halton(m - 1, scramble=False).random(FRONT_POINTS - 1), np.ones(m - 1)))
    position = optimal[(spread * (len(optimal) - 1)).astype(int)]
    return _dtlz(7, m, np.column_stack((position, np.zeros(FRONT_POINTS))))


def _simplex_lattice(m: int) -> Floats:
    """Das and Dennis's evenly spaced points whose coordinates sum to 1."""
    parts = next(p for p in itertools.count(1) if math.comb(p + m, m - 1) > FRONT_POINTS)
    bars = np.array(list(itertools.combinations(range(parts + m - 1), m - 1)))
    return (np.diff(bars, prepend=-1, append=parts + m - 1) - 1) / parts


def _zdt(number: int, X: Floats) -> Floats:
    f1, rest = X[:, 0], X[:, 1:]
    if number == 4:
        g = 1 + (10 + rest**2 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)
    elif number == 6:
        f1, g = 1 - np.exp(-4 * f1) * np.sin(6 * np.pi * f1) ** 6, 1 + 9 * rest.mean(axis=1) ** 0.25
    else:
        g = 1 + 9 * rest.mean(axis=1)
    return np.column_stack((f1, _zdt_shape(number, f1, g)))


def _zdt_shape(number: int, f1: Floats, g: Floats) -> Floats:
    if number in (2, 6):
        return g * (1 - (f1 / g) ** 2)
    return g * (1 - np.sqrt(f1 / g)) - (f1 * np.sin(10 * np.pi * f1) if number == 3 else 0)
