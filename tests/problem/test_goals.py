"""How the goals are put to a model."""

import numpy as np
import pytest

from apmode.problem.problem import Problem


def goals_of(constraints):
    return Problem.define({"x": (0, 1)}, {"cost": "min", "power": "max"}, constraints).goals


def condensed(goals, Y, most):
    few, condense = goals.condenser(Y, most)
    return few, condense(Y)


def test_condensed_goals_keep_the_objectives_the_verdicts_and_the_limits_that_bind():
    limits = {f"g{at}": ["<= 4", ">= -4", ">= -4, <= 4"][at % 3] for at in range(40)}
    goals = goals_of(limits | {"g7": ">= -1", "g30": "<= 1", "cost": "<= 5"})
    Y = np.random.default_rng(0).normal(size=(200, 42))
    Y[:5, 20] = 6  # Only a limit that is merged rules these out.
    few, outputs = condensed(goals, Y, 3)
    assert few.outputs[:-1] == ["cost", "power", "g7", "g30"] and len(few.bounded) == 3
    assert few.objectives(outputs).tolist() == goals.objectives(Y).tolist()
    assert (few.violation(outputs) > 0).tolist() == (goals.violation(Y) > 0).tolist()
    assert (outputs[:5, -1] > 0).all() and 100 < (few.violation(outputs) == 0).sum() < 170


def test_condensing_heeds_no_unit_and_keeps_failures_unknown():
    goals = goals_of({f"g{at}": "<= 0" for at in range(9)})
    Y = np.random.default_rng(1).normal(-1, 1, (30, 11))
    Y[[3, 25]], Y[:, 6] = np.nan, Y[:, 6] * 0 - 1
    Y[[3, 25], 6] = np.nan
    (few, outputs), (same, scaled) = (condensed(goals, Y * units, 4) for units in (1, np.logspace(-9, 9, 11)))
    assert few.outputs == same.outputs and outputs[:, -1] == pytest.approx(scaled[:, -1], nan_ok=True)
    assert np.isnan(outputs).any(axis=1).nonzero()[0].tolist() == [3, 25]


def test_few_constraints_are_not_condensed():
    goals, Y = goals_of({"g": "<= 0", "h": ">= 1"}), np.ones((5, 4))
    assert condensed(goals, Y, 2) == (goals, Y)


def test_only_an_output_that_is_clipped_at_its_limit_is_moved_inside():
    goals, excess = goals_of({"clipped": "<= 0", "whole": "<= 0"}), np.array([-2, 0, 0, 1, 3.0])
    Y = np.column_stack((excess, excess, excess.clip(0), excess))
    moved = goals.unclipped(Y)
    assert (moved[:3, 2] < 0).all() and moved[3:].tolist() == Y[3:].tolist() and Y[:3, 2].tolist() == [0] * 3
    assert moved[:, [0, 1, 3]].tolist() == Y[:, [0, 1, 3]].tolist()


@pytest.mark.parametrize(("n_inside", "is_clipped"), [(0, True), (1, True), (8, False)])
def test_designs_that_sit_on_a_clipped_limit_are_modelled_inside_it(n_inside, is_clipped):
    excess = np.concatenate(([0.0, 1e-9, -1e-9], np.linspace(1, 3, 12), np.full(n_inside, -4.0)))
    Y = np.column_stack((np.ones((len(excess), 2)), excess))
    modelled = goals_of({"g": "<= 0"}).unclipped(Y)[:, 2]
    assert modelled[:3] == pytest.approx([-1.0 if is_clipped else 0.0] * 3, abs=1e-8)
    assert modelled[3:].tolist() == excess[3:].tolist()
