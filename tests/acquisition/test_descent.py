"""Steps down the models' slopes, against functions whose optima are known."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from apmode.acquisition.descent import Terrain, descend

STARTS = np.random.default_rng(0).random((20, 6))


def descended(outputs, n_objectives):
    def survey(U):
        slopes = np.array([approx_fprime(u, outputs, 1e-8) for u in U])
        return Terrain(np.array([outputs(u) for u in U]), slopes, slopes)

    return descend(survey, STARTS, np.ones(len(STARTS)), n_objectives, steps=5)


def test_two_bowls_lead_to_the_line_between_their_centres():
    ends = descended(lambda u: np.array([((u - 0.2) ** 2).sum(), 50 * ((u - 0.8) ** 2).sum()]), 2)
    assert np.median(ends.std(axis=1)) < 0.02 * np.median(STARTS.std(axis=1))


@pytest.mark.parametrize("slope", [0, np.inf, np.nan])
def test_a_flat_or_overflowing_model_moves_nothing(slope):
    slopes = np.full((len(STARTS), 3, 6), float(slope))
    with np.errstate(all="ignore"):
        terrain = Terrain(np.ones((len(STARTS), 3)), slopes, slopes)
        ends = descend(lambda _: terrain, STARTS, np.ones(len(STARTS)), 2, steps=5)
    assert ends.tolist() == STARTS.tolist()


def test_a_limit_and_a_bound_hold_the_descent():
    centre = np.array([0.8, 0.8, 0.5, 0.5, 0.5, 1.4])
    ends = descended(lambda u: np.array([((u - centre) ** 2).sum(), u[0] + u[1] - 1]), 1)
    assert np.median(ends, axis=0) == pytest.approx([0.5, 0.5, 0.5, 0.5, 0.5, 1], abs=0.01)
