import sys

import numpy as np
import pytest

import apmode
from apmode.acquisition.columns import Basis, Columns
from apmode.acquisition.composite import Composite
from apmode.acquisition.ehvi import antithetic_normals
from apmode.data.observations import Observations
from apmode.models.surrogate import Posterior
from apmode.models.transforms import Transform
from apmode.run.optimizer import session_of

SQUARE = {"a": (0, 1), "b": (0, 1)}
TIMES = np.linspace(0, 1, 1000)


def ledger_of(model, derived, objectives, constraints=None, seed=0):
    designs = [{"a": a, "b": b} | model(a, b) for a, b in np.random.default_rng(seed).random((12, 2))]
    settings = {"objectives": dict.fromkeys(objectives, "min"), "constraints": constraints, "derived": derived}
    ledger = session_of(apmode.Optimizer(SQUARE, budget=1, initial=designs, **settings)).ledger
    return ledger, Observations.of(ledger, ledger.finished_ids())


def columns_of(ledger, data):
    return Columns.plain(ledger.problem, data.Y, 12).through_formulas(ledger, data)


def test_a_curve_has_as_many_components_as_shapes_and_its_fixed_elements_stay_exact():
    a, b = np.random.default_rng(0).random((2, 20, 1))
    curves = 3 * a * TIMES - b * np.sin(9 * TIMES)
    basis = Basis.of(curves[:10], (1000,))
    again = basis.values(basis.scores(curves[10:]))
    assert len(basis.axes) == 2 and np.allclose(again, curves[10:]) and not again[:, 0].any()


def test_columns_apply_to_another_ledger_and_are_nan_where_it_lacks_the_outputs():
    def model(a, b):
        return {"cost": a, "y": a - b * TIMES}

    columns = columns_of(*ledger_of(model, {"f": "max(y)", "area": "a * b"}, ["f", "area", "cost"]))
    other, data = ledger_of(model, None, ["cost"], seed=1)
    Z = columns(other, data)
    assert Z.shape == (12, 3) and np.allclose(Z[:, 0], data.U[:, 0])
    assert np.allclose(columns.raw(Z)["y"], data.U[:, :1] - data.U[:, 1:] * TIMES)
    assert np.isnan(columns(*ledger_of(lambda a, b: {"cost": a}, None, ["cost"]))[:, 1:]).all()


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (lambda a, b: {"y": np.full(2 + int(5 * a), b)}, "max(y)"),
        (lambda a, b: {"y": a}, "-y"),
        (lambda a, b: {"f": a}, "y**2"),
        (lambda a, b: {"y": int(3 * a)}, lambda y: [5, 1, 3][y]),
        (lambda a, b: {"y": {"deep": a}}, lambda y: y["deep"]),
    ],
)
def test_a_goal_is_modelled_directly_where_samples_cannot_or_need_not_go_through_its_formula(model, formula):
    ledger, data = ledger_of(model, {"f": formula}, ["f"])
    assert columns_of(ledger, data)(ledger, data).tolist() == data.Y.tolist()


class Known:
    """y is normal about a, with the deviation 0.1."""

    def posterior(self, X):
        return Posterior(X[:, :1], np.zeros(len(X)), np.full((len(X), 1), 0.1), Transform(*np.c_[[0, 1e6, 0, 1e-6]]))


def test_samples_and_chances_agree_with_the_closed_forms():
    derived = {"f": lambda y, b: y**2 + b, "g": "2 * y + b", "area": "a * b", "root": "sqrt(y)"}
    ledger, data = ledger_of(lambda a, b: {"y": a}, derived, ["f", "root"], {"g": ">= 1, <= 2", "area": "<= 0.2"})
    U, normal = np.array([[0.6, 0.5], [0.9, 0.1], [0.0, 0.3]]), antithetic_normals(16, 1, np.random.default_rng(0))
    samples, failure, low, high = Composite(Known(), columns_of(ledger, data)).posterior(U, normal)
    a, b = U[:2].T
    assert np.allclose(samples[:, :2, 0].mean(axis=0), a**2 + 0.01 + b) and (samples[:, :2, 3] == a * b).all()
    assert np.allclose(low[:2, 0], (1 - 2 * a - b) / 0.2) and np.allclose(high[:2, 0], (2 - 2 * a - b) / 0.2)
    assert high[0, 1] < -100 and high[1, 1] == np.inf
    assert np.allclose(np.exp(-failure), [1, 1, 0.5])


def test_narrowed_samples_keep_the_mean_that_the_full_uncertainty_gives():
    ledger, data = ledger_of(lambda a, b: {"y": a}, {"f": "(y - 0.6)**2"}, ["f"])
    U, normal = np.array([[0.6, 0.5]]), antithetic_normals(16, 1, np.random.default_rng(0))
    full, half = (Composite(Known(), columns_of(ledger, data), by).posterior(U, normal).samples for by in (1, 0.5))
    assert half.mean() == pytest.approx(0.1**2) and half.std() == pytest.approx(full.std() / 2)


def decay(a, b):
    return {"level": (1 + a) * np.exp(-3 * b * TIMES)}


@pytest.mark.full_search
@pytest.mark.slow
def test_a_long_curve_is_matched_in_few_runs_and_a_resumed_run_is_the_same(tmp_path):
    measured = decay(0.3, 0.8)["level"]
    derived = {"misfit": lambda level: abs(level - measured).max()}
    settings = {"objectives": {"misfit": "min"}, "derived": derived, "seed": 1}
    whole = apmode.optimize(decay, SQUARE, budget=16, **settings)
    assert whole.F[0, 0] < 0.01
    for budget in (10, 16):
        resumed = apmode.optimize(decay, SQUARE, budget=budget, store=tmp_path / "run.db", **settings)
    assert resumed.evaluations.designs == whole.evaluations.designs


def limited(formula, limit, fun=lambda a, b: {"f": -a - 2 * b}, budget=20, **more):
    settings = {"objectives": {"f": "min"}, "constraints": {"g": limit}, "derived": {"g": formula, "aa": "a * a"}}
    return apmode.optimize(fun, SQUARE, budget=budget, seed=1, **settings, **more)


@pytest.mark.parametrize(
    ("formula", "limit"),
    [("aa + b * b", "<= 0.2"), ("aa + b * b", "== 0.2 +- 1e-6"), (lambda aa, b: aa + b * b, "< 0.2")],
)
def test_a_limit_on_the_variables_costs_no_evaluation(formula, limit):
    result = limited(formula, limit)
    assert result.n_evaluations == 20 and max(design["g"] for design in result.evaluations.designs) <= 0.200001
    assert result.F[0, 0] < -0.95


def test_it_holds_for_the_digits_that_a_program_reads():
    program = apmode.Program([sys.executable, "-S", "-c", "print('f =', -{{a:.1f}} - {{b:.1f}})"])
    designs = limited("a + b", "<= 0.37", program, budget=12).evaluations.designs
    assert len(designs) == 10 and all(design["a"] + design["b"] <= 0.37 for design in designs)


def test_given_designs_and_published_algorithms_may_break_it():
    given = [{"a": 1, "b": 1, "f": -3}, {"a": 1, "b": 0.5}]
    assert [own["g"] for own in limited("a + b", "<= 1", initial=given, budget=1).evaluations.designs] == [2, 1.5]
    assert max(own["g"] for own in limited("a + b", "<= 0.5", algorithm="nsga2").evaluations.designs) > 0.5


def test_the_search_comes_near_a_limit_that_nothing_meets():
    with pytest.warns(UserWarning, match="No design was found that meets g >= 3"):
        result = limited("a + b", ">= 3", lambda a, b: {"f": a}, budget=16)
    assert max(design["g"] for design in result.evaluations.designs) > 1.9


def test_noise_leaves_exact_formulas_exact():
    draw, derived = np.random.default_rng(0), {"size": "abs(sin(40 * a)) + b", "miss": "abs(y - 1)"}
    settings = {"objectives": dict.fromkeys(derived, "min"), "derived": derived, "noisy": True, "budget": 16}
    designs = apmode.optimize(lambda a, b: {"y": b + draw.normal(0, 0.1)}, SQUARE, **settings).designs
    assert designs and all(own["size"] == pytest.approx(abs(np.sin(40 * own["a"])) + own["b"]) for own in designs)
