"""Requests with fixed values, and with one value for the whole batch."""

import numpy as np
import pytest

import apmode
from apmode import Catalogue, Choice, Integer, Optimizer, Permutation, Real

GOAL = {"objectives": {"y": "min"}, "seed": 1}


def campaign(optimizer, model, count, **request):
    batches = []
    while batch := optimizer.ask(count, **request):
        batches.append(batch.designs)
        optimizer.tell(batch.ids, [{"y": model(**design)} for design in batch.designs])
    return batches


def tied(oven, a):
    return ((oven - 170) / 100) ** 2 + (a - oven / 250) ** 2


@pytest.mark.full_search
def test_fixed_finds_the_best_design_for_the_given_value():
    optimizer = Optimizer({"oven": (100, 200), "a": (0, 1)}, **GOAL, budget=16)
    batches = campaign(optimizer, tied, 4, fixed={"oven": 112.3})
    assert {design["oven"] for batch in batches for design in batch} == {112.3}
    assert optimizer.result().designs[0]["a"] == pytest.approx(112.3 / 250, abs=0.02)


@pytest.mark.full_search
def test_same_gives_each_batch_one_value_and_moves_it_to_the_best():
    optimizer = Optimizer({"oven": (100, 200), "a": (0, 1)}, **GOAL, budget=32)
    for batch in campaign(optimizer, tied, 4, same=["oven"]):
        assert (len({design["oven"] for design in batch}), len({design["a"] for design in batch})) == (1, 4)
    assert optimizer.result().designs[0]["oven"] == pytest.approx(170, abs=8)


@pytest.mark.parametrize("algorithm", ["ap-mode-plus", "de"])
def test_both_hold_with_a_mixture_a_condition_a_catalogue_and_an_order(algorithm):
    variables = {
        "share": Real(0, 1, size=3),
        "resin": Catalogue({"A": {"cure": 120}, "B": {"cure": 150}, "C": {"cure": 180}}),
        "oven": Integer(100, 200, step=10),
        "coated": Choice([False, True]),
        "coat": Real(1, 5, when="coated"),
        "steps": Permutation(["mix", "pour", "press"]),
    }
    rules = ["sum(share) == 1", "oven >= resin.cure"]
    optimizer = Optimizer(variables, **GOAL, rules=rules, algorithm=algorithm, population=4, budget=8)
    fixed = {"share[0]": 0.3, "coat": 2.5, "resin": "B", "steps[0]": "pour"}
    batches = campaign(optimizer, lambda share, **_: share[1], 4, fixed=fixed, same="oven")
    assert [len(batch) for batch in batches] == [4, 4]
    for batch in batches:
        assert len({design["oven"] for design in batch}) == 1
        for design in batch:
            assert (design["share"][0], design["coat"], design["coated"], design["resin"]) == (0.3, 2.5, True, "B")
            assert sum(design["share"]) == pytest.approx(1) and design["oven"] >= 150
            assert design["steps"][0] == "pour" and len(set(design["steps"])) == 3


def test_a_finite_slice_is_used_up_without_a_repeat_and_the_rest_stays():
    optimizer = Optimizer({"metal": Choice(["tin", "zinc"]), "n": Integer(1, 5)}, **GOAL, budget=20)
    with pytest.warns(UserWarning, match="with these values"):
        batches = campaign(optimizer, lambda metal, n: n, 3, fixed={"metal": "zinc"})
    assert sorted(design["n"] for batch in batches for design in batch) == [1, 2, 3, 4, 5]
    assert sum(map(len, campaign(optimizer, lambda metal, n: n, 3))) == 5


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"fixed": {"a": 0.7, "b": 0.6}}, r"impossible(.|\n)*a \+ b <= 1"),
        ({"fixed": {"a": 2}}, "'a'"),
        ({"fixed": {"aa": 0.5}}, "Did you mean 'a'"),
        ({"same": ["c"]}, "variable 'c'"),
        ({"fixed": ["a"]}, "a dict"),
    ],
)
def test_an_impossible_request_is_refused_with_the_reason(request_, message):
    optimizer = Optimizer({"a": (0, 1), "b": (0, 1)}, **GOAL, rules=["a + b <= 1"], budget=9)
    with pytest.raises(apmode.InputError, match=message):
        optimizer.ask(2, **request_)
    assert not optimizer.pending


def test_the_sheet_keeps_a_fixed_values_digits_and_the_mixture(cli, tmp_path):
    (tmp_path / "p.toml").write_text(
        'rules = ["a + b + c == 100"]\nobjectives.y = "min"\n[variables]\n'
        + "".join(f"{name} = {{ low = 0, high = 100 }}\n" for name in ("a", "b", "c", "oven"))
    )
    cli("ask", tmp_path / "p.toml", "--out", tmp_path / "lab", "--count", "3", "--fix", "a=12.25", "--same", "oven")
    rows = np.genfromtxt(tmp_path / "lab/designs-1.csv", delimiter=",", skip_header=1, encoding="utf-8-sig")[:, 1:5]
    assert rows[:, 0].tolist() == [12.25] * 3 and len(set(rows[:, 3])) == 1
    assert rows[:, :3].sum(axis=1) == pytest.approx(100)


def test_a_mixture_that_the_fixed_values_settle_is_asked_for_once():
    options = GOAL | {"rules": ["a + b + c == 1"], "budget": 20, "algorithm": "nsga2"}
    optimizer = Optimizer(dict.fromkeys("abc", (0, 1)), **options)
    with pytest.warns(UserWarning, match="only 1 new design, not 4"):
        batch = optimizer.ask(4, fixed={"a": 0.3, "b": 0.1})
    assert np.allclose(batch.X, [[0.3, 0.1, 0.6]]) and len(batch) == 1
    with pytest.warns(UserWarning, match="asked for already"):
        assert not optimizer.ask(4, fixed={"a": 0.3, "b": 0.1})


def test_any_name_and_any_option_can_be_fixed():
    variables = {"in": (0, 1), "kind": Choice(["x", "it's"]), "w": Real(1, 2, when="kind == 'x'")}
    optimizer = Optimizer(variables, **GOAL, budget=9, algorithm="nsga2")
    assert [design["in"] for design in optimizer.ask(1, fixed={"in": 0.5, "w": 1.5}).designs] == [0.5]
    with pytest.raises(apmode.InputError, match="impossible"):
        optimizer.ask(1, fixed={"kind": "it's", "w": 1.5})
