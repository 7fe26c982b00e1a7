"""Ranges whose ends are joined."""

import numpy as np
import pytest

import apmode
from apmode import Integer, Real
from apmode.problem.design_reading import read_design
from apmode.problem.space import Space
from apmode.problem.variables import variable_from_data
from apmode.project.problem_file import ProblemFile

ANGLE, QUARTERS = Real(0, 360, periodic=True), Real(0, 360, step=90, periodic=True)
MONTH = Integer(1, 12, periodic=True)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Real(1, 360, log=True, periodic=True), "log scale"),
        (Real(0, 360, step=50, periodic=True), "does not divide"),
        (Real(0, 360, step=1000, periodic=True), "does not divide"),
        (Real(5, 5, periodic=True), "one turn"),
        (Real(0, 360, periodic=360), "True or False"),
    ],
)
def test_a_range_that_makes_no_circle_is_refused(kind, words):
    with pytest.raises(apmode.InputError, match=words):
        Space({"a": kind})


def test_each_point_of_the_circle_is_one_level():
    assert Space({"a": QUARTERS}).enumerate().ravel().tolist() == [0, 90, 180, 270]
    assert Space({"a": MONTH}).enumerate().ravel().tolist() == list(range(1, 13))


@pytest.mark.parametrize(
    ("kind", "given", "read"),
    [
        (ANGLE, 370.1, 10.1),
        (ANGLE, -10, 350),
        (Real(-180, 180, periodic=True), 270, -90),
        (QUARTERS, 360, 0),
        (QUARTERS, 360 - 1e-9, 0),
        (QUARTERS, -90, 270),
        (MONTH, 12, 12),
        (MONTH, 13, 1),
        (MONTH, 0, 12),
    ],
)
def test_a_given_value_is_taken_round(kind, given, read):
    assert read_design(Space({"a": kind}), {"a": given}, "It").tolist() == [read]


def test_models_see_the_ends_as_near_as_any_neighbours():
    space = Space({"x": (0, 1), "a": ANGLE, "m": MONTH})
    X = space.features(space.encode(np.array([[0, 359, 12], [0, 1, 1], [0, 3, 2], [0, 0, 5], [0, 360, 5]], float)))
    across, along, _, between_bounds = np.linalg.norm(np.diff(X, axis=0), axis=1)
    assert across == pytest.approx(along) and between_bounds < 1e-12
    assert space.cube.periodic.tolist() == [False, True, True]


def test_only_a_periodic_range_says_so_in_its_data():
    assert "periodic" not in Real(0, 360).to_data() and "periodic" not in repr(Real(0, 360))
    assert [variable_from_data(kind.to_data()) for kind in (ANGLE, MONTH)] == [ANGLE, MONTH]


def test_a_problem_file_takes_it(tmp_path):
    path = tmp_path / "problem.toml"
    path.write_text('[variables]\na = { low = 0, high = 360, step = 90, periodic = true }\n[objectives]\ny = "min"\n')
    assert ProblemFile.read(path).problem.space.variables["a"] == QUARTERS


def test_no_bound_of_it_holds_the_front_back():
    def model(a, x):
        return {"y": 2 - np.cos(np.radians(a)) + x}

    start = [{"a": 0, "x": 0}]
    result = apmode.optimize(
        model, {"a": ANGLE, "x": (0, 1)}, objectives={"y": "min"}, initial=start, budget=40, seed=1
    )
    told = str(result.explain())
    assert "bound of x" in told and "bound of a" not in told and "bounds of a" not in told
