"""The rates at which objectives trade around a design, against the exact ones."""

import numpy as np
import pytest
from support import Spy, result_of, truss

import apmode
from apmode.analysis.explaining import trades
from apmode.analysis.explaining.marginal.trade_off_rates import Exchange

ROOT2 = np.sqrt(2)
AREAS = {"x1": (1, 3), "x2": (ROOT2, 3), "x3": (ROOT2, 3), "x4": (1, 3)}
FULL = pytest.mark.full_search
TRUSS_GOALS = {"volume": "min", "displacement": "min"}


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def assert_exact(result, pick, first, second, error):
    """Both trades cost what they do along the exact front, whose points have these objectives."""
    here, (one, other) = result.record.estimates.Y[pick], (way.trade for way in Exchange(result, pick).ways)
    costs = (
        np.interp([here[0], here[0] - one.gain], first, second),
        np.interp([here[1], here[1] - other.gain], second[::-1], first[::-1]),
    )
    assert [one.cost, other.cost] == pytest.approx(np.diff(costs)[:, 0], rel=error)


def best_trusses():
    """The best truss for a weight of 10,000 t² on displacement has the areas t / √2, t, √2 and t, within bounds."""
    t = np.linspace(1, 3 * ROOT2, 5000)
    return truss(np.clip(t / ROOT2, 1, 3), np.clip(t, ROOT2, 3), ROOT2, np.clip(t, 1, 3)).values()


def nearest(result, first):
    return int(result.ids[np.abs(result.F[:, 0] - first).argmin()])


def slopes(result, pick):
    """The second objective per unit of the first, on the way to a better first and to a better second."""
    one, other = (way.trade for way in Exchange(result, pick).ways)
    return [one and one.cost / one.gain, other and other.gain / other.cost]


def curve(f, h, **options):
    return result_of(np.linspace(0, 1, len(f))[:, None], np.column_stack((f, h)), **options)


@pytest.mark.parametrize(
    ("budget", "error"),
    [pytest.param(50, 0.1, marks=FULL), (1000, 0.03)],
)
def test_the_truss_trades_at_its_exact_rates_from_end_to_end(budget, error):
    spy = Spy(truss)
    result = apmode.optimize(spy, AREAS, objectives=TRUSS_GOALS, budget=budget, seed=1)
    for volume in (1700, 2000, 2400, 2850):
        assert_exact(result, nearest(result, volume), *best_trusses(), error)
    lightest = trades.explain(result, int(result.ids[0])).sentences
    assert "lowering displacement" in lightest[0] and lightest[1:] == ["It already has the front's best volume."]
    assert len(spy.calls) == budget


def test_a_constrained_front_has_its_exact_rates_and_its_kink():
    """Deb's CONSTR: h = 7 / f - 9 up to f = 2/3, and h = 1 / f from there."""

    def constr(a, b):
        return {"f": a, "h": (1 + b) / a, "g1": b + 9 * a, "g2": 9 * a - b}

    options = {"objectives": {"f": "min", "h": "min"}, "constraints": {"g1": ">= 6", "g2": ">= 1"}}
    result = apmode.optimize(constr, {"a": (0.1, 1), "b": (0, 5)}, budget=400, seed=1, **options)
    exact = np.linspace(7 / 18, 1, 5000)
    for f in (0.45, 0.65, 2 / 3, 0.75, 0.95):
        assert_exact(result, nearest(result, f), exact, np.maximum(7 / exact - 9, 1 / exact), 0.1)


@pytest.mark.parametrize("count", [45, 401])
def test_a_trade_across_a_kink_is_right_or_withheld(count):
    f = np.linspace(0, 1, count)
    h = np.maximum(1 - 3 * f, (1 - f) / 3)
    claims = [
        own for at in range(count // 5, count // 3, count // 40) for own in trades.explain(curve(f, h), at).claims
    ]
    assert len(claims) >= 6
    for _, facts in claims:
        gained, paid = (f, h) if facts["gained"] == "a" else (h, f)
        order, id = gained.argsort(), facts["id"]
        cost = np.interp(gained[id] - facts["gain"], gained[order], paid[order]) - paid[id]
        assert facts["cost"] == pytest.approx(cost, rel=0.3)


def test_names_units_and_directions_and_a_picture_that_keeps_predictions_apart():
    options = {"objectives": {"mass": "min", "life": "max"}, "units": {"mass": "kg", "life": "h"}}
    result = apmode.optimize(lambda t: {"mass": t, "life": 100 * t**0.5}, {"t": (1, 9)}, budget=100, seed=1, **options)
    pick = nearest(result, 4)
    finding = trades.explain(result, pick)
    assert finding.sentences == [
        f"Near design {pick}, lowering mass by 0.2 kg would lower life by about 5.1 h.",
        "Raising life by 10 h would raise mass by about 0.41 kg.",
    ]
    assert "each left out in turn" in finding.basis
    *measured, line = finding.pictures[0].series
    assert line.mark == "predicted" and np.diff(line.y) / np.diff(line.x) == pytest.approx([25, 25], rel=0.04)
    evaluated = set(map(tuple, result.F.tolist()))
    assert all(own.mark == "dots" and set(zip(own.x, own.y, strict=True)) <= evaluated for own in measured)


def test_no_rate_reaches_across_a_gap():
    f = np.concatenate((np.linspace(0, 0.3, 30), np.linspace(0.7, 1, 30)))
    result = curve(f, np.where(f < 0.5, 2 - 2 * f, 2 - f - 0.2))
    assert slopes(result, 29) == [pytest.approx(2, rel=0.05), None]
    step = "Going from design 29 to 30, across a gap in the front, lowers b by 0.3, but raises a by 0.4."
    assert trades.explain(result, 29).sentences[1].startswith(step)
    assert {"x0": pytest.approx(0.5)} in trades.explain(result, 29).to_run


def test_a_discrete_front_has_steps_and_no_rates():
    n = np.arange(1, 21)
    result = result_of(n[:, None], np.column_stack((5 * n, 60 / n)), variables={"n": apmode.Integer(1, 20)})
    assert trades.explain(result, 3).sentences == [
        "Going from design 3 to 2 lowers a by 5, but raises b by 5. That is 1 of b for each 1 of a.",
        "Going from design 3 to 4 lowers b by 3, but raises a by 5. That is 1.7 of a for each 1 of b.",
    ]


@pytest.mark.parametrize(
    ("m", "budget", "error"), [pytest.param(3, 40, 0.15, marks=FULL), (3, 400, 0.15), (8, 60, 0.4)]
)
def test_many_objectives(m, budget, error):
    """The front's designs are the weights w of a sum, so amounts in proportion to 1 / w are worth the same."""
    sizes, weights = 10.0 ** np.arange(m), np.linspace(1, 2, m) / (1.5 * m)

    def model(X):
        return sizes * ((X[:, None] - np.eye(m)) ** 2).sum(axis=2)

    result = apmode.optimize(model, [(-0.5, 1.5)] * m, vectorized=True, initial=[weights], budget=budget, seed=1)
    [pick] = np.flatnonzero((result.record.rows == weights).all(axis=1)).tolist()
    known = [way.trade for way in Exchange(result, pick).ways if way.trade]
    assert len(known) == m - 1
    for trade in known:  # The front curves, so a trade buys somewhat less than that.
        worth = sizes[trade.gained] / weights[trade.gained] * weights[0]
        assert 1 - error < trade.gain / trade.cost / worth < 1.02
    assert "with the other objectives the same" in trades.explain(result, pick).sentences[0]


def test_on_a_curve_among_three_objectives_none_can_be_held():
    t = np.linspace(0, 1, 101)
    finding = trades.explain(result_of(t[:, None], np.column_stack((t, t**2, 1 - t)), "abc"), 50)
    assert finding.sentences[0].startswith("Going from design 50") and not finding.claims
    assert "No rate is predicted" in finding.basis


def test_noise():
    rng = np.random.default_rng(1)

    def noisy(**x):
        volume, displacement = truss(**x).values()
        return {"volume": volume + 20 * rng.normal(), "displacement": displacement + 5e-4 * rng.normal()}

    result = apmode.optimize(noisy, AREAS, objectives=TRUSS_GOALS, noisy=True, budget=150, seed=1)
    assert_exact(result, nearest(result, 2000), *best_trusses(), 0.25)


def test_pure_noise_gives_no_rate():
    rng = np.random.default_rng(0)
    result = result_of(rng.random((150, 3)), rng.random((150, 2)))
    assert all(slopes(result, id) == [None, None] for id in result.ids.tolist())


def test_a_design_off_the_front_is_replaced_by_one_that_beats_it():
    result = curve([0, 0.4, 1, 0.6], [1, 0.4, 0, 0.9])
    expected = "Design 3 is not on the front. These trades are for design 1, which beats it."
    assert trades.explain(result, 3).sentences[0] == expected


def test_where_there_is_no_trade():
    assert trades.explain(result_of([[0], [1]], [[0], [1]], "a"), 0) is None
    assert trades.explain(curve([0, 1], [1, 0]), None) is None
    assert "no trade" in trades.explain(curve([0, 1], [0, 1]), 0).sentences[0]
    result = apmode.optimize(lambda x: [x[0], 1 - x[0] if x[0] < 0.7 else np.nan], [(0, 1)], budget=12, seed=1)
    assert "has no results" in trades.explain(result, min(result.record.failures)).sentences[0]
