"""A line and a parabola for each column, added up: what can still be learned with many columns and few points.

MacKay's updates shrink the terms that are not needed. A step costs O(n^2 d + n^3).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from apmode.arrays import Floats, Ints
from apmode.models.emulation.basis import Change
from apmode.models.likelihood import solve

STEPS, LEAST_NOISE, CONSTANT = 8, 1e-6, 4.0
POOLING = 0.05  # The weight, in evaluations, of the belief that a term is like the others of its kind.


class Trend:
    def __init__(self, X: Floats, options: Ints, y: Floats, n_tuned: int, steps: int) -> None:
        """It is quick enough to tune on all rows, in steps of its own."""
        self._options, self._centre, self._unit = options, y.mean(), y.std() or 1.0
        terms, self._owners, kinds = _terms(X, options)
        targets, prior, noise = (y - self._centre) / self._unit, np.full(len(kinds), 1 / len(kinds)), 0.1
        for _ in range(STEPS):
            matrix = (terms * prior) @ terms.T + CONSTANT
            (root,), (weights,), _ = solve(matrix[None], np.array([[noise]]), targets[None])
            self._prior, self._noise, self._constant = prior, noise, CONSTANT * weights.sum()
            self._coefficients, whitened = prior * (weights @ terms), root @ terms
            determined, squares = prior * (whitened**2).sum(axis=0), self._coefficients**2
            usual = np.bincount(kinds, squares) / np.maximum(np.bincount(kinds, determined), 1e-12)
            prior = (squares + POOLING * usual[kinds]) / (determined + POOLING)
            noise = max(noise * (weights @ weights) / (root**2).sum(), LEAST_NOISE)
        self._explained = np.column_stack((whitened * self._prior, CONSTANT * root.sum(axis=1)))

    def predict(self, X: Floats) -> tuple[Floats, Floats]:
        terms = _terms(X, self._options)[0]
        explained = ((terms @ self._explained[:, :-1].T + self._explained[:, -1]) ** 2).sum(axis=1)
        variance = np.maximum(terms**2 @ self._prior + CONSTANT - explained, 0) + self._noise
        return self._centre + self._unit * (self._constant + terms @ self._coefficients), self._unit * np.sqrt(variance)

    def varied(self, X: Floats, changes: Iterable[Change]) -> Iterator[Floats]:
        total = self._constant + _terms(X, self._options)[0] @ self._coefficients
        for columns, new in changes:
            before, after = (_terms(part, self._options[columns])[0] for part in (X[:, columns], new))
            is_changed = np.bincount(columns, minlength=len(self._options))[self._owners] > 0
            yield self._centre + self._unit * (total + (after - before) @ self._coefficients[is_changed])


def _terms(X: Floats, options: Ints) -> tuple[Floats, Ints, Ints]:
    """Their values by row, the column of each, and its kind: a line, a parabola or an option."""
    numbers, choices = np.flatnonzero(options == 0), np.flatnonzero(options)
    lines, owners = np.sqrt(3) * (2 * X[:, numbers] - 1), choices.repeat(options[choices])
    chosen = [np.floor(X[:, [j]] * options[j]) == np.arange(options[j]) for j in choices]
    kinds = np.repeat([0, 1, 2], [len(numbers), len(numbers), len(owners)])
    return np.hstack((lines, np.sqrt(5) / 2 * (lines**2 - 1), *chosen)), np.r_[numbers, numbers, owners], kinds
