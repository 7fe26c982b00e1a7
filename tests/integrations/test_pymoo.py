from itertools import permutations

import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core import variable
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import TerminateIfAll, TerminateIfAny
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultMultiObjectiveTermination

import apmode
from apmode.integrations.pymoo import APMODEAlgorithm


@pytest.mark.parametrize("name", ["zdt1", "bnh"])
def test_minimize_makes_the_same_run_as_optimize(name):
    problem = get_problem(name)
    res = minimize(problem, APMODEAlgorithm(), ("n_eval", 65), seed=1)
    assert res.algorithm.evaluator.n_eval == 65
    assert np.array_equal(res.F, apmode.optimize(problem, budget=65, seed=1).F)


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


@pytest.fixture(params=["optimize", "minimize"])
def solve(request):
    """The first design of the front and its objectives, by either door."""

    def run(problem, budget=60):
        if request.param == "optimize":
            result = apmode.optimize(problem, budget=budget, seed=1)
            return result.designs[0] if hasattr(problem, "vars") else result.X[0], result.F[0]
        best = minimize(problem, APMODEAlgorithm(), ("n_eval", budget), seed=1).opt[0]
        return best.X, best.F

    return run


class Model(ElementwiseProblem):
    def __init__(self, function, **settings):
        super().__init__(**settings)
        self.function = function

    def _evaluate(self, x, out):
        out["F"] = self.function(x)


@pytest.mark.parametrize("problem", [create_random_tsp_problem(6), create_random_flowshop_problem(3, 6)])
def test_pymoos_own_orders_are_searched_as_orders(solve, problem):
    x, f = solve(problem, 300)
    assert sorted(x) == list(range(6))
    assert f[0] == pytest.approx(problem.evaluate(np.array(list(permutations(range(6))))).min())


@pytest.mark.parametrize(("low", "high"), [(0, 4), (0, 5), (1, 5), (None, None)])
def test_what_looks_like_an_order_is_refused_with_advice_that_works(solve, low, high):
    problem = Model(lambda x: x @ np.arange(5), n_var=5, xl=low, xu=high, vtype=int)
    problem.distances = np.ones((5, 5))
    with pytest.raises(apmode.InputError, match=r"problem\.vtype = apmode\.Permutation"):
        solve(problem)
    problem.vtype = apmode.Permutation(range(1, 6)) if low else apmode.Permutation
    assert solve(problem, 120)[0].tolist() == [item + bool(low) for item in (4, 3, 2, 1, 0)]


def test_whole_numbers_that_may_be_an_order_still_run(solve):
    problem = Model(sum, n_var=4, xl=0, xu=3, vtype=int)
    with pytest.warns(UserWarning, match=r"apmode\.Permutation"):
        assert max(np.bincount(solve(problem, 30)[0].astype(int))) > 1
    problem.vtype, problem.table = apmode.Integer, np.ones((4, 4))
    assert max(np.bincount(solve(problem, 30)[0].astype(int))) > 1


@pytest.mark.parametrize("vtype", [np.int64, np.int32, np.uint8, np.dtype("int16"), "int", np.bool_])
def test_numpys_types_mean_whole_numbers(solve, vtype):
    problem = Model(lambda x: ((np.array([3, 0.8])[x * 1] - 1) ** 2).sum(), n_var=2, xl=0, xu=1, vtype=vtype)
    assert solve(problem)[0].tolist() == [1, 1]


def test_variables_may_have_any_name_and_be_apmodes_own(solve):
    kinds = {"x": variable.Integer(bounds=(1, 2)), "self": variable.Binary(), "rows": apmode.Permutation(["b", "a"])}
    problem = Model(lambda x: x["x"] + x["self"] + x["rows"].index("a"), vars=kinds)
    assert {name: solve(problem)[0][name] for name in kinds} == {"x": 1, "self": False, "rows": ["a", "b"]}


@pytest.mark.parametrize("wrap", [ConstraintsAsPenalty, ConstraintsAsObjective])
def test_wrapped_problems(solve, wrap):
    problem = wrap(get_problem("g6"))
    x, f = solve(problem)
    assert f == pytest.approx(problem.evaluate(x, return_values_of=["F", "G", "H"], return_as_dictionary=True)["F"])


def evaluations(count):
    return get_termination("n_eval", count)


@pytest.mark.parametrize(
    "termination",
    [
        TerminationCollection(evaluations(75), get_termination("time", "01:00:00")),
        TerminateIfAny(TerminationCollection(evaluations(75)), evaluations(900)),
        TerminateIfAll(evaluations(30), evaluations(75)),
        DefaultMultiObjectiveTermination(n_max_evals=75),
    ],
)
def test_evaluations_in_a_collection_are_planned_for_and_met(termination):
    res = minimize(get_problem("zdt1"), APMODEAlgorithm(), termination, seed=1)
    assert res.algorithm.evaluator.n_eval == res.algorithm.optimizer.result().record.settings.budget == 75


def test_a_finished_run_goes_on_with_a_longer_termination():
    problem = get_problem("zdt1")
    algorithm = minimize(problem, APMODEAlgorithm(), ("n_eval", 45), seed=1).algorithm
    algorithm.termination = evaluations(90)
    algorithm = minimize(problem, algorithm).algorithm
    assert algorithm.evaluator.n_eval == algorithm.optimizer.n_evaluations == 90
    algorithm.setup(algorithm.problem, termination=("n_gen", algorithm.n_gen + 2)).run()
    assert algorithm.evaluator.n_eval == algorithm.optimizer.n_evaluations > 90


def test_the_model_sees_only_what_the_rules_allow():
    seen = []
    problem = Model(lambda x: seen.append(x) or x[0], n_var=3, xl=0, xu=1)
    minimize(problem, APMODEAlgorithm(rules=["x0 + x1 + x2 == 1", lambda x: x[1] < 0.5]), ("n_eval", 30), seed=1)
    assert np.sum(seen, axis=1) == pytest.approx(np.ones(30)) and np.max(seen, axis=0)[1] < 0.5


@pytest.mark.parametrize(
    "change",
    [
        lambda asked: asked.set("X", asked.get("X").round(1)),
        lambda asked: asked.set("X", asked.get("X") * 1.2),
        lambda asked: Population.new(X=asked.get("X")[::-1]),
        lambda asked: Population.new(X=asked.get("X") ** 2),
        lambda asked: asked[1:],
        lambda asked: Population.merge(asked, Population.new(X=asked.get("X")[:2] / 2)),
    ],
    ids=["rounded", "beyond the bounds", "rebuilt", "replaced", "one dropped", "two added"],
)
def test_tell_records_what_the_script_evaluated(change):
    problem, evaluated = get_problem("zdt1", n_var=3), []
    algorithm = APMODEAlgorithm(pop_size=6).setup(problem, termination=("n_gen", 50), seed=1)
    for _ in range(3):
        population = algorithm.ask()
        assert len(population)
        population = algorithm.evaluator.eval(problem, population if (new := change(population)) is None else new)
        evaluated += population.get("X").tolist()
        algorithm.tell(infills=population)
    result = algorithm.optimizer.result()
    assert sorted(result.record.rows[result.record.finished].tolist()) == sorted(evaluated)
    assert pytest.approx(problem.evaluate(result.X)) == result.F and result.X.max() <= 1
    assert algorithm.result().X.tolist() == result.X.tolist()


@pytest.mark.parametrize("termination", [("n_gen", 3), ("n_eval", 30)])
def test_a_constraint_wrapper_runs(termination):
    problem = get_problem("bnh")
    res = minimize(problem, AdaptiveEpsilonConstraintHandling(APMODEAlgorithm(pop_size=10)), termination, seed=1)
    assert res.algorithm.optimizer.n_evaluations == 30
    assert pytest.approx(problem.evaluate(res.X)[0]) == res.F and (res.G <= 0).all()
