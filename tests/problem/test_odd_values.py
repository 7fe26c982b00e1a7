"""What is no number never becomes one, and no value of an extra output costs a run."""

import datetime
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import apmode

PROBLEM = {"variables": {"x": (0, 9)}, "objectives": {"a": "min", "b": "min"}, "budget": 4, "algorithm": "nsga2"}
NO_NUMBERS = {
    "NaT": np.timedelta64("NaT", "ns"),
    "duration": np.timedelta64(3, "ns"),
    "date": np.datetime64(3, "ns"),
    "boxed duration": np.array([np.timedelta64(3, "ns")], object),
    "pandas NaT": pd.NaT,
    "pandas NA": pd.NA,
    "pandas duration": pd.Timedelta(3),
    "Python duration": datetime.timedelta(3),
    "masked": np.ma.masked,
    "complex": np.complex128(3 + 1j),
    "vast": 10**5000,
}


@pytest.mark.parametrize("kind", NO_NUMBERS)
def test_by_no_way_in_does_it_become_a_number(kind):
    value, optimizer = NO_NUMBERS[kind], apmode.Optimizer(**PROBLEM)
    ids = optimizer.ask(4).ids.tolist()
    optimizer.tell(ids[0], {"a": value, "b": 1.0})
    optimizer.tell(ids[1], [value, 1.0])
    optimizer.tell(ids[2:], {"a": np.ma.stack([value] * 2) if kind == "masked" else np.array([value] * 2), "b": [1, 2]})
    assert optimizer.n_failed == 4
    with pytest.raises(apmode.InputError, match="not a finite number"):
        optimizer.add([{"x": value}])
    with pytest.warns(UserWarning, match="kept the outputs of 1"):
        optimizer.add([{"x": 1, "a": 1, "b": 1}, {"x": 2, "a": value, "b": 0}])
    assert optimizer.result().F.tolist() == [[1, 1]]


@pytest.mark.parametrize("points", [np.ones((2, 2), "m8[s]"), np.full((2, 2), 1j), np.ma.masked_equal(np.eye(2), 0)])
def test_nor_in_an_indicator(points):
    with pytest.raises(apmode.InputError):
        apmode.indicators.hypervolume(points, 4)


def test_odd_extra_outputs_are_kept_and_the_export_is_read_again(tmp_path, cli):
    loop = {"n": 1}
    loop["self"] = loop
    odd = {"log": "y" * 200_000, "vast": 10**5000, "loop": loop, "ratio": Fraction(10**5000, 3)}
    odd["took"] = np.array([3, "NaT"], "m8[ns]")
    apmode.optimize(lambda x: {"a": x, "b": -x, **odd}, **PROBLEM, store=tmp_path / "run.db")
    kept = apmode.load(tmp_path).designs[0]
    assert (kept["log"], kept["vast"], kept["loop"]) == (odd["log"], "1" + "0" * 5000, {"n": 1, "self": "..."})
    assert kept["took"] == ["3 nanoseconds", None]
    assert cli("export", tmp_path, "--to", tmp_path / "all.csv")[0] == 0
    assert len(apmode.Optimizer(**PROBLEM, initial=tmp_path / "all.csv").result().F) == 4
