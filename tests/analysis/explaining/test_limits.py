"""The limits that a front sits on and their shadow prices, against the exact ones."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from support import ROOT, Spy, result_of, truss

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.analysis.explaining import limits
from apmode.analysis.explaining.infeasible import misses
from apmode.analysis.explaining.marginal.active_constraints import Survey

pytestmark = pytest.mark.usefixtures("quiet_arithmetic")

ROOT2 = np.sqrt(2)
AREAS = {"x1": (1, 3), "x2": (ROOT2, 3), "x3": (ROOT2, 3), "x4": (1, 3)}
TRUSS_GOALS = {"volume": "min", "displacement": "min"}
BOTH = {"f": "min", "h": "min"}
PANEL = {"w": Real(1, 8, unit="m"), "h": Real(1, 8, unit="m"), "idle": (0, 1)}
PANEL_GOALS = {"cost": "min", "power": "max"}


@pytest.fixture
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def best_truss(t):
    """Least in volume + 10,000 t² displacement."""
    return truss(np.clip(t / ROOT2, 1, 3), np.clip(t, ROOT2, 3), ROOT2, np.clip(t, 1, 3))


def truss_gain(hold, displacement):
    """The volume that moving a bound saves at this displacement, by optimising the formulas themselves."""
    ends, volumes = {name: list(own) for name, own in AREAS.items()}, []
    stiff = {"type": "ineq", "fun": lambda x: 1 - truss(*x)["displacement"] / displacement}
    for step in (0, hold.step):
        ends[hold.limit.name][hold.limit.sign > 0] += hold.limit.sign * step
        options = {"bounds": list(ends.values()), "constraints": stiff, "tol": 1e-12}
        volumes.append(1000 * minimize(lambda x: truss(*x)["volume"] / 1000, [2, 2, 2, 2], **options).fun)
    return volumes[0] - volumes[1]


def constr(a, b):
    """Deb's CONSTR. From f = 7/18 to 2/3 the front is h = (c + 1) / f - 9, where g1 >= c binds; then h = 1 / f."""
    return {"f": a, "h": (1 + b) / a, "g1": b + 9 * a, "g2": 9 * a - b}


def panel(w, h, idle):
    return {"cost": w + 2 * h, "power": w * h}


def run_truss(budget):
    return apmode.optimize(truss, AREAS, objectives=TRUSS_GOALS, budget=budget, seed=1)


def run_constr(budget, model=constr, **constraints):
    constraints = constraints or {"g1": ">= 6", "g2": ">= 1"}
    variables = {"a": (0.1, 1), "b": (0, 5)}
    return apmode.optimize(model, variables, objectives=BOTH, constraints=constraints, budget=budget, seed=1)


def run_panel(model=panel, variables=PANEL, **options):
    return apmode.optimize(
        model, variables, objectives=PANEL_GOALS, algorithm="ap-mode", budget=4000, seed=1, **options
    )


def holds(result, pick=None):
    return {(own.limit.name, own.limit.sign): own for own in Survey(result, pick).holds if not own.is_idle}


def rate(hold):
    return hold.gain.amount / hold.step


def said(result, pick=None):
    return " ".join(limits.explain(result, pick).sentences)


@pytest.mark.parametrize(
    ("budget", "stray", "error"),
    [(50, 0.1, 0.1), (300, 0.04, 0.05)],
)
@pytest.mark.full_search
def test_the_truss_sits_on_its_exact_bounds_at_their_exact_prices(budget, stray, error):
    result = run_truss(budget)
    found = holds(result)
    least, low_knee, high_knee, most = best_truss(np.array([1, ROOT2, 3, 3 * ROOT2]))["volume"]
    exact = {("x3", -1): (least, most), ("x1", -1): (least, low_knee), ("x2", -1): (least, low_knee)}
    exact |= {("x2", 1): (high_knee, most), ("x4", 1): (high_knee, most)}
    assert found.keys() == exact.keys() | {("x4", -1), ("x1", 1)}
    for key, stretch in exact.items():
        hold = found[key]
        assert hold.stretches == [pytest.approx(stretch, abs=stray * (most - least))]
        assert hold.gain.objective == 0
        exact_gain = truss_gain(hold, result.record.Y[hold.id, 1])
        assert hold.gain.amount == pytest.approx(exact_gain, rel=error, abs=3 * hold.gain.error)
    assert (found["x4", -1].caps, rate(found["x4", -1])) == (0, pytest.approx(200, rel=error))
    assert (found["x1", 1].caps, rate(found["x1", 1])) == (1, pytest.approx(0.02 / 9, rel=error))


@pytest.mark.parametrize(("budget", "error"), [pytest.param(40, 0.1, marks=pytest.mark.full_search), (200, 0.02)])
def test_a_constraint_binds_along_its_exact_stretch_at_its_exact_price(budget, error):
    spy = Spy(constr)
    result = run_constr(budget, spy)
    found, n_calls = holds(result), len(spy.calls)
    assert {key for key, hold in found.items() if hold.caps is None and hold.share > 0.15} == {("g1", -1), ("b", -1)}
    assert found["g1", -1].stretches == [pytest.approx((7 / 18, 2 / 3), abs=0.03)]
    assert found["b", -1].stretches == [pytest.approx((2 / 3, 1), abs=0.03)]
    for key in (("g1", -1), ("b", -1)):
        hold = found[key]
        (f, h), (c, b) = result.record.Y[hold.id, :2], (6 - hold.step, 0) if key[0] == "g1" else (6, -hold.step)
        before, after = max(7 / (h + 9), 1 / h), max((c + 1) / (h + 9), (1 + b) / h)
        if hold.gain.objective:
            before, after = max(7 / f - 9, 1 / f), max((c + 1) / f - 9, (1 + b) / f)
        assert hold.gain.amount == pytest.approx(before - after, rel=error)
    assert "each left out in turn" in limits.explain(result, None).basis
    assert len(spy.calls) == n_calls == budget


def test_the_gain_is_told_at_the_pick_in_the_users_words():
    result = run_panel(rules=["w + h <= 10"], units={"cost": "EUR"})
    pick = int(result.ids[np.abs(result.F[:, 0] - 14).argmin()])
    rule = holds(result, pick)["w + h <= 10", 1]
    power, totals = result.record.Y[pick, 1], np.array([10, 10 + rule.step])
    heights = np.maximum((totals - np.sqrt(totals**2 - 4 * power)) / 2, np.sqrt(power / 2))  # On the rule, or free.
    exact = -np.diff(power / heights + 2 * heights)[0]
    assert rule.stretches == [pytest.approx((40 / 3, 15), abs=0.3)]
    assert rule.gain.amount == pytest.approx(exact, rel=0.1)
    step, cost = rule.step, f"{rule.gain.amount:.2g}"
    assert f"by {step} would lower cost by about {cost} EUR at the same power, near design {pick}." in said(
        result, pick
    )
    [picture] = limits.explain(result, pick).pictures
    assert (picture.axis, dict(picture.bars)["w + h <= 10"]) == ("cost (EUR)", rule.stretches)


def fits(w, h, idle):
    return bool(w + h <= 10)


@pytest.mark.parametrize(
    "options",
    [
        {"rules": [fits]},
        {"model": lambda **x: panel(**x) | {"over": max(x["w"] + x["h"] - 10, 0)}, "constraints": {"over": "<= 0"}},
    ],
)
def test_a_limit_that_says_only_yes_or_no_is_found_but_not_priced(options):
    result = run_panel(**options)
    [hold] = [hold for hold in holds(result).values() if hold.limit.kind != "bound"]
    assert hold.stretches[0][0] > 12.5 and hold.stretches[-1][1] > 14.5 and hold.gain is None
    assert "only says yes or no" in said(result)


def test_of_alternatives_only_the_one_that_a_design_relies_on_counts():
    found = holds(run_panel(rules=["w <= 3 or h <= 2"]))
    assert found["h <= 2 (in w <= 3 or h <= 2)", 1].stretches[0][0] == pytest.approx(8, abs=0.5)
    assert found["w <= 3 (in w <= 3 or h <= 2)", 1].stretches[0][0] > 11  # The front also passes w = 3 at a cost of 6.


def test_an_equality_binds_on_the_side_that_the_objectives_press():
    result = run_panel(lambda **x: panel(**x) | {"ratio": x["w"] / x["h"]}, constraints={"ratio": "== 1 +- 0.05"})
    found = holds(result)
    hold = found["ratio", 1]
    power = result.record.Y[hold.id, 1]  # The cost is sqrt(power) (r + 2) / sqrt(r), for a ratio r.
    assert rate(hold) == pytest.approx(np.sqrt(power) * (2 - 1.05) / (2 * 1.05**1.5), rel=0.03)
    assert ("ratio", -1) not in found


def test_a_rule_that_no_design_leaves_gets_no_price():
    result = run_panel(rules=["w + h == 9"])
    assert holds(result)["w + h == 9", 1].gain is None
    assert "Every design keeps to the rule w + h == 9" in said(result)


def test_the_elements_of_arrays_are_priced_together():
    def bars(area):
        return {"mass": area @ [1, 2, 3, 4], "stress": np.array([100, 200, 300, 400]) / area}

    options = {"objectives": {"mass": "min"}, "constraints": {"stress": "<= 150"}, "budget": 300, "seed": 1}
    result = apmode.optimize(bars, {"area": Real(1, 10, size=4, log=True)}, **options)
    found = holds(result)
    assert {key: hold.elements for key, hold in found.items()} == {("stress", 1): [1, 2, 3], ("area", -1): [0]}
    assert found["stress", 1].gain.amount == pytest.approx(
        2900 / 150 - 2900 / (150 + found["stress", 1].step), rel=0.02
    )
    assert rate(found["area", -1]) == pytest.approx(1, rel=0.02)
    assert "The best design sits on the upper limit of stress (150) in stress[1], stress[2] and" in said(result)


def test_a_bound_is_a_limit_only_if_its_variable_matters():
    rng = np.random.default_rng(0)
    on_front = np.column_stack((np.linspace(0.2, 2, 60), rng.uniform(99.4, 100, 60), np.ones(60)))
    X = np.vstack((on_front, rng.uniform([0.2, 30, 0], [2, 80, 1], (60, 3))))
    F = np.column_stack((X[:, 0], 1 / X[:, 0] + 0.02 * (100 - X[:, 1])))
    result = result_of(X, F, "fh", variables={"a": (0.2, 2), "b": (30, 100), "c": (0, 1)})
    assert {key for key, hold in holds(result).items() if hold.caps is None} == {("b", 1)}
    assert "sits on the upper bound of b (100) from end to end" in said(result)
    assert "happens to lie at the upper bound of c (1)" in said(result)


@pytest.mark.full_search
def test_objectives_that_agree_gain_only_their_own_share():
    result = apmode.optimize(lambda x: [x[0] + x[1], 3 * x[0] + x[1]], [(1, 2), (1, 5)], budget=40, seed=1)
    for name, slopes in {"x0": (1, 3), "x1": (1, 1)}.items():
        hold = holds(result)[name, -1]
        assert rate(hold) == pytest.approx(slopes[hold.gain.objective], rel=0.02)


def test_steps_choices_orders_and_conditions():
    def plate(t, metal, ribs, height, order):
        density, modulus = {"steel": (7.8, 210), "alu": (2.7, 60)}[metal]
        return {"cost": density * (t + 0.1 * (height or 0)), "power": modulus * t**2 * (1 + (height or 0)) + order[0]}

    variables = {"t": Real(1, 5.2, step=0.5), "metal": Choice(["steel", "alu"]), "ribs": Integer(0, 1)}
    variables |= {"height": Real(2, 4, when="ribs > 0"), "order": Permutation(3)}
    found = holds(run_panel(plate, variables))
    assert found["height", 1].gain
    assert (found["t", 1].limit.value, found["t", 1].step) == (5, 0.5)
    assert {name for name, _ in found} == {"t", "height"}


@pytest.mark.parametrize("m", [3, 8])
def test_a_bound_under_a_whole_surface(m):
    def model(X):
        return ((X[:, None, :m] - np.eye(m)) ** 2).sum(axis=2) + 2 * X[:, [m]]

    result = apmode.optimize(model, [(-1, 2)] * m + [(1, 2)], vectorized=True, algorithm="ap-mode", budget=3000, seed=1)
    hold = holds(result)[f"x{m}", -1]
    assert hold.share > 0.3
    assert rate(hold) > 2  # Each objective gains 2, and the others' gains are traded for more of one.


def test_noise_penalties_and_failures():
    rng = np.random.default_rng(1)

    def rough(**x):
        if x["x1"] > 2.5 and x["x2"] < 2:
            raise ValueError("no mesh")
        volume, displacement = truss(**x).values()
        noisy = {"volume": volume + 10 * rng.normal(), "displacement": displacement + 2e-4 * rng.normal()}
        return noisy if x["x3"] < 2.7 else dict.fromkeys(noisy, 1e9)

    result = apmode.optimize(rough, AREAS, objectives=TRUSS_GOALS, noisy=True, budget=150, seed=1)
    hold = holds(result)["x3", -1]
    assert hold.share > 0.9 and hold.gain.objective == 0
    assert hold.gain.amount == pytest.approx(truss_gain(hold, result.record.estimates.Y[hold.id, 1]), rel=0.25)


def test_a_model_that_predicts_badly_claims_nothing():
    rng = np.random.default_rng(0)
    X, f = np.column_stack((np.ones(60), rng.random(60))), rng.random(60)
    finding = limits.explain(result_of(X, np.column_stack((f, 1 - f))), None)
    assert "The evaluations cannot tell how much loosening it would help" in finding.sentences[0]
    assert "badly" in finding.basis and "would lower" not in " ".join(finding.sentences)


def test_nothing_binds():
    result = apmode.optimize(lambda x: [x @ x, (x - 1) @ (x - 1)], [(-2, 3)] * 2, budget=40, seed=1)
    assert said(result) == "No constraint, rule or bound was found to hold the front back."


def test_nothing_feasible_names_what_is_never_met_and_what_conflicts():
    result = run_constr(60, f="<= 0.05", h="<= 100", g1=">= 12", g2=">= 7")
    found, Y = {miss.constraint.name: miss for miss in misses(result.record)}, result.evaluations.columns()
    assert {name: [own.name for own in miss.others] for name, miss in found.items()} == {
        "f": [],
        "g1": ["g2"],
        "g2": ["g1"],
    }
    assert found["f"].by == pytest.approx(min(Y["f"]) - 0.05)
    assert found["g1"].by == pytest.approx(12 - max(g1 for g1, g2 in zip(Y["g1"], Y["g2"], strict=True) if g2 >= 7))
    assert "No design met f <= 0.05." in said(result) and "were each met, but never together" in said(result)


@pytest.mark.parametrize("name", ["ap-mode-plus", "de", "lab", "noisy"])
def test_stores_of_the_first_release(name, tmp_path):
    result = apmode.load(shutil.copy(ROOT / "tests/releases/0.1.0/stores" / f"{name}.db", tmp_path))
    assert "nan" not in said(result)


def test_the_command_line_runs_the_offered_designs_into_the_same_store(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("jump.py").write_text("def model(a):\n    return {'f': a + (a > 0.5), 'h': 1 - a - (a > 0.5) / 2}\n")
    goals = '[objectives]\nf = "min"\nh = "min"\n[evaluate]\nfunction = "jump.py:model"\n'
    Path("jump.toml").write_text(f"[variables]\na = {{ low = 0, high = 1 }}\n{goals}")
    cli("run", "jump.toml", "--out", "my run", "--budget", "6", "--seed", "1", "--algorithm", "nsga2")
    offered, printed = apmode.load("my run").explain().to_run, cli("explain", "my run")[1]
    for _ in range(2):
        printed = cli(*shlex.split(printed.strip().splitlines()[-1])[1:])[1]
    record = apmode.load("my run").record
    assert offered and record.problem.space.designs(record.rows[record.succeeded][-len(offered) :]) == offered


def test_a_bound_whose_variable_never_left_it_is_open_until_the_offered_design_has_run():
    def model(a, b):
        return {"f": a + 0.3 * b, "h": 1 / a}

    options = {"variables": {"a": (0.5, 2), "b": (1, 2)}, "objectives": BOTH, "algorithm": "nsga2"}
    initial = [{"a": a, "b": 1.0} for a in np.linspace(0.5, 2, 20)]
    result = apmode.optimize(model, initial=initial, budget=20, **options)
    explanation = result.explain()
    assert "b = 0.95, beyond the bound, would show it" in explanation["limits"].sentences[0]
    assert all(1 <= design["b"] <= 2 for design in explanation.to_run)
    more = explanation.to_run
    result = apmode.optimize(model, initial=initial + more, budget=20 + len(more), **options)
    assert rate(holds(result, explanation.id)["b", -1]) == pytest.approx(0.3, rel=0.2)


def test_no_gain_is_read_from_an_optimum_far_beyond_the_best_design():
    """A spindle stalls where speed * feed > 0.5, so a higher feed gains nothing. The models cannot see that."""
    X = np.random.default_rng(0).uniform([0.1, 0.3], 1, (60, 2))
    X = np.vstack((X[X.prod(axis=1) < 0.45], [0.5, 1]))
    result = result_of(X, -X.prod(axis=1, keepdims=True), "a", variables={"speed": (0.1, 1), "feed": (0.3, 1)})
    finding = limits.explain(result, int(result.ids[0]))
    assert "upper bound of feed" in finding.sentences[0] and not finding.claims and finding.to_run
