"""Problems from pymoo, jMetalPy and COCO behind one interface, and the score of a run on them.

A name is `source:problem[:size]`: `pymoo:wfg4:14x3` has 14 variables and 3 objectives, and `coco:f2:d10i1` is
bbob-biobj function 2 in dimension 10, instance 1. `bbob:f2:d10i1` has one objective, and `switches:knapsack:150`
has 150 switches. The ending `@moved` puts the optimum elsewhere.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module

import moocore
import numpy as np

REFERENCE = 1.1
MOST_DIGITS = 8


@dataclass
class Benchmark:
    """Called with rows, it returns their objectives and then constraints, and remembers them."""

    function: Callable
    low: np.ndarray
    high: np.ndarray
    n_objectives: int
    n_constraints: int = 0
    seen: list = field(default_factory=list)
    has_switches: bool = False  # Every variable is then off below 0.5, and on from there.
    kinds: str = ""  # A letter for each variable: real, integer, or a choice by its position. Empty if all are real.

    def __call__(self, X):
        Y = np.asarray(self.function(np.atleast_2d(X).astype(float)), float)
        self.seen.append(Y.copy())
        return Y

    @property
    def n_seen(self):
        return sum(map(len, self.seen))

    @property
    def variables(self):
        """The kind and the bounds of each."""
        ends = zip(self.kinds or "r" * len(self.low), self.low.tolist(), self.high.tolist(), strict=True)
        return [(kind, low, high) if kind == "r" else (kind, int(low), int(high)) for kind, low, high in ends]

    def optimised(self, budget, seed, **options):
        """Itself, after a run of apmode."""
        import apmode

        make = {"r": apmode.Real, "i": apmode.Integer, "c": lambda low, high: apmode.Choice(range(low, high + 1))}
        space = [apmode.Integer(0, 1) if self.has_switches else make[kind](*ends) for kind, *ends in self.variables]
        apmode.optimize(
            self, space, budget=budget, seed=seed, n_constraints=self.n_constraints, vectorized=True, **options
        )
        return self

    def front(self, budget):
        """The feasible non-dominated objectives among the first `budget` evaluations."""
        Y = np.concatenate(self.seen)[:budget]
        F, G = np.hsplit(Y[np.isfinite(Y).all(axis=1)], [self.n_objectives])
        F = F[(G <= 0).all(axis=1)]
        if self.n_objectives == 1:
            return np.sort(F, axis=0)[:1]
        return moocore.filter_dominated(F) if len(F) else F


def build(name):
    source, problem, size = [*name.removesuffix("@moved").split(":"), ""][:3]
    sources = {"pymoo": from_pymoo, "jmetal": from_jmetal, "coco": from_coco, "bbob": from_bbob, "switches": switches}
    benchmark = sources[source](problem, size)
    return moved(benchmark) if name.endswith("@moved") else benchmark


def moved(benchmark):
    """The same front from warped axes: each has its middle somewhere else, and every other one runs backward."""
    low, span = benchmark.low, benchmark.high - benchmark.low
    middle, backward = np.random.default_rng(0).uniform(0.2, 0.8, len(low)), np.arange(len(low)) % 2 == 1

    def function(X):
        U = np.clip((X - low) / span, 0, 1)
        U = U * (1 - middle) / (U * (1 - middle) + (1 - U) * middle)
        return benchmark.function(low + span * np.where(backward, 1 - U, U))

    return replace(benchmark, function=function, seen=[])


def from_pymoo(name, size):
    from pymoo.problems import get_problem

    sizes = dict(zip(("n_var", "n_obj"), map(int, size.split("x")), strict=False)) if size else {}
    problem = get_problem(name, **sizes)
    parts = ["F", "G"][: 1 + bool(problem.n_ieq_constr)]

    def function(X):
        found = problem.evaluate(X, return_values_of=parts, return_as_dictionary=True)
        return np.column_stack([found[part] for part in parts])

    return Benchmark(function, problem.xl.astype(float), problem.xu.astype(float), problem.n_obj, problem.n_ieq_constr)


def from_jmetal(name, _):
    module, _, kind = name.partition(".")
    problem = getattr(import_module(f"jmetal.problem.multiobjective.{module}"), kind)()
    holder = problem.create_solution()

    def function(X):
        rows = []
        for holder.variables in X.tolist():
            try:
                problem.evaluate(holder)
                rows.append(list(holder.objectives))
            except ZeroDivisionError:  # On some bounds. Not every peer takes NaN, so such a design is just very bad.
                rows.append([1e20] * problem.number_of_objectives())
        return rows

    low, high = np.array([problem.lower_bound, problem.upper_bound], float)
    return Benchmark(function, low, high, problem.number_of_objectives())


def from_coco(name, size):
    import cocoex

    dimension, _, instance = size.removeprefix("d").partition("i")
    suite = cocoex.Suite("bbob-biobj", f"instances:{instance}", f"function_indices:{name[1:]} dimensions:{dimension}")
    problem, edge = suite.get_problem(0), np.full(int(dimension), 5.0)
    return Benchmark(lambda X: [problem(x) for x in X], -edge, edge, 2)


def from_bbob(name, size):
    """Its least value is 0."""
    import cocoex

    dimension, instance = map(int, size.removeprefix("d").split("i"))
    problem, edge = cocoex.BareProblem("bbob", int(name[1:]), dimension, instance), np.full(dimension, 5.0)
    return Benchmark(lambda X: [[problem(x) - problem.best_value()] for x in X], -edge, edge, 1)


def switches(name, size):
    """A `knapsack` with two kinds of value, or two `landscapes` in which each switch acts with three others."""
    n, draw = int(size), np.random.default_rng(0)
    values, weights = draw.uniform(1, 10, (n, 2)), draw.uniform(1, 10, n)
    partners, tables = (np.arange(n)[:, None] + [0, 1, 3, 7]) % n, draw.random((n, 16, 2))

    def knapsack(on):
        return np.column_stack((-(on @ values), on @ weights - 0.4 * weights.sum()))

    def landscapes(on):
        return tables[np.arange(n), on[:, partners] @ [1, 2, 4, 8]].mean(axis=1)

    function, n_constraints = {"knapsack": (knapsack, 1), "landscapes": (landscapes, 0)}[name]
    return Benchmark(lambda X: function(X >= 0.5), np.zeros(n), np.ones(n), 2, n_constraints, has_switches=True)


def score(front, ideal, nadir):
    """The share of the box up to the reference that the scaled front dominates; or minus its distance to the box.

    With one objective, the number of digits to which it has reached the ideal.
    """
    if not len(front):
        return -np.inf
    Z = (front - ideal) / np.subtract(nadir, ideal)
    if Z.shape[1] == 1:
        return -float(np.log10(max(Z.min(), 10.0**-MOST_DIGITS)))
    shortfall = np.linalg.norm(np.clip(Z - REFERENCE, 0, None), axis=1)
    if shortfall.min() > 0:
        return -float(shortfall.min())
    inside, corner = Z[shortfall == 0], np.full(Z.shape[1], REFERENCE)
    exact = len(corner) <= 4
    volume = moocore.hypervolume(inside, corner) if exact else moocore.hv_approx(inside, corner, nsamples=8192)
    return float(volume / corner.prod())
