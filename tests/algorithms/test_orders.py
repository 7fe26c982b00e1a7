import itertools

import numpy as np
import pytest

import apmode
from apmode.algorithms.plus import orders
from apmode.compiled.random import new_stream
from apmode.problem.problem import Problem


def children_of(operator, n, count=200):
    """A parent, its only mate and their children, as orders."""
    pair = np.random.default_rng(n).random((2, n)).argsort(axis=1)
    U = (pair.argsort(axis=1) + 0.5) / n
    parents = np.zeros(count, np.int64)
    children = U[parents]
    cube = Problem.define([apmode.Permutation(n)]).space.cube
    same, shares = np.zeros(2, np.int64), np.eye(orders.N_OPERATORS)[operator]
    orders.vary(new_stream(1), cube, 0.0, U, same, same, 0.5, parents, children, shares)
    assert np.allclose(np.sort(children) * n, np.arange(n) + 0.5)
    return *pair, children.argsort(axis=1)


def edges(order):
    return set(map(frozenset, itertools.pairwise(order)))


@pytest.mark.parametrize("n", [2, 3, 30])
@pytest.mark.parametrize("operator", range(7))
def test_every_child_is_a_new_order(operator, n):
    parent, _, children = children_of(operator, n)
    assert (children != parent).any(axis=1).all()


@pytest.mark.parametrize(
    ("operator", "most"),
    [(orders.INVERSION, 2), (orders.MATES_EDGE, 2), (orders.SEGMENT_MOVE, 3), (orders.INSERTION, 3)],
)
def test_moves_break_few_edges(operator, most):
    parent, _, children = children_of(operator, 30)
    assert max(len(edges(parent) - edges(child)) for child in children) == most


def test_crossovers_take_after_the_mate():
    parent, mate, children = children_of(orders.MATES_EDGE, 30)
    assert all(edges(child) & edges(mate) - edges(parent) for child in children)
    parent, mate, children = children_of(orders.CYCLE_CROSSOVER, 30)
    assert ((children != parent) & (children != mate)).sum(axis=1).max() == 1


def test_it_finds_the_way_round_a_circle():
    cities = np.exp(2j * np.pi * np.random.default_rng(1).permutation(20) / 20)
    result = apmode.optimize(
        lambda X: np.abs(cities[X] - cities[np.roll(X, 1, axis=1)]).sum(axis=1),
        [apmode.Permutation(20)],
        budget=4000,
        seed=1,
        vectorized=True,
        algorithm=apmode.APMODEPlus(screening=False),
    )
    assert result.F[0, 0] == pytest.approx(40 * np.sin(np.pi / 20))


def test_two_orders_beside_other_variables():
    def model(first, x, metal, second):
        misplaced = np.abs(np.subtract(first, range(8))).sum() + (second != list("dcba"))
        return misplaced + ((x - 0.3) ** 2).sum() + (metal != "tin")

    variables = {
        "first": apmode.Permutation(8),
        "x": apmode.Real(0, 1, size=3),
        "metal": apmode.Choice(["iron", "tin", "zinc"]),
        "second": apmode.Permutation(list("abcd")),
    }
    assert apmode.optimize(model, variables, budget=1200, seed=1).F[0, 0] < 0.01
