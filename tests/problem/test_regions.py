"""Regions of many kinds. Each has its rules a second time in plain Python, as the oracle."""

import itertools
import math

import numpy as np
import pytest

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.problem.problem import Problem


def near(left, right):
    return abs(left - right) <= 1e-9


def rising(x):
    return all(a < b for a, b in itertools.pairwise(x))


UNIT = (0, 1)
REGIONS = {
    "mixture": (
        {"a": UNIT, "b": UNIT, "c": (0.05, 0.2)},
        ["a + b + c == 1", "b <= 2 * a"],
        lambda a, b, c: near(a + b + c, 1) and b <= 2 * a,
    ),
    "ordered": ({"x": Real(-3, 7, size=12)}, ["x[:-1] < x[1:]"], rising),
    "ordered shares": (
        {"x": Real(0, 1, size=10)},
        ["sum(x) == 1", "diff(x) >= 0"],
        lambda x: near(sum(x), 1) and list(x) == sorted(x),
    ),
    "a far corner": ({"x": Real(0, 1, size=8)}, ["sum(x) >= 7.999"], lambda x: sum(x) >= 7.999),
    "whole sum": ({"x": Integer(0, 100, size=8)}, ["sum(x) == 57"], lambda x: sum(x) == 57),
    "rising integers": ({"x": Integer(0, 20, size=12)}, ["x[:-1] < x[1:]"], rising),
    "coins": (
        {name: Integer(0, 99) for name in "abc"},
        ["7*a + 11*b + 13*c == 500"],
        lambda a, b, c: 7 * a + 11 * b + 13 * c == 500,
    ),
    "steps": ({"x": Real(0, 1, step=0.05, size=5)}, ["sum(x) == 1"], lambda x: near(sum(x), 1)),
    "steps that round up": ({"x": Real(0, 1, step=0.1, size=4)}, ["sum(x) <= 0.6"], lambda x: sum(x) <= 0.6),
    "mixed": (
        {"n": Integer(0, 9), "a": (0, 5), "b": (0, 5)},
        ["1.5 * n + a + b == 9.25", "a <= n / 4"],
        lambda n, a, b: near(1.5 * n + a + b, 9.25) and a <= n / 4,
    ),
    "logs": ({"x": Real(1e-6, 10, log=True, size=4)}, ["sum(x) == 1"], lambda x: near(sum(x), 1)),
    "numeric choices": (
        {"d": Choice([12, 4, 5, 8, 30], size=3), "t": (0, 8)},
        ["sum(d) + t == 26"],
        lambda d, t: near(sum(d) + t, 26),
    ),
    "switches": ({"x": Choice([False, True], size=30)}, ["sum(x) == 3"], lambda x: sum(x) == 3),
    "hidden equality": (
        {"a": UNIT, "b": UNIT, "c": UNIT},
        ["a + b + c <= 1", "a + b + c >= 1"],
        lambda a, b, c: a + b + c == 1,
    ),
    "bad scales": (
        {"a": (0, 1e-9), "b": (0, 1e9), "c": (-1, 2)},
        ["1e9 * a + 1e-9 * b - c == 0", "b <= 1e15 * a"],
        lambda a, b, c: near(1e9 * a + 1e-9 * b, c) and b <= 1e15 * a,
    ),
    "product": ({"a": (0.1, 10), "b": (0.1, 10)}, ["a * b == 4"], lambda a, b: near(a * b, 4)),
    "small ball": ({"x": Real(-5, 5, size=6)}, ["sum((x - 2)**2) <= 0.01"], lambda x: sum((x - 2) ** 2) <= 0.01),
    "no value": ({"a": (-9, 1), "b": UNIT}, ["sqrt(a) > b"], lambda a, b: math.sqrt(a) > b),
    "implication": (
        {"metal": Choice(["steel", "tin", "lead"]), "t": (0, 10), "coat": Choice(["none", "zinc"])},
        ["metal != 'tin' or t >= 9.9", "not (metal == 'steel' and coat == 'none')"],
        lambda metal, t, coat: (metal != "tin" or t >= 9.9) and (metal, coat) != ("steel", "none"),
    ),
    "conditional": (
        {"on": Choice([False, True]), "a": UNIT, "b": UNIT, "c": Real(0.1, 1, when="on")},
        ["a + b + c == 1", "c <= a"],
        lambda on, a, b, c: near(a + b + (c or 0), 1) and (not on or c <= a),
    ),
    "precedence": (
        {"x": Permutation(12)},
        [f"position(x, {item}) < position(x, {item + 1})" for item in range(8)],
        lambda x: rising([x.index(item) for item in range(9)]),
    ),
    "all different": ({"x": Integer(0, 5, size=3)}, ["x[0] != x[1] != x[2] != x[0]"], lambda x: len(set(x)) == 3),
    "function": (
        {"x": Real(0, 1, size=4)},
        ["sum(x) == 1", lambda x: x[0] * x[1] > 0.2],
        lambda x: near(sum(x), 1) and x[0] * x[1] > 0.2,
    ),
}


@pytest.mark.parametrize("name", REGIONS)
def test_repairs_and_starts_meet_the_rules(name):
    variables, rules, oracle = REGIONS[name]
    problem, rng = Problem.define(variables, rules=rules), np.random.default_rng(1)
    space, region = problem.space, problem.region
    U = rng.uniform(-0.1, 1.1, (200, space.dimension)).clip(0, 1)
    repaired, starts = region.snap(U), region.spread(20, rng)
    rows = np.vstack([space.decode(repaired), space.decode(starts), problem.central_row()])
    assert all(oracle(**design) for design in space.arguments(rows))
    assert np.array_equal(region.snap(repaired), repaired)
    assert np.array_equal(region.snap(U), repaired)
    assert len(np.unique(starts, axis=0)) == 20
    assert len(np.unique(repaired, axis=0)) >= 10


@pytest.mark.parametrize("algorithm", ["ap-mode-plus", "ap-mode", "mode", "nsga2", "de"])
@pytest.mark.parametrize("name", ["mixture", "whole sum"])
def test_the_model_never_sees_a_broken_rule(name, algorithm):
    variables, rules, oracle = REGIONS[name]
    verdicts = []

    def model(**design):
        verdicts.append(oracle(**design))
        return np.hstack(list(design.values()))[: 1 if algorithm == "de" else 2]

    apmode.optimize(model, variables, rules=rules, algorithm=algorithm, budget=50, population=12, seed=1)
    assert verdicts == [True] * 50
