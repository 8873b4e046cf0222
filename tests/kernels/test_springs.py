"""The forces of the spring layout, beside dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from fastdigsp._kernels.points import springs


@pytest.mark.parametrize("n_dims", [2, 3])
@pytest.mark.parametrize("n", [1, 8, 21, 300])
def test_all_nodes_repel_and_neighbours_attract(rng, monkeypatch, n, n_dims):
    monkeypatch.setattr(springs, "_PAIRS_PER_CALL", 20_000)
    places = rng.random((n, n_dims)).round(1)
    links = rng.random((n, n)) < 0.2
    gaps = places[:, None] - places
    distances = np.maximum(np.linalg.norm(gaps, axis=2), 0.15)
    expected = np.einsum("ijd,ij->id", gaps, (0.3 / distances) ** 2 - links * distances / 0.3)
    actual = springs.forces(places, sp.csr_array(links), 0.3, 0.15)
    np.testing.assert_allclose(actual, expected, atol=1e-11)
