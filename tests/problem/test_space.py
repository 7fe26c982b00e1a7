"""Arrays, conditions and orders: in the space, in every algorithm, and in results."""

import enum
import itertools
import pickle

import numpy as np
import pytest
from support import MULTI_OBJECTIVE, Spy

import apmode
from apmode import Choice, Integer, Permutation, Real
from apmode.problem.design_reading import read_design
from apmode.problem.space import Space

STEPS = ["cut", "drill", "weld", "paint"]
VARIABLES = {
    "t": Real(1, 10, size=3),
    "ribs": Integer(0, 2),
    "height": Real(2, 9, when="ribs > 0"),
    "cap": Choice(["flat", "round"], size=2, when="height > 5"),
    "order": Permutation(STEPS),
    "finish": Permutation(3, when="ribs == 2"),
}
GOALS = {"mass": "min", "life": "max"}


def panel(t, ribs, height, cap, order, finish):
    assert isinstance(t, np.ndarray) and t.shape == (3,) and sorted(order) == sorted(STEPS)
    assert (height is None) == (ribs == 0) and (cap is None) == (height is None or height <= 5)
    assert finish is None if ribs < 2 else sorted(finish) == [0, 1, 2]
    return {"mass": t.sum() + ribs * (height or 0), "life": t.min() + (height or 0) - order.index("cut")}


def known(variables, designs):
    """A result whose front is these designs, in this order."""
    rows = [design | {"a": at, "b": -at} for at, design in enumerate(designs)]
    return apmode.Optimizer(variables, objectives={"a": "min", "b": "min"}, initial=rows, budget=1, seed=0).result()


def test_every_form_of_a_design_leads_back_to_its_row():
    space = Space(VARIABLES)
    rows = space.decode(np.random.default_rng(0).random((60, space.dimension)))
    assert space.decode(space.encode(rows)) == pytest.approx(rows)
    assert pickle.loads(pickle.dumps(space)).designs(rows) == space.designs(rows)
    for row, design, arguments, x in zip(
        rows, space.designs(rows), space.arguments(rows), space.array(rows), strict=True
    ):
        panel(**arguments)
        for form in (design, arguments, space.by_column(design), x, list(design.values())):
            assert read_design(space, form, "it").tolist() == row.tolist()


@pytest.mark.parametrize("algorithm", [*MULTI_OBJECTIVE, "de"])
def test_every_algorithm_runs_and_resumes(algorithm, tmp_path):
    spy, goals = Spy(panel), {"mass": "min"} if algorithm == "de" else GOALS
    options = {"objectives": goals, "algorithm": algorithm, "population": 12, "seed": 1, "store": tmp_path / "run.db"}
    apmode.optimize(spy, VARIABLES, budget=30, **options)
    result = apmode.optimize(spy, VARIABLES, budget=60, **options)
    assert (result.n_failed, len(spy.calls), len(set(map(repr, map(tuple, result.evaluations.X))))) == (0, 60, 60)
    assert apmode.load(tmp_path).designs == result.designs
    assert all(type(design["t"]) is type(design["order"]) is list for design in result.designs)


@pytest.mark.parametrize("algorithm", MULTI_OBJECTIVE)
def test_a_finite_space_is_used_up_without_a_repeat(algorithm):
    variables = {
        "on": Choice([False, True]),
        "n": Integer(0, 1, size=2, when="on"),
        "order": Permutation(3, when="sum(n) == 2"),
    }
    spy = Spy(lambda on, n, order: [on, -on])
    result = apmode.optimize(spy, variables, algorithm=algorithm, population=6, budget=100, seed=1)
    expected = [(False, None, None), *((True, n, None) for n in ([0, 0], [0, 1], [1, 0]))]
    expected += [(True, [1, 1], list(order)) for order in itertools.permutations(range(3))]
    found = [(design["on"], design["n"], design["order"]) for design in result.evaluations.designs]
    assert (result.stop, len(spy.calls)) == ("exhausted", 10)
    assert sorted(map(repr, found)) == sorted(map(repr, expected))


def test_designs_that_differ_only_where_nothing_applies_are_one():
    variables = {"ribs": Integer(0, 2), "height": Real(2, 9, when="ribs > 0")}
    initial = [{"ribs": 0, "height": 3}, {"ribs": 0, "height": 8}, {"ribs": 0}, {"ribs": 0, "height": None}]
    designs = apmode.Optimizer(variables, initial=initial, budget=30, seed=1).ask(30).designs
    assert [design for design in designs if not design["ribs"]] == [{"ribs": 0, "height": None}]


def test_conditions_in_a_circle_are_refused():
    with pytest.raises(apmode.InputError, match="circle"):
        Space({"a": Real(0, 1, when="b > 0"), "b": Real(0, 1, when="a > 0")})


def test_a_vectorised_model_gets_a_row_per_design():
    def many(t, ribs, height, cap, order, finish):
        assert t.shape == finish.shape == (len(ribs), 3) and cap.shape == (len(ribs), 2)
        assert (np.isnan(height) == (ribs == 0)).all()
        height = np.nan_to_num(height)
        return {"mass": t.sum(axis=1) + ribs * height, "life": t.min(axis=1) + height - (order == "cut").argmax(axis=1)}

    options = {"objectives": GOALS, "budget": 40, "seed": 1, "algorithm": "nsga2", "population": 10}
    together, alone = (
        apmode.optimize(many, VARIABLES, vectorized=True, **options),
        apmode.optimize(panel, VARIABLES, **options),
    )
    assert together.evaluations.designs == alone.evaluations.designs


def test_a_list_of_variables_gives_one_flat_row():
    spy = Spy(lambda x: [x[0], -x[0]])
    apmode.optimize(spy, [Real(0, 1, size=2), Integer(0, 1), Real(2, 3, when="x1 == 1")], budget=20, seed=1)
    assert {(len(x), x[2], np.isnan(x[3])) for x in spy.calls} == {(4, 0, True), (4, 1, False)}
    tour = apmode.optimize(lambda x: np.abs(np.diff(np.arange(4)[x])).sum(), [Permutation(4)], budget=50, seed=1)
    assert sorted(tour.X.tolist()) == [[0, 1, 2, 3], [3, 2, 1, 0]]


def test_tables_lead_back_to_the_same_evaluations(tmp_path):
    optimizer = apmode.Optimizer(VARIABLES, objectives=GOALS, budget=30, seed=1)
    while batch := optimizer.ask():
        optimizer.tell(batch.ids, [panel(**design) for design in batch.designs])
    first = optimizer.result()
    first.to_csv(tmp_path / "front.csv")
    assert list(first.to_pandas())[:6] == ["t[0]", "t[1]", "t[2]", "ribs", "height", "cap[0]"]
    for form in (tmp_path / "front.csv", first.to_pandas(), first.designs):
        again = apmode.Optimizer(VARIABLES, objectives=GOALS, budget=1, initial=form).result()
        assert again.designs == first.designs
    assert "[cut, " in repr(first)
    assert first.plot("parallel").axes and first.plot().axes


@pytest.mark.parametrize(
    ("limit", "ids"),
    [
        ("t[1] >= 5", [1, 2]),
        ("t <= 5", [0, 1]),
        ("t == [2, 5]", [1]),
        ("height <= 9", [1, 2]),
        ("height == None", [0]),
        ("order[0] == cut", [0, 2]),
        ("order == cut, weld, drill", [2]),
        ("order != ['cut', 'weld', 'drill']", [0, 1]),
    ],
)
def test_where(limit, ids):
    variables = {name: VARIABLES[name] for name in ("ribs", "height")} | {
        "t": Real(1, 9, size=2),
        "order": Permutation(STEPS[:3]),
    }
    designs = [
        {"t": [1, 2], "ribs": 0, "order": ["cut", "drill", "weld"]},
        {"t": [2, 5], "ribs": 1, "height": 3, "order": ["drill", "cut", "weld"]},
        {"t": [3, 8], "ribs": 2, "height": 8, "order": ["cut", "weld", "drill"]},
    ]
    assert known(variables, designs).where(limit).ids.tolist() == ids


def test_families_say_what_does_not_apply():
    variables = {"height": Real(2, 9, when="x > 0.5"), "x": (0, 1)}
    designs = [{"x": x, "height": 8.0} for x in [*np.linspace(0.4, 0.49, 10), *np.linspace(0.51, 0.6, 10)]]
    without, with_it = known(variables, designs).families(2)
    assert (without.description, without.ranges["height"]) == ("height does not apply", None)
    assert (with_it.description, len(with_it.members.ids)) == ("height 8", 10)


def test_families_of_orders_name_a_sequence_that_all_their_members_keep():
    halves = list(itertools.product(itertools.permutations("abc"), itertools.permutations("xyz")))
    orders = [[*early, *late] for early, late in halves] + [[*late, *early] for early, late in halves]
    families = known({"order": Permutation(list("abcxyz"))}, [{"order": order} for order in orders]).families(2)
    assert [family.description for family in families] == ["order has a before x", "order has x before a"]


def test_where_on_tuples_and_enum_members():
    metal = enum.Enum("Metal", "STEEL TIN")
    variables = {"mesh": Choice([(1, 2), (3, 4)]), "metal": Choice(metal)}
    result = known(variables, [{"mesh": (1, 2), "metal": metal.TIN}, {"mesh": (3, 4), "metal": metal.STEEL}])
    assert [result.where(limit).ids.tolist() for limit in ("mesh == (3, 4)", "metal == TIN")] == [[1], [0]]
