"""The searches for nearest neighbours, beside all pairwise distances and beside SciPy's tree."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import fastdigsp as fd
from fastdigsp._kernels import INSTRUCTION_SETS
from fastdigsp._kernels.points import nearest as kernel
from fastdigsp._kernels.runtime.dispatch import load_build
from fastdigsp.graphs._neighbours import nearest_as_scipy


@pytest.mark.parametrize("build", INSTRUCTION_SETS)
@pytest.mark.parametrize("p", kernel.NORMS)
@pytest.mark.parametrize(
    ("n", "n_dims", "count"),
    [(1, 1, 1), (31, 2, 31), (32, 1, 3), (33, 3, 33), (97, 40, 5), (700, 2, 9), (700, 5, 70)],
)
def test_the_kernel_finds_the_least_distances(rng, monkeypatch, build, p, n, n_dims, count):
    monkeypatch.setattr(kernel, "_compiled", load_build("points._nearest", build))
    points = rng.standard_cauchy((n, n_dims)).round(1)
    distances, positions = kernel.search(points, count, p)
    table = cdist(points, points, "minkowski", p=p)
    np.testing.assert_allclose(distances, np.sort(table)[:, :count], rtol=1e-13)
    np.testing.assert_allclose(distances, np.take_along_axis(table, positions, 1), rtol=1e-13)
    assert np.diff(np.sort(positions)).all()


@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
@pytest.mark.parametrize("n_dims", [2, 50])
@pytest.mark.parametrize("scale", [1e-170, 0.1, 1e120])
def test_ties_go_as_in_scipy(rng, p, n_dims, scale):
    points = scale * rng.integers(12 if n_dims == 2 else 2, size=(150, n_dims))
    expected = KDTree(points).query(points, 6, p=p)[1]
    positions = nearest_as_scipy(points, 6, p)[1]
    np.testing.assert_array_equal(np.sort(positions[:, 1:]), np.sort(expected[:, 1:]))


def test_threads_change_nothing(rng):
    points = rng.integers(30, size=(5000, 3)).astype(float)
    results = []
    for n_threads in 1, 3:
        fd.set_num_threads(n_threads)
        results.append(kernel.search(points, 8, 2))
    np.testing.assert_array_equal(*results)
