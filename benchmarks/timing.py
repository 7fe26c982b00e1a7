"""What the timed benchmarks share: the test function, and side-by-side timing."""

import statistics
import time

import numba
import numpy as np


@numba.njit(cache=True)
def dtlz2(X):
    """With three objectives, compiled, so that nearly all the time measured is the optimiser's."""
    F = np.empty((len(X), 3))
    for i in range(len(X)):
        radius = 1.0
        for j in range(2, X.shape[1]):
            radius += (X[i, j] - 0.5) ** 2
        a, b = X[i, 0] * np.pi / 2, X[i, 1] * np.pi / 2
        F[i, 0], F[i, 1], F[i, 2] = radius * np.cos(a) * np.cos(b), radius * np.cos(a) * np.sin(b), radius * np.sin(a)
    return F


def search(budget, seed, n_variables=12, **options):
    """A run whose front of all evaluations, which no peer works out, is left unread."""
    import apmode

    return apmode.optimize(dtlz2, [(0, 1)] * n_variables, vectorized=True, budget=budget, seed=seed, **options)


def run_apmode(budget, seed, **options):
    """A whole run, with the front of all evaluations worked out."""
    return search(budget, seed, **options).F


def seconds(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def race(entrants, repeats):
    """Each entrant's median time. They take turns with each seed, after one round that is not counted."""
    rounds = [{name: seconds(run, seed) for name, run in entrants.items()} for seed in range(repeats + 1)]
    return {name: statistics.median(times[name] for times in rounds[1:]) for name in entrants}


def show_ratios(times, yardstick):
    for name, value in times.items():
        print(f"  {name:28}{value:8.3f} s  {value / times[yardstick]:7.3f} x {yardstick}")
