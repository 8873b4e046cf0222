"""The spectral radius, above all where ARPACK or a dense solver gets it wrong."""

from itertools import islice

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import fastdigsp as fd
from fastdigsp._solvers.eigen.lanczos import outermost_estimates
from tests.reference import diagonal, random_shift


def radius(shift):
    return fd.Digraph.from_shift(shift).spectral_radius()


def dense_radius(shift):
    return np.abs(np.linalg.eigvals(shift.toarray())).max()


def tridiagonal(n, below, middle, above):
    return sp.diags([below, middle, above], [-1, 0, 1], shape=(n, n), dtype=float)


@given(
    st.integers(0, 2**32),
    st.integers(1, 120),
    st.sampled_from([0, 0.7, 1.3, 4]),
    st.sampled_from(["positive", "signed", "complex"]),
    st.sampled_from([1e-200, 1.0, 1e200]),
)
def test_random_graphs_agree_with_dense_eigenvalues(seed, n, degree, kind, scale):
    dtype = complex if kind == "complex" else float
    shift = random_shift(np.random.default_rng(seed), n, degree, dtype)
    shift = abs(shift) if kind == "positive" else shift
    assert radius(scale * shift) / scale == pytest.approx(dense_radius(shift), rel=1e-9)


@pytest.mark.parametrize("n", [1, 2, 30, 200_000])
def test_cycles_and_paths(n):
    assert fd.graphs.cycle(n).spectral_radius() == pytest.approx(1, abs=1e-15)
    assert fd.graphs.path(n).spectral_radius() == 0


def test_a_long_cycle_with_signed_weights(rng):
    half = rng.uniform(0.1, 10, 25_000)
    weights = 3 * np.r_[half, -1 / half]
    assert radius(fd.graphs.cycle(50_000).shift @ diagonal(weights)) == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("n", [5001, 5002])
def test_laplacians_of_a_long_cycle(n):
    roots = np.exp(2j * np.pi * np.arange(n) / n)
    cycle = fd.graphs.cycle(n)
    expected = {"in": abs(1 - roots), "symmetrized": 1 - roots.real, "magnetic": 1 - roots.imag}
    for kind, values in expected.items():
        assert cycle.laplacian(kind).spectral_radius() == pytest.approx(values.max(), rel=1e-11)


@pytest.mark.parametrize("spread", [0, 1, 5])
def test_a_long_cycle_with_a_chord(rng, spread):
    # With loops of lengths a and b through one node, and weights A and B, A/r^a + B/r^b = 1.
    n = 20_000
    skipped = 7000
    logs = spread * rng.standard_normal(n)
    graph = fd.Digraph.from_edges(
        [*range(n), 0], [*range(1, n), 0, skipped], np.exp(np.r_[logs, 0])
    )
    loops = [(logs.sum(), n), (logs[skipped:].sum(), n - skipped + 1)]
    root = brentq(lambda t: np.logaddexp(*(w - k * t for w, k in loops)), -9, 9, xtol=1e-15)
    assert graph.spectral_radius() == pytest.approx(np.exp(root), rel=1e-11)


@pytest.mark.parametrize("n", [24, 300, 450])
@pytest.mark.parametrize("above", [0.001, -0.25, 0.25j, 0.25 + 0j])
def test_a_chain_with_drift_and_any_signs(n, above):
    shift = sp.diags([np.ones(n - 1), np.full(n - 1, above)], [-1, 1])
    expected = 2 * np.sqrt(abs(above)) * np.cos(np.pi / (n + 1))
    assert radius(shift) == pytest.approx(expected, rel=1e-9)


def test_a_banded_laplacian_has_the_radius_of_its_transpose():
    shift = sp.diags([0.2, 0.02, 1, 0.5], [1, 2, -1, -2], shape=(300, 300))
    laplacian = fd.Digraph.from_shift(shift).laplacian("in")
    assert laplacian.spectral_radius() == pytest.approx(radius(laplacian.adjacency), rel=1e-7)


@pytest.mark.parametrize("shift", [[[1, 1], [-1, -1]], [[5, -3, 2], [15, -9, 6], [10, -6, 4]]])
def test_nilpotent_through_cancellation(shift):
    assert radius(shift) == 0
    assert np.linalg.norm(fd.Digraph.from_shift(shift).normalized().shift.toarray(), 2) < 1.001


def test_weights_at_the_ends_of_the_range():
    assert radius(np.full((30, 30), 1e-310)) == pytest.approx(3e-309, rel=1e-12, abs=0)
    with pytest.raises(OverflowError, match="scale the weights down"):
        fd.Digraph.from_shift(np.full((30, 30), 1e308)).normalized()


@pytest.mark.parametrize("n", [60, 300, 5000])
@pytest.mark.parametrize("signs", [(1, 0, 1), (-1, 2, -1)])
def test_a_chain_that_is_far_from_normal(n, signs):
    shift = tridiagonal(n, 4 * signs[0], signs[1], 0.25 * signs[2])
    assert radius(shift) == pytest.approx(signs[1] + 2 * np.cos(np.pi / (n + 1)), rel=1e-11)


def test_a_reducible_graph_takes_its_best_component(rng):
    blocks = [abs(random_shift(rng, n, 5)) for n in (3, 3, 10, 60, 200)]
    blocks += [fd.graphs.path(500).shift * 100, fd.graphs.cycle(300).shift]
    for boosted in range(5):
        parts = [block * (20 if k == boosted else 1) for k, block in enumerate(blocks)]
        shift = sp.block_diag(parts, format="lil")
        shift[-1, 0] = shift[300, 5] = 1e6
        order = rng.permutation(shift.shape[0])
        expected = max(dense_radius(part) for part in parts[:5])
        assert radius(shift.tocsr()[order][:, order]) == pytest.approx(expected, rel=1e-10)


def test_a_large_mesh(rng):
    # The eigenvalues of a Kronecker sum are the sums of its factors'.
    side = tridiagonal(32, 1.2, 0, 0.3)
    expected = 3 * 2 * np.sqrt(1.2 * 0.3) * np.cos(np.pi / 33)
    assert radius(sp.kronsum(sp.kronsum(side, side), side)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kind", ["signed", "complex", "symmetric"])
def test_large_signed_graphs(rng, kind):
    # The radius of a Kronecker product is the product of the radii.
    factors = [random_shift(rng, n, 4, complex if kind == "complex" else float) for n in (70, 80)]
    factors = [f + f.T for f in factors] if kind == "symmetric" else factors
    expected = dense_radius(factors[0]) * dense_radius(factors[1])
    assert radius(sp.kron(*factors)) == pytest.approx(expected, rel=1e-9)


def test_a_crowded_rim(rng):
    shift = random_shift(rng, 900, 12)
    assert radius(shift) == pytest.approx(dense_radius(shift), rel=1e-9)


def test_what_cannot_be_resolved_is_estimated_with_a_warning():
    n = 6001
    cycle = fd.graphs.cycle(n).shift
    roots = np.exp(2j * np.pi * np.arange(n) / n)
    with pytest.warns(fd.ConvergenceWarning, match="estimate"):
        found = radius(cycle - 0.5 * cycle @ cycle)
    assert found == pytest.approx(abs(roots - 0.5 * roots**2).max(), rel=1e-3)


@pytest.mark.parametrize(
    "file", ["matrix_market/west0067.mtx", "matrix_market/olm1000.mtx", "snap/email-Eu-core.txt.gz"]
)
def test_real_graphs(data, file):
    graph = fd.read_graph(data / file)
    assert graph.spectral_radius() == pytest.approx(dense_radius(graph.shift), rel=1e-9)


@pytest.mark.parametrize("n_nodes", [3, 300])
def test_lanczos_bounds_the_outermost_eigenvalue_by_its_residual(rng, n_nodes):
    half = rng.standard_normal((n_nodes, n_nodes)) * (rng.random((n_nodes, n_nodes)) < 0.3)
    matrix = half + half.T - 2 * np.eye(n_nodes)
    exact = np.linalg.eigvalsh(matrix)
    estimates = outermost_estimates(fd.Digraph.from_shift(matrix)._stencil, narrow=True)
    for value, residual in islice(estimates, 80):
        assert np.abs(exact - value).min() <= residual + 1e-10
    assert value == pytest.approx(exact[0], rel=1e-8)
