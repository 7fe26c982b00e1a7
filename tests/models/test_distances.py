"""The nearest neighbour, against SciPy."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from apmode.models import distances


@pytest.mark.parametrize("shape", [(1, 1, 4), (5, 40, 8), (70, 9, 20)])
def test_the_nearest_centre(shape):
    rng = np.random.default_rng(0)
    queries, centres = rng.random((shape[0], shape[2])), rng.random((shape[1], shape[2]))
    twice = np.vstack((centres, centres))  # The first of equals wins.
    assert distances.nearest(queries, twice).tolist() == cdist(queries, centres).argmin(axis=1).tolist()
