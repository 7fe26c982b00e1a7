import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import apmode
from apmode.integrations.pymoo import APMODEAlgorithm


@pytest.mark.parametrize("name", ["zdt1", "bnh"])
def test_minimize_makes_the_same_run_as_optimize(name):
    problem = get_problem(name)
    res = minimize(problem, APMODEAlgorithm(), ("n_eval", 205), seed=1)
    assert res.algorithm.evaluator.n_eval == 205
    assert np.array_equal(res.F, apmode.optimize(problem, budget=205, seed=1).F)


def test_generations_history_callbacks_and_printing(capsys):
    seen = []
    algorithm = APMODEAlgorithm("ap-mode", pop_size=20)
    res = minimize(
        get_problem("zdt1"),
        algorithm,
        ("n_gen", 5),
        seed=1,
        verbose=True,
        save_history=True,
        callback=lambda a: seen.append(a.n_gen),
    )
    assert (seen, len(res.history), len(res.pop)) == ([1, 2, 3, 4, 5], 5, 20)
    assert "n_eval" in capsys.readouterr().out


def test_one_objective_with_the_default_termination():
    res = minimize(get_problem("sphere", n_var=3), APMODEAlgorithm(), seed=1)
    assert res.X.shape == (3,) and res.F[0] < 1e-6


def test_a_finite_mixed_space_with_failures_ends():
    class Small(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["n"], np.nan if x["n"] == 0 else (x["c"] == "bad") - x["n"]]

    kinds = {"n": variable.Integer(bounds=(0, 3)), "c": variable.Choice(options=["bad", "good"])}
    res = minimize(Small(vars=kinds, n_obj=2), APMODEAlgorithm(), ("n_gen", 50), seed=1)
    assert res.X.tolist() == [{"n": n, "c": "good"} for n in (1, 2, 3)]
    assert res.algorithm.evaluator.n_eval == 8
