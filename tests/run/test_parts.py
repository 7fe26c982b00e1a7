"""Results that are told in parts."""

import numpy as np
import pytest

import apmode
from apmode import InputError, Optimizer

GOALS = {"objectives": {"cost": "min", "life": "max"}, "seed": 1}


def lab(budget=6, **options):
    return Optimizer({"x": (0, 1)}, budget=budget, **GOALS | options)


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("first", ["cost", "life"])
def test_a_design_is_open_until_it_is_whole_and_counts_once(first, partial):
    run, outputs = lab(budget=2), {"cost": 3, "life": 70}
    id, other = run.ask(2).ids.tolist()
    run.tell(id, {first: outputs.pop(first), "sample": "A1"}, partial=True)
    assert (run.n_evaluations, run.n_failed, len(run.result().F)) == (0, 0, 0)
    assert run.pending.ids.tolist() == [id, other] and not run.ask(1)
    run.tell(id, outputs, partial=partial)
    assert run.result().F.tolist() == [[3, 70]] and run.result().designs[0]["sample"] == "A1"
    assert run.n_evaluations == 1 and run.pending.ids.tolist() == [other] and not run.ask(1)


def test_several_ids_as_columns_rows_or_dicts():
    run = lab()
    ids = run.ask(3).ids
    run.tell(ids, {"cost": np.array([1, 2, np.nan])}, partial=True)
    run.tell(ids[:2], [[None, 10], [2, np.nan]], partial=True)
    assert run.result().record.lacking() == {1: ["life"]}
    run.tell(ids[1:], [{"life": 20}, {"cost": 3, "life": 30}])
    assert run.result().F.tolist() == [[1, 10], [2, 20], [3, 30]]


@pytest.mark.parametrize(
    ("outputs", "partial", "complaint"),
    [
        ({"cost": 4, "life": 70}, False, "has cost = 3.0 already, not 4"),
        ({"lifee": 70}, True, "Did you mean 'life'"),
        ({"cost": 3}, False, "still lacks life"),
        (70, True, "as a dict"),
    ],
)
def test_a_refused_part_records_nothing(outputs, partial, complaint):
    run = lab()
    ids = run.ask(2).ids
    run.tell(ids[1], {"cost": 3}, partial=True)
    with pytest.raises(InputError, match=complaint):
        run.tell(ids, [{"cost": 1, "life": 1}, outputs], partial=partial)
    assert len(run.pending) == 2 and run.result().record.known(ids[1]) == {"cost": 3}


@pytest.mark.parametrize("ending", [RuntimeError("cracked"), None, np.nan, {"life": np.nan}])
def test_a_failure_after_a_part(ending):
    run = lab()
    (id,) = run.ask(1).ids
    run.tell(id, {"cost": 3}, partial=True)
    run.tell(id, ending)
    assert (run.n_evaluations, run.n_failed, len(run.pending), len(run.result().F)) == (1, 1, 0, 0)
    assert run.result().record.known(id) == {"cost": 3}


def test_parts_of_a_formula_outlast_a_resume_and_are_not_handed_out_again(tmp_path):
    options = {"derived": {"life": "min(cycles) / load"}, "store": tmp_path / "run.db", "budget": 2}
    with lab(**options) as run:
        id, other = run.ask(2).ids.tolist()
        run.tell(id, {"cycles": [900, 700]}, partial=True)
    with lab(**options) as run:
        assert run.ask(5).ids.tolist() == [other]
        run.tell(id, {"load": 10}, partial=True)
        assert run.result().record.lacking() == {id: ["cost"]}
    with lab(**options) as run:
        run.tell(id, {"cost": 3})
    assert apmode.load(options["store"]).F.tolist() == [[3, 70]]


def test_new_goals_may_make_a_part_whole():
    run = lab()
    run.tell(run.ask(2).ids, [{"cost": 3}, {"life": 5}], partial=True)
    restated = run.result().restate(objectives={"cost": "min"})
    assert restated.F.tolist() == [[3]] and restated.record.lacking() == {1: ["cost"]}


def test_optimize_goes_on_around_a_design_that_awaits_its_rest(tmp_path):
    options = {"store": tmp_path / "run.db", "budget": 30, "algorithm": "nsga2", "population": 8}
    with lab(**options) as run:
        run.tell(run.ask(1).ids, [{"cost": 3}], partial=True)
    result = apmode.optimize(lambda x: {"cost": x, "life": x}, {"x": (0, 1)}, **GOALS, **options)
    assert result.n_evaluations == 29 and result.record.lacking() == {0: ["life"]}


@pytest.mark.parametrize("noisy", [False, True])
def test_the_search_goes_on_before_any_design_is_whole(noisy):
    run = lab(budget=30, noisy=noisy)
    for _ in range(2):
        batch = run.ask(12)
        run.tell(batch.ids, {"cost": batch.X[:, 0]}, partial=True)
    run.tell(run.pending.ids, {"life": run.pending.X[:, 0] ** 0.5})
    assert run.n_evaluations == 24 and len(run.ask(9)) == 6


@pytest.mark.full_search
@pytest.mark.parametrize("noisy", [False, True])
def test_the_models_use_what_is_known(noisy):
    """Whole results all lie at small x, where more x is better. Only parts show that the limit breaks beyond 0.5."""

    def next_designs(with_parts):
        draw = np.random.default_rng(1)

        def measure(x, y):
            heat = y / 10 + 40 * max(x - 0.45, 0) ** 2 * 10
            return {"gain": x + y / 10 + noisy * draw.normal(0, 0.005), "heat": heat}

        whole = [{"x": x, "y": y} | measure(x, y) for x, y in draw.random((16, 2)) * (0.4, 1)]
        later = [{"x": x, "y": y} for x in (0.5, 0.6, 0.7, 0.8, 0.9, 1) for y in (0.1, 0.5, 0.9)]
        options = {"objectives": {"gain": "max"}, "constraints": {"heat": "<= 1"}, "noisy": noisy}
        run = Optimizer({"x": (0, 1), "y": (0, 1)}, budget=80, seed=1, initial=whole + later, **options)
        for trial in run.ask(len(later)):
            if with_parts:
                run.tell(trial.id, {"heat": measure(**trial.design)["heat"]}, partial=True)
        return run.ask(6).X[:, 0]

    assert (next_designs(True) > 0.6).sum() < (next_designs(False) > 0.6).sum()


@pytest.mark.parametrize("part", [{"life": [1, 2]}, {"mass": "soon"}])
def test_a_part_that_could_never_count_is_refused_while_it_can_be_told_again(part):
    goals = {"objectives": {"cost": "min", "life": "max"}, "derived": {"cost": "2 * mass"}}
    optimizer = apmode.Optimizer({"a": (0, 1)}, **goals, budget=2, algorithm="nsga2")
    id = optimizer.ask(1).ids[0]
    with pytest.raises(apmode.InputError, match="not a number"):
        optimizer.tell(id, part, partial=True)
    optimizer.tell(id, {"mass": 3, "life": 1})
    assert optimizer.result().F.tolist() == [[6, 1]]
