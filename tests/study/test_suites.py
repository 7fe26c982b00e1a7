import numpy as np
import pytest
from pymoo.problems import get_problem

from apmode.analysis.front import non_dominated
from apmode.pareto.indicators import gd, igd
from apmode.study import dtlz, zdt


def sample(case, count=60):
    low, high = np.array(case.variables).T
    return np.vstack((low, high, np.random.default_rng(0).uniform(low, high, (count, len(low)))))


@pytest.mark.parametrize("number", range(1, 8))
@pytest.mark.parametrize("m", [2, 3, 6])
def test_dtlz_agrees_with_pymoo(number, m):
    X = sample(case := dtlz(number, m))
    assert case.function(X) == pytest.approx(get_problem(f"dtlz{number}", n_var=X.shape[1], n_obj=m).evaluate(X))


@pytest.mark.parametrize("number", [1, 2, 3, 4, 6])
def test_zdt_and_its_front_agree_with_pymoo(number):
    case, theirs = zdt(number), get_problem(f"zdt{number}")
    assert np.array_equal(np.array(case.variables).T, theirs.bounds())
    assert case.function(sample(case)) == pytest.approx(theirs.evaluate(sample(case)))
    assert igd(case.front, theirs.pareto_front()) < 1e-3 and gd(case.front, theirs.pareto_front()) < 0.02


@pytest.mark.parametrize(("number", "optimum"), [(1, 0.5), (2, 0.5), (3, 0.5), (4, 0.5), (5, 0.5), (6, 0), (7, 0)])
@pytest.mark.parametrize("m", [2, 3])
def test_a_dtlz_front_is_where_the_optimal_designs_lie(number, optimum, m):
    X = sample(case := dtlz(number, m), 20_000)
    X[:, m - 1 :] = optimum
    X[:, : m - 1] **= 0.01 if number == 4 else 1
    F = case.function(X)
    F = F[non_dominated(F)]
    assert max(gd(F, case.front), igd(F, case.front)) < 0.02
