import numpy as np
import pytest
from support import read_csv, write

import apmode
from apmode.errors import InputError

GOALS = {"objectives": {"mass": "min", "life": "max"}, "algorithm": "nsga2", "population": 6, "seed": 1}


def run(calls, budget=12, **options):
    def model(w):
        calls.append(w)
        return {"mass": w, "life": w**0.5 + (w > 9)}

    return apmode.optimize(model, {"w": (1, 9)}, budget=budget, **GOALS, **options)


@pytest.mark.parametrize("w", [4.0, 16.0])
@pytest.mark.parametrize("by_note", [False, True])
def test_a_baseline_is_evaluated_once_and_kept(tmp_path, w, by_note):
    design, calls = {"w": w, "note": "product today"}, []
    naming = {"initial": [{"w": 2, "note": "idea"}, design], "baseline": "product today"}
    for budget in (12, 18):
        run(calls, budget, store=tmp_path / "run.db", **(naming if by_note else {"baseline": design}))
    run(calls, 20, store=tmp_path / "run.db")
    result = apmode.load(tmp_path / "run.db")
    id = result.record.notes.baseline
    assert calls.count(w) == 1 and len(calls) == 20 and result.record.rows[id, 0] == w
    assert (id in result.ids) == (w < 9)
    result.evaluations.to_csv(tmp_path / "all.csv")
    assert result.evaluations.columns()["note"][id] == "product today"
    assert "product today" in str(read_csv(tmp_path / "all.csv"))


def test_a_measured_baseline_is_free_and_marked():
    result = run(calls := [], baseline={"w": 3, "mass": 5, "life": 1})
    assert 3 not in calls and result.evaluations.designs[0] == {"w": 3, "mass": 5, "life": 1, "note": "baseline"}


def test_the_only_note_names_the_baseline(tmp_path):
    result = run([], initial=write(tmp_path / "start.csv", "w,Comment\n2,\n3,product today\n"))
    assert result.record.rows[result.record.notes.baseline, 0] == 3
    apmode.write_report(result, tmp_path / "report.html")
    assert "product today (id 1)" in (tmp_path / "report.html").read_text("utf-8")


def test_a_misspelt_note_is_refused_before_anything_runs():
    with pytest.raises(InputError, match="Did you mean 'today'"):
        run(calls := [], initial=[{"w": 2, "note": "today"}], baseline="todya")
    assert not calls


def test_a_baseline_that_fails_gives_no_gains():
    result = apmode.optimize(
        lambda w: {"mass": w, "life": w if w < 10 else np.nan}, {"w": (1, 9)}, budget=12, baseline=[12], **GOALS
    )
    assert result.evaluations.columns()["status"][0] == "failed"
    with pytest.warns(UserWarning, match="design 0, failed"):
        result.select(2).plot()
