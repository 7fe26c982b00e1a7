"""Textbook models at the designs of real searches, which are kept in `searches` since their crowding misleads."""

from pathlib import Path

import numpy as np
import pytest
from support import result_of

from apmode.analysis.explaining import importance

WING = {"area": (150, 200), "fuel": (220, 300), "aspect": (6, 10), "sweep": (-10, 10), "q": (16, 45)}
WING |= {"taper": (0.5, 1), "thickness": (0.08, 0.18), "load": (2.5, 6), "gross": (1700, 2500)}
LAGGING = {"thick": (10, 150), "k": (0.025, 0.06), "r": (20, 60), "eps": (0.1, 0.9)}


def designs(name):
    return np.loadtxt(Path(__file__).parent / "searches" / f"{name}.csv", delimiter=",", skiprows=1)


def drag(X):
    area, _, aspect, _, q, _, thickness, _, gross = X.T
    return q * area * 0.012 * (1 + 2 * thickness) + gross**2 / (q * area * 0.85 * np.pi * aspect)


@pytest.fixture(scope="module")
def wing():
    """Two objectives share the work, as they did in the search."""
    X = designs("wing")
    return result_of(X, np.column_stack((drag(X), X[:, 7])), ["drag", "weight"], variables=WING)


def test_intervals_hold_where_the_search_never_went(wing):
    X = np.random.default_rng(0).uniform(*np.transpose(list(WING.values())), (100, len(WING)))
    guesses = [wing.predict(x)["drag"] for x in X]
    assert np.mean([own.low <= true <= own.high for own, true in zip(guesses, drag(X), strict=True)]) >= 0.8


def test_a_curve_that_turns_near_one_end_is_not_said_to_rise(wing):
    """The mean drag falls from 120 to 115 at first, and then rises to 146."""
    claims = importance.explain(wing, None).claims
    shapes = {facts["variable"]: facts["shape"] for kind, facts in claims if kind == "shape"}
    assert shapes.get("q") != "rises" and shapes["aspect"] == "falls"


def test_a_variable_does_not_name_families_in_which_it_does_nothing():
    """The emissivity of a pipe's lagging matters only where that is thin."""
    thick, k, r, eps = (X := designs("lagging")).T
    outer = r + thick
    cost = (outer**2 - r**2) * 1e-4 / k + 25 * (thick > 80) + 600 / r
    loss = 300 * np.pi / (np.log(outer / r) / k + 1e3 / (outer * (6 + 6 * eps)))
    families = result_of(X, np.column_stack((cost, loss)), variables=LAGGING).families()
    thickest = [family for family in families if family.ranges["thick"][0] > 80]
    assert thickest and all("thick" in family.traits and "eps" not in family.traits for family in thickest)
