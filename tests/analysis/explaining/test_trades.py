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


def truss_rate(volume):
    """The best truss for a weight of 10,000 t² on displacement has the areas t / √2, t, √2 and t, within bounds."""
    t = np.linspace(1, 3 * ROOT2, 5000)
    volumes = truss(np.clip(t / ROOT2, 1, 3), np.clip(t, ROOT2, 3), ROOT2, np.clip(t, 1, 3))["volume"]
    return 1e-4 / np.interp(volume, volumes, t) ** 2


def nearest(result, first):
    return int(result.ids[np.abs(result.F[:, 0] - first).argmin()])


def slopes(result, pick):
    """The second objective per unit of the first, on the way to a better first and to a better second."""
    return [way.rates and way.rates.worth[1] / way.rates.worth[0] for way in Exchange(result, pick).ways]


def curve(f, h, **options):
    return result_of(np.linspace(0, 1, len(f))[:, None], np.column_stack((f, h)), **options)


@pytest.mark.parametrize(
    ("budget", "error"),
    [pytest.param(50, 0.1, marks=FULL), (1000, 0.03)],
)
def test_the_truss_trades_at_its_exact_rates_from_end_to_end(budget, error):
    spy = Spy(truss)
    result = apmode.optimize(spy, AREAS, objectives=TRUSS_GOALS, budget=budget, seed=1)
    for volume in (1400, 1700, 2000, 2400, 2850, 3050):
        pick = nearest(result, volume)
        allowed = 2 * error if volume in (1400, 3050) else error  # At an end the fit extrapolates.
        assert slopes(result, pick) == pytest.approx([truss_rate(result.record.Y[pick, 0])] * 2, rel=allowed)
    lightest = trades.explain(result, int(result.ids[0])).sentences
    assert "lowering displacement" in lightest[0] and lightest[1:] == ["It already has the front's best volume."]
    assert len(spy.calls) == budget


def test_a_constrained_front_has_its_exact_rates_and_its_kink():
    """Deb's CONSTR: h = 7 / f - 9 up to f = 2/3, and h = 1 / f from there."""

    def constr(a, b):
        return {"f": a, "h": (1 + b) / a, "g1": b + 9 * a, "g2": 9 * a - b}

    options = {"objectives": {"f": "min", "h": "min"}, "constraints": {"g1": ">= 6", "g2": ">= 1"}}
    result = apmode.optimize(constr, {"a": (0.1, 1), "b": (0, 5)}, budget=400, seed=1, **options)
    for f, exact in {0.45: [7, 7], 0.6: [7, 7], 2 / 3: [7, 1], 0.75: [1, 1], 0.95: [1, 1]}.items():
        assert slopes(result, nearest(result, f)) == pytest.approx(np.divide(exact, f**2), rel=0.04)
        assert ("kink" in trades.explain(result, nearest(result, f)).sentences[0]) == (exact == [7, 1])


def test_a_kink_nearby_does_not_bend_a_sparse_fronts_rate():
    f = np.linspace(0, 1, 45)
    result = curve(f, np.maximum(1 - 3 * f, (1 - f) / 3))
    assert [slopes(result, at) for at in (9, 11, 14)] == [
        pytest.approx(own) for own in ([3, 3], [3, 1 / 3], [1 / 3] * 2)
    ]


def test_a_quoted_trade_stops_short_of_a_kink():
    f = np.linspace(0, 1, 401)
    h = np.maximum(1 - 3 * f, (1 - f) / 3)
    sentences = trades.explain(curve(f, 2 * h), 96).sentences  # b can fall by 0.06 before the kink.
    assert sentences[1] == "Lowering b by 0.01 would raise a by about 0.0017."


def test_names_units_and_directions_and_a_picture_that_keeps_predictions_apart():
    options = {"objectives": {"mass": "min", "life": "max"}, "units": {"mass": "kg", "life": "h"}}
    result = apmode.optimize(lambda t: {"mass": t, "life": 100 * t**0.5}, {"t": (1, 9)}, budget=100, seed=1, **options)
    pick = nearest(result, 4)
    finding = trades.explain(result, pick)
    assert finding.sentences == [
        f"Near design {pick}, lowering mass by 0.1 kg would lower life by about 2.5 h.",
        "Raising life by 10 h would raise mass by about 0.4 kg.",
    ]
    assert "each left out in turn" in finding.basis
    *measured, line = finding.pictures[0].series
    assert line.mark == "predicted" and np.diff(line.y) / np.diff(line.x) == pytest.approx([25, 25], rel=0.01)
    evaluated = set(map(tuple, result.F.tolist()))
    assert all(own.mark == "dots" and set(zip(own.x, own.y, strict=True)) <= evaluated for own in measured)


def test_no_rate_reaches_across_a_gap():
    f = np.concatenate((np.linspace(0, 0.3, 30), np.linspace(0.7, 1, 30)))
    result = curve(f, np.where(f < 0.5, 2 - 2 * f, 2 - f - 0.2))
    assert slopes(result, 29) == [pytest.approx(2), None]
    step = "Going from design 29 to 30, across a gap in the front, lowers b by 0.3, but raises a by 0.4."
    assert trades.explain(result, 29).sentences[1].startswith(step)


def test_a_discrete_front_has_steps_and_no_rates():
    n = np.arange(1, 21)
    result = result_of(n[:, None], np.column_stack((5 * n, 60 / n)), variables={"n": apmode.Integer(1, 20)})
    assert trades.explain(result, 3).sentences == [
        "Going from design 3 to 2 lowers a by 5, but raises b by 5. That is 1 of b for each 1 of a.",
        "Going from design 3 to 4 lowers b by 3, but raises a by 5. That is 1.7 of a for each 1 of b.",
    ]


@pytest.mark.parametrize(
    ("m", "budget", "error"), [pytest.param(3, 40, 0.02, marks=FULL), (3, 400, 0.1), (8, 60, 0.02)]
)
def test_many_objectives(m, budget, error):
    """The front's designs are the weights w of a sum, so amounts in proportion to 1 / w are worth the same."""
    sizes, weights = 10.0 ** np.arange(m), np.linspace(1, 2, m) / (1.5 * m)

    def model(X):
        return sizes * ((X[:, None] - np.eye(m)) ** 2).sum(axis=2)

    result = apmode.optimize(model, [(-0.5, 1.5)] * m, vectorized=True, initial=[weights], budget=budget, seed=1)
    [pick] = np.flatnonzero((result.record.rows == weights).all(axis=1)).tolist()
    worth = Exchange(result, pick).ways[0].rates.worth
    assert worth / worth[0] == pytest.approx(sizes / weights * weights[0], rel=error)
    assert "with the other objectives the same" in trades.explain(result, pick).sentences[0]


def test_on_a_curve_among_three_objectives_none_can_be_held():
    t = np.linspace(0, 1, 101)
    finding = trades.explain(result_of(t[:, None], np.column_stack((t, t**2, 1 - t)), "abc"), 50)
    assert all(sentence.startswith("Going from design 50") for sentence in finding.sentences)
    assert "No rate is predicted" in finding.basis


def test_noise():
    rng = np.random.default_rng(1)

    def noisy(**x):
        volume, displacement = truss(**x).values()
        return {"volume": volume + 20 * rng.normal(), "displacement": displacement + 5e-4 * rng.normal()}

    result = apmode.optimize(noisy, AREAS, objectives=TRUSS_GOALS, noisy=True, budget=150, seed=1)
    pick = nearest(result, 2000)
    assert slopes(result, pick)[0] == pytest.approx(truss_rate(result.record.estimates.Y[pick, 0]), rel=0.12)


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
