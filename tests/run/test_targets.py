"""Targets steer the search, and the result says how it stands to them."""

import numpy as np
import pytest

import apmode

GOALS = {"objectives": {"u": "min", "gain": "max"}, "seed": 2}
VARIABLES = {"x": (0, 1), "y": (0, 1)}


def arc(x, y):
    """The front is gain = sqrt(u)."""
    return {"u": x, "gain": np.sqrt(x) - 3 * (y - 0.3) ** 2}


@pytest.mark.parametrize("options", [{"budget": 32}, {"budget": 400, "algorithm": apmode.APMODEPlus(screening=False)}])
@pytest.mark.full_search
def test_most_later_designs_meet_the_targets(options):
    result = apmode.optimize(arc, VARIABLES, **GOALS, targets={"u": 0.6, "gain": 0.65}, **options)
    u, gain = result.evaluations.F[options["budget"] // 2 :].T
    assert ((u <= 0.6) & (gain >= 0.65)).mean() > 0.3  # Of random designs, 4% do.
    for design in [result.knee(), *result.select(3).designs]:
        assert design["u"] <= 0.6 and design["gain"] >= 0.65


@pytest.mark.full_search
def test_targets_out_of_reach_draw_the_search_to_the_nearest_designs():
    result = apmode.optimize(arc, VARIABLES, **GOALS, targets={"u": 0.25, "gain": 0.6}, budget=32)
    u, gain = result.F.T
    assert ((u > 0.24) & (u < 0.37) & (gain > np.sqrt(u) - 0.01)).sum() >= 5


def told(targets):
    optimizer = apmode.Optimizer({"x": (0, 1)}, **GOALS, targets=targets, units={"u": "kg"}, budget=5)
    optimizer.add([{"x": u / 10, "u": u, "gain": gain} for u, gain in [(1, 1), (3, 5), (4, 7), (6, 8), (9, 9)]])
    return optimizer.result()


def test_the_result_says_by_how_much_each_target_is_missed():
    reason = told({"u": 3.5, "gain": 7.25}).reason
    assert "misses the target of 3.5 for u by 0.5 kg and the target of 7.25 for gain by 0.25." in reason
    assert "misses the target of 12 for gain by 3." in told({"gain": 12}).reason
    assert "on target: 2 of 5" in told({"u": 6, "gain": 7}).reason


def test_one_objective_stops_at_its_target_and_goes_on_under_a_tighter_one(tmp_path):
    def run(target):
        goals = {"objectives": {"gain": "max"}, "targets": {"gain": target}}
        return apmode.optimize(arc, VARIABLES, **goals, budget=300, seed=1, store=tmp_path / "run.db")

    first = run(0.8)
    assert first.stop == "target" and (first.evaluations.F[:, 0] >= 0.8).nonzero()[0].tolist() == [
        first.n_evaluations - 1
    ]
    assert run(0.8).n_evaluations == first.n_evaluations
    tighter = run(first.F[0, 0] / 2 + 0.5 - 1e-3) if first.F[0, 0] < 0.99 else first
    assert tighter.stop == "target" and apmode.load(tmp_path / "run.db").record.problem.targets[0][1] <= tighter.F[0, 0]


@pytest.mark.parametrize(
    ("targets", "message"),
    [({"gian": 1}, "gain"), ({"u": "<= 3"}, "must be a number"), ({"u": np.nan}, "must be a number"), ([1], "a dict")],
)
def test_bad_targets_are_refused(targets, message):
    with pytest.raises(apmode.InputError, match=message):
        told(targets)


@pytest.mark.filterwarnings("error")
def test_a_target_may_be_a_numpy_number():
    optimizer = apmode.Optimizer([(0, 1)], objectives={"y": "min"}, targets={"y": np.float32(0.5)}, budget=1)
    assert optimizer.result().record.problem.targets == (("y", 0.5),)
