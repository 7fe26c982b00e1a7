import itertools

import numpy as np
import pytest
from matplotlib.text import Text

import apmode
from apmode.analysis.comparison import gain
from apmode.analysis.families import describe_range
from apmode.errors import InputError


def told(designs, objectives, variables=None, **options):
    variables = variables or {"w": (0, 1)}
    return apmode.Optimizer(
        variables, objectives=objectives, budget=1, algorithm="nsga2", initial=designs, **options
    ).result()


def line(count=21, **options):
    designs = [{"w": w, "cost": 10 + 10 * w, "life": -20 + 10 * w} for w in np.linspace(0, 1, count)]
    return told(designs, {"cost": "min", "life": "max"}, **options)


TODAY = {"w": 0.33, "cost": 20, "life": -16, "note": "$a_{ $ today"}


@pytest.mark.parametrize(
    ("value", "base", "maximise", "words"),
    [
        (15, 10, True, "50% better"),
        (15, 10, False, "50% worse"),
        (-15, -10, False, "50% better"),
        (-5, -10, True, "50% better"),
        (-1, 0, False, "better"),
        (3, -2, False, "worse"),
        (1e-9, 1, False, "over 99.9% better"),
        (1e9 + 1, 1e9, False, "under 0.01% worse"),
    ],
)
def test_a_gain_is_true_or_withheld(value, base, maximise, words):
    assert gain(value, base, maximise) == words


def test_a_shortlist_stands_on_the_front_with_its_gains():
    figure = line(baseline=TODAY, targets={"cost": 30}).where("w <= 0").plot(against={"_old": line(5)})
    figure.draw_without_rendering()
    axes, table = figure.axes
    assert {"10 (50% better)", "-20 (25% worse)"} <= {text.get_text() for text in table.texts}
    assert {text.get_text() for text in axes.texts} == {"id 0", r"\$a_{ \$ today"}
    assert [len(marks.get_offsets()) for marks in axes.collections[:2]] == [21, 5]
    assert {"_old", "target: cost ≤ 30"} <= {text.get_text() for text in axes.get_legend().get_texts()}


def test_crowded_labels_do_not_collide():
    figure = line(201).where("w >= 0.5", "w <= 0.54").plot()
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(label) for label in figure.axes[0].texts]
    assert len(boxes) >= 8 and not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_axes_are_chosen_by_name():
    axes = line().plot(x="w", y="life").axes[0]
    assert np.allclose(axes.collections[0].get_offsets()[-1], [1, -10]) and axes.get_xlabel() == "w"
    with pytest.raises(InputError, match="Did you mean 'life'"):
        line().plot(y="lief")


def test_numbers_tell_designs_apart():
    designs = [{"f": 1e9 + t, "a": 1e9 + t, "b": -t} for t in (0.125, 0.5, 0.75)]
    result = told(designs, {"a": "min", "b": "min"}, {"f": (1e9, 1e9 + 1)})
    assert "1000000000.125" in repr(result) and repr(result).count("1000000000.75") == 2
    assert describe_range((1e9 + 0.25, 1e9 + 0.5)) == "1000000000.25 to 1000000000.5"
    ticks = [label.get_text() for label in result.plot(x="f").axes[0].get_xticklabels()]
    assert len(set(ticks)) == len(ticks) > 1 and all(abs(float(tick) - 1e9) < 2 for tick in ticks)


def test_the_command_draws_against_a_baseline_from_the_command_line(tmp_path, cli):
    (tmp_path / "model.py").write_text("def f(w):\n    return {'a': w, 'b': 1 / w}\n")
    (problem := tmp_path / "p.toml").write_text(
        '[variables]\nw = { low = 1, high = 2 }\n[objectives]\na = "min"\nb = "min"\n'
        '[evaluate]\nfunction = "model.py:f"\n[run]\nbudget = 6\nalgorithm = "nsga2"\nbaseline = { w = 1.5 }\n'
    )
    cli("run", problem, "--out", tmp_path, "--baseline", "w=4")
    cli("plot", tmp_path, "--against", tmp_path, "--to", tmp_path / "slide.svg")
    assert "baseline (id 0, outside the problem)" in (tmp_path / "slide.svg").read_text("utf-8")
