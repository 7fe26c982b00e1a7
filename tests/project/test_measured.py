"""[data], from the problem file to the store, the report and the exports."""

import numpy as np
import pytest

import apmode
from apmode.project.measured import read_data
from apmode.report.data import page_data

PROBLEM = """
[variables]
a = { low = 0, high = 2 }
[data]
measured = { file = "test.csv", column = "gain" }
[derived]
misfit = "rms(gain - measured)"
[objectives]
misfit = "min"
[evaluate]
function = "model.py:model"
[run]
budget = 6
algorithm = "de"
"""
MODEL = "import numpy as np\nf = np.arange(1000.0)\ndef model(a):\n    return {'gain': a * np.sin(f), 'f': f}\n"


@pytest.fixture
def run(tmp_path, cli):
    (tmp_path / "p.toml").write_text(PROBLEM)
    (tmp_path / "model.py").write_text(MODEL)

    def with_data(values):
        np.savetxt(tmp_path / "test.csv", values, header="gain", comments="")
        return cli("run", tmp_path / "p.toml", "--out", tmp_path / "out")

    return with_data


def test_changed_data_judge_the_stored_curves_again(run, tmp_path):
    wave = np.sin(np.arange(1000))
    assert run(wave)[0] == 0
    assert "'measured'" in run(0.5 * wave)[1]
    (tmp_path / "test.csv").unlink()
    result = apmode.load(tmp_path / "out")
    assert np.allclose(result.evaluations.F, abs(result.evaluations.X - 0.5) * np.sqrt(np.mean(wave**2)))
    worst = result.restate(derived={"worst": "max(abs(gain - measured))"}, objectives={"worst": "min"})
    assert np.allclose(worst.F, abs(worst.X - 0.5) * abs(wave).max())

    page = page_data(result, [], {"best": int(result.ids[0])}, None)
    (chart,) = page["curves"]
    assert (chart["name"], chart["across"], chart["measured"]["name"]) == ("gain", "f", "measured")
    assert len(chart["lines"][0][1]) <= 200 and max(chart["lines"][0][1]) == pytest.approx(result.X[0, 0], rel=1e-3)
    assert [column["name"] for column in page["columns"]] == ["misfit", "a"]


@pytest.mark.parametrize("name", ["all.csv", "all.xlsx"])
def test_exported_curves_are_starting_designs(name, tmp_path):
    def model(a):
        return {"y": a * np.arange(1000) / 7, "spare": [a, 2.5]}

    goals = {"derived": {"size": "rms(y)"}, "objectives": {"size": "min"}, "algorithm": "de"}
    first = apmode.optimize(model, {"a": (0, 1)}, budget=3, **goals).evaluations
    first.to_csv(tmp_path / name)
    again = apmode.optimize(model, {"a": (0, 1)}, budget=1, initial=tmp_path / name, **goals).evaluations
    assert all(np.allclose(again.columns()[own][:3], first.columns()[own]) for own in ("y", "spare"))


def test_check_only_lists_many_outputs_that_nothing_uses(tmp_path, cli):
    (tmp_path / "p.toml").write_text(PROBLEM)
    (tmp_path / "test.csv").write_text("gain\n1\n2\n")
    (tmp_path / "model.py").write_text("model = lambda a: {'gain': [a, a]} | {f'h{i}': 4321.5 for i in range(26)}")
    code, said = cli("check", tmp_path / "p.toml")
    assert code == 0 and "26 other outputs" in said and "h25" in said and "4321.5" not in said


def test_data_of_another_length_are_refused(run):
    code, said = run(np.ones(999))
    assert code != 0 and "arrays of 999 and 1000 elements" in said


def test_a_curve_that_is_cut_short_fails_only_its_design():
    lengths = iter([3, 2, 3, 3])
    goals = {"derived": {"test": [1, 2, 3], "misfit": "rms(y - test)"}, "objectives": {"misfit": "min"}}
    result = apmode.optimize(lambda a: {"y": [a] * next(lengths)}, {"a": (0, 1)}, budget=4, algorithm="de", **goals)
    assert [failure.id for failure in result.failures] == [1] and "2 and 3 elements" in result.failures[0].reason


def test_a_point_that_may_group_thousands_is_questioned(tmp_path):
    (tmp_path / "test.csv").write_text("hours;gain\n1;1.204\n2;47\n")
    with pytest.warns(UserWarning, match="If it is 1204"):
        read_data("measured", {"file": "test.csv", "column": "gain"}, tmp_path)
