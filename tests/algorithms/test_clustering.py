import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.cluster import AffinityPropagation

import apmode
from apmode.algorithms import clustering


def blobs(seed):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(-10, 10, (rng.integers(3, 8), rng.integers(2, 7)))
    return centres.repeat(15, axis=0) + rng.normal(0, 0.6, (15 * len(centres), centres.shape[1]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("damping", "preference"), [(0.7, None), (0.5, -60), (0.9, -30)])
def test_it_agrees_with_scikit_learn(seed, damping, preference):
    points = blobs(seed)
    theirs = AffinityPropagation(damping=damping, preference=preference, random_state=0).fit(points)
    ours = apmode.affinity_propagation(points, damping=damping, preference=preference)
    assert ours.labels.tolist() == theirs.labels_.tolist()
    assert ours.exemplars.tolist() == theirs.cluster_centers_indices_.tolist()


@pytest.mark.parametrize(
    ("points", "labels"),
    [([[1, 2]], [0]), ([[3, 3]] * 6, [0] * 6), ([[0, 0]] * 3 + [[10, 10]] * 3, [0, 0, 0, 1, 1, 1])],
)
def test_equal_points(points, labels):
    assert apmode.affinity_propagation(points).labels.tolist() == labels


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_the_data_does_not_matter(scale):
    points = blobs(0)
    assert np.array_equal(
        apmode.affinity_propagation(points * scale).labels, apmode.affinity_propagation(points).labels
    )


@given(arrays(float, st.tuples(st.integers(1, 25), st.just(2)), elements=st.integers(0, 3)), st.integers(1, 30))
def test_labels_are_valid_even_without_convergence(points, iterations):
    found = apmode.affinity_propagation(points, max_iterations=iterations)
    assert found.labels[found.exemplars].tolist() == list(range(found.labels.max() + 1))
    are_equal = (points[:, None] == points).all(axis=2)
    assert (found.labels[:, None] == found.labels)[are_equal].all()


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[0, np.nan]], {}, "Row 0"),
        ([], {}, "at least one row"),
        ([[0], [1]], {"damping": 1}, "damping"),
        ([[0], [1]], {"dampning": 0.5}, "Did you mean 'damping'"),
        (np.zeros((5001, 1)), {}, "at most 5,000"),
    ],
)
def test_bad_input(points, options, message):
    with pytest.raises(apmode.InputError, match=message):
        apmode.affinity_propagation(points, **options)


@given(arrays(float, st.tuples(st.integers(1, 20), st.just(2)), elements=st.integers(0, 3) | st.floats(0, 1)))
def test_the_default_preference_is_numpys_median(points):
    S = clustering.similarities(points)[0]
    assert clustering.median(S) == np.median(S[:, : len(S)].astype(float))


@pytest.mark.parametrize("n", [1, 2, 3, 8, 9, 31, 100])
@pytest.mark.parametrize("scale", [0, 1e-22, 1e-6, 1, 1e17])
@pytest.mark.parametrize("has_ties", [False, True])
def test_the_median_similarity_is_exact(n, scale, has_ties):
    points = np.random.default_rng(n).random((n, 2)) * 3
    S = clustering.similarities((points.round() if has_ties else points) * scale)[0]
    assert clustering.median(S) == np.median(S[:, :n].astype(float))
