import io

import numpy as np
import pytest
from support import UNIT, result_of

import apmode
from apmode.analysis.convergence import convergence
from apmode.study import dtlz

T = np.linspace(0, 1, 101)


def curve(a, b, **options):
    return result_of(T[:, None], np.column_stack((a, b)), **options)


def test_the_knee_is_at_the_bend_whatever_the_units_and_signs():
    bent = np.interp(T, [0, 0.3, 1], [1, 0.1, 0])
    assert curve(T, bent).knee()["x0"] == pytest.approx(0.3)
    assert curve(1e6 * T, -bent, directions=["min", "max"]).knee()["x0"] == pytest.approx(0.3)


@pytest.mark.parametrize("b", [1 - T, np.sqrt(1 - T**2)])
def test_without_a_bend_the_knee_is_the_even_compromise(b):
    knee = curve(T, b).knee()
    assert knee["a"] == pytest.approx(knee["b"], abs=0.01)


def test_extremes_and_weights():
    result = curve(T, 100 * T, directions=["min", "max"])
    assert {name: design["x0"] for name, design in result.extremes().items()} == {"a": 0, "b": 1}
    assert result.weighted({"a": 3, "b": 1})["x0"] == result.weighted([3, 1])["x0"] == 0.25
    assert result.weighted({"b": 1})["x0"] == 1


def test_limits():
    variables = {"x": (0, 1), "lining": apmode.Choice(["a b", "c"])}
    result = result_of([[t, "c" if t > 0.5 else "a b"] for t in T], np.column_stack((T, 1 - T)), variables=variables)
    assert len(result.where("a <= 0.2").X) == 21
    assert len(result.where("x >= 0.4, < 0.6", "lining == 'a b'").X) == 11
    assert len(result.where("lining != c", "x != 0").X) == 50
    assert "limits" in result.where("a > 5").reason


@pytest.mark.parametrize(
    ("pick", "message"),
    [
        (lambda result: result.where("aa < 1"), "Did you mean 'a'"),
        (lambda result: result.where("a < __import__('os')"), "cannot read"),
        (lambda result: result.weighted({"a": -1}), "weight of a"),
        (lambda result: result.weighted([1, 2, 3]), "one weight for each"),
        (lambda result: result.where("a > 5").knee(), "no design to pick"),
        (lambda result: result.select(0), "at least 1"),
        (lambda result: result.plot("paralel"), "Did you mean 'parallel'"),
    ],
)
def test_bad_picks(pick, message):
    with pytest.raises(apmode.InputError, match=message):
        pick(curve(T, 1 - T))


def test_select_spreads_evenly_over_an_unevenly_sampled_front():
    result = curve(T**3, 1 - T**3)
    chosen = result.select(5)
    assert chosen.F[:, 0] == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.04)
    assert chosen.n_evaluations == result.n_evaluations and all(design in result.designs for design in chosen.designs)
    assert len(result.select(1).X) == 1 and len(result.select(500).X) == 101


def test_select_is_not_misled_by_a_far_point_that_nothing_dominates():
    F = np.vstack((dtlz(2).front[::5] + 1e-6, [0, 0, 500]))
    result = result_of(np.linspace(0, 1, len(F))[:, None], F, names="abc")
    assert result.select(100).hypervolume(1.1) > 0.75


@pytest.mark.parametrize("k", [1, 3, 20])
def test_select_in_many_objectives(k):
    F = dtlz(2, 6).front[::10]
    assert len(np.unique(result_of(np.linspace(0, 1, len(F))[:, None], F, names="abcdef").select(k).F, axis=0)) == k


def test_families_are_the_distinct_kinds_of_design():
    variables = {"noise": (0, 1), "size": (0, 10), "material": apmode.Choice(["steel", "wood"])}
    rng = np.random.default_rng(0)
    X = [[rng.uniform(0.4, 0.5), t % 0.6 + 8 * (0.3 <= t < 0.6), "wood" if t >= 0.6 else "steel"] for t in T]
    families = result_of(X, np.column_stack((T, 1 - T)), variables=variables).families()
    assert [len(family.members.X) for family in families] == [30, 30, 41]
    assert families[1].traits == {"size": pytest.approx((8.3, 8.59))}
    assert families[1].description == "size 8.3 to 8.59"
    assert families[2].ranges["material"] == ["wood"]
    assert all(family.exemplar in family.members.designs for family in families)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("n_sizes", [2, 12])
def test_families_name_the_metal_and_a_stray_design_is_no_family(seed, n_sizes):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 108)
    variables = {f"size{at}": (0, 1) for at in range(n_sizes)} | {"metal": apmode.Choice(["steel", "al", "ti"])}
    X = [[*rng.random(n_sizes), metal] for metal in rng.permutation(["steel"] * 79 + ["al"] * 28 + ["ti"]).tolist()]
    families = result_of(X, np.column_stack((t, 1 - t)), variables=variables).families()
    assert len(families) > 1
    for family in families:
        assert len(family.members.ids) > 1 and not {"steel", "al"} <= set(family.traits["metal"])


def test_a_variable_that_does_nothing_neither_parts_nor_names_families():
    X = np.column_stack((T, np.random.default_rng(0).integers(2, size=len(T))))
    families = result_of(X, np.column_stack((T, 1 - T))).families()
    assert len(families) > 1
    assert all(list(family.traits) == ["x0"] and family.ranges["x1"] == (0, 1) for family in families)


def test_a_range_within_another_familys_does_not_describe_a_family():
    variables = {"temperature": (0, 100), "filler": apmode.Choice(["silica", "clay"]), "share": (0, 1)}
    silica = [[50 + 3 * t, "silica", 0.5] for t in T[:50]]
    others = [[100 * t, "clay" if t else "silica", 0.5] for t in T[::2]]
    families = result_of(silica + others, np.column_stack((T, 1 - T)), variables=variables).families(2)
    assert [family.description for family in families] == ["filler silica", "filler clay"]


def test_limits_that_only_designs_behind_the_front_meet(cli, tmp_path):
    X, F = [[0.9], [0.8], [0.3], [0.2], [0.1]], [[1, 2], [2, 1], [3, 4], [4, 3], [5, 5]]
    known = [{"h": x[0], "a": a, "b": b} for x, (a, b) in zip(X, F, strict=True)]
    options = {"objectives": {"a": "min", "b": "min"}, "initial": known, "store": tmp_path / "run.db"}
    with apmode.Optimizer({"h": (0, 1)}, budget=1, **options) as optimizer:
        result = optimizer.result()
    assert "but 3 other feasible designs are" in result.where("h <= 0.5").reason
    assert result.where("h <= 0.5", beyond_front=True).F.tolist() == [[3, 4], [4, 3]]
    assert result.where("h <= 0.5").where("b > 3.5", beyond_front=True).F.tolist() == [[3, 4]]
    assert "Loosen" in result.where("h <= 0.01").reason
    code, printed = cli("pick", tmp_path, "--where", "h <= 0.5")
    assert code == 0 and "From 2 designs" in printed
    code, printed = cli("pick", tmp_path, "--where", "h <= 0.5", "--beyond-front")
    assert code == 0 and "From 2 designs" in printed


@pytest.mark.parametrize("n", [1, 2, 3, 101])
def test_families_cover_any_front(n):
    families = result_of(T[:n, None], np.column_stack((T, 1 - T))[:n]).families(most=4)
    assert 1 <= len(families) <= 4 and sum(len(family.members.X) for family in families) == n


@pytest.mark.parametrize(
    ("m", "projection", "label"),
    [
        (1, "rectilinear", "evaluations"),
        (2, "rectilinear", "f0 (minimise)"),
        (3, "3d", "f0 (minimise)"),
        (5, "rectilinear", ""),
    ],
)
def test_the_plot_suits_the_number_of_objectives(m, projection, label):
    result = apmode.optimize(lambda x: (x[0] - np.arange(m)) ** 2 + x[1], [(0, 4), (0, 1)], budget=60, seed=1)
    figure = result.plot()
    assert (figure.axes[0].name, figure.axes[0].get_xlabel()) == (projection, label)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_convergence_is_the_hypervolume_of_each_prefix():
    result = apmode.optimize(lambda x: [x[0], 1 - x[0]], UNIT, budget=50, seed=1, initial=[[0], [1]])
    found, F = convergence(result.record), result.evaluations.F
    volumes = [apmode.indicators.hypervolume(F[:count], 1.1) / result.hypervolume(1.1) for count in found.evaluations]
    assert found.values == pytest.approx(volumes) and found.evaluations[-1] == 50


def test_names_stay_text_in_every_view():
    result = curve(T, 1 - T, names=["<b>$\\frac{$", "\x1b[31m"])
    result.plot().savefig(io.BytesIO(), format="png")
    assert "&lt;b&gt;$" in result._repr_html_()
    assert "101 optimal trade-offs" in repr(result) and "\x1b" not in repr(result)


def test_a_pandas_frame_goes_out_and_comes_back():
    result = curve(T, 1 - T)
    frame = result.to_pandas()
    assert frame.to_dict("records") == result.designs
    again = apmode.Optimizer({"x0": (0, 1)}, objectives={"a": "min", "b": "min"}, initial=frame, budget=1)
    assert again.result().designs == result.designs


def test_limits_on_a_catalogues_properties():
    metals = {"steel": {"price": 1, "kind": "iron"}, "brass": {"price": 6, "kind": "copper"}, "new": {"kind": "iron"}}
    variables = {"metal": apmode.Catalogue(metals), "bolts": apmode.Catalogue(metals, size=2, when="metal != 'brass'")}
    known = [("steel", ["steel", "steel"]), ("brass", None), ("new", ["steel", "brass"])]
    initial = [{"metal": metal, "bolts": bolts, "a": at, "b": -at} for at, (metal, bolts) in enumerate(known)]
    result = apmode.Optimizer(variables, objectives={"a": "min", "b": "min"}, initial=initial, budget=1).result()
    limits = {"metal.price < 3": [0], "metal.kind == iron": [0, 2], "bolts.price <= 6": [0, 2], "bolts.price < 6": [0]}
    assert {limit: result.where(limit).ids.tolist() for limit in limits} == limits
