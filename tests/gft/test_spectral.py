"""Eigenvectors, Jordan chains and spectral projectors of the shift."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from tests.gft.graphs import (
    MAY_AMPLIFY,
    assert_orthonormal,
    connected,
    real,
    side_by_side,
    undirected,
)
from tests.reference import draw, random_shift


@pytest.mark.parametrize("n", [1, 2, 7, 16, 200])
def test_on_the_cycle_eigen_is_the_dft(rng, n):
    basis = fd.gft.eigen(fd.graphs.cycle(n))
    x = draw(rng, n)
    bins = np.argsort(np.abs(np.fft.fftfreq(n)), kind="stable")
    np.testing.assert_allclose(basis.forward(x), np.fft.fft(x, norm="ortho")[bins], atol=1e-10)
    assert basis.condition_number == pytest.approx(1)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [20, 150])
def test_eigenvectors_are_in_order_of_total_variation(rng, n, dtype):
    shift = random_shift(rng, n, 12, dtype)
    basis = fd.gft.eigen(shift)
    vectors = basis.vectors
    np.testing.assert_allclose(shift @ vectors, vectors * basis.eigenvalues, atol=1e-11)
    variations = fd.variation.total(shift, vectors / np.abs(vectors).sum(axis=0))
    np.testing.assert_allclose(basis.frequencies, variations, atol=1e-9)
    assert basis.residual < 1e-12


def test_the_condition_number_of_a_larger_basis():
    basis = fd.gft.eigen(connected(650, 10))
    assert basis.condition_number == pytest.approx(np.linalg.cond(basis.vectors), rel=1e-4)


def test_a_symmetric_graph_gives_real_orthonormal_vectors():
    basis = fd.gft.eigen(undirected(fd.graphs.cycle(12)))
    assert basis.vectors.dtype == basis.eigenvalues.dtype == np.float64
    assert_orthonormal(basis)


def test_repeated_eigenvalues_are_no_defect(rng):
    basis = fd.gft.eigen(np.outer(rng.random(30), rng.random(30)))
    assert basis.groups.tolist() == [0] + [1] * 29
    assert basis.condition_number < 10


@pytest.mark.parametrize("shift", [np.diag([10000.5, 0.002, 0.001]), [[1, 0], [1, 1.0005]]])
def test_single_precision_does_not_blur_distinct_eigenvalues(shift):
    single = np.float32(shift)
    np.testing.assert_allclose(
        np.sort(fd.gft.eigen(single).eigenvalues), np.sort(single.diagonal())
    )


def test_single_precision_keeps_a_repeated_eigenvalue_together():
    walk = side_by_side(connected(5), connected(6), connected(7)).normalized("in").shift
    single = fd.gft.eigen(walk.astype(np.float32))
    double = fd.gft.eigen(walk)
    np.testing.assert_allclose(single.vectors, double.vectors, atol=1e-5)


def planted(rng, blocks):
    """A dense matrix with Jordan blocks of (eigenvalue, size), and its chains as columns."""
    form = scipy.linalg.block_diag(*(v * np.eye(size) + np.eye(size, k=1) for v, size in blocks))
    chains = np.eye(len(form)) + draw(rng, form.shape) / (3 * len(form) ** 0.5)
    return chains @ form @ np.linalg.inv(chains), chains


def weak_cycle(n, weight):
    return fd.Digraph.from_edges(range(n), np.roll(range(n), -1), [1] * (n - 1) + [weight])


@pytest.mark.parametrize(
    "graph",
    [
        fd.graphs.path(2),
        fd.graphs.random_acyclic(50, 0.1),
        [[1, 0], [1e-5, 1]],
        [[1, 0], [1, 1 + 1e-9]],
        planted(np.random.default_rng(0), [(2, 1), (1, 2), (-1, 1)])[0],
        weak_cycle(30, 1e-14),
    ],
)
def test_a_defective_shift_is_refused_with_the_alternatives(graph):
    with pytest.raises(ValueError, match=r"defective.*projectors.*magnetic.*spread.*jordan"):
        fd.gft.eigen(graph)


def test_max_condition_sets_the_limit():
    assert fd.gft.eigen(weak_cycle(30, 1e-8), max_condition=1e10).condition_number > 1e6
    with pytest.raises(np.linalg.LinAlgError, match=r"above max_condition=1\.5"):
        fd.gft.eigen(connected(20), max_condition=1.5)


def test_a_partial_basis_may_stop_before_a_defect(rng):
    shift, chains = planted(rng, [(3, 1), (2, 1), (1, 3), (-1, 1)])
    with pytest.raises(ValueError, match=r"eigen\(graph, k=2\) stops before"):
        fd.gft.eigen(shift, k=3)
    x = draw(rng, 6)
    expected = chains[:, :2] @ np.linalg.solve(chains, x)[:2]
    np.testing.assert_allclose(fd.gft.eigen(shift, k=2).filter(x, 1), expected, atol=1e-10)


BLOCKS = [(3, 1), (2, 3), (2, 2), (2, 2), (0.5, 1), (0.5, 1), (0, 5), (0, 1), (-1, 2)]


def test_projectors_are_the_planted_ones(rng):
    shift, chains = planted(rng, BLOCKS)
    values = np.repeat(*zip(*BLOCKS, strict=True))
    basis = fd.gft.projectors(shift)
    np.testing.assert_allclose(basis.eigenvalues, values, atol=1e-10)
    for group, value in enumerate([3, 2, 0.5, 0, -1]):
        expected = (chains * (values == value)) @ np.linalg.inv(chains)
        np.testing.assert_allclose(basis.projector(group), expected, atol=1e-10)


@MAY_AMPLIFY
@given(st.integers(1, 30), st.floats(0, 2.5), st.integers(0, 2**32))
def test_components_do_not_depend_on_the_numbering_of_the_nodes(n, degree, seed):
    rng = np.random.default_rng(seed)
    shift = random_shift(rng, n, degree).toarray() != 0
    x = draw(rng, n)
    order = rng.permutation(n)
    parts = fd.gft.projectors(shift).components(x)
    shuffled = fd.gft.projectors(shift[np.ix_(order, order)]).components(x[order])
    np.testing.assert_allclose(shuffled, parts[:, order], atol=1e-7 * np.abs(parts).max())


@MAY_AMPLIFY
@pytest.mark.parametrize("name", ["states", "celegans", "cora"])
def test_projectors_on_real_graphs(rng, data, name):
    graph = real(data, name)
    basis = fd.gft.projectors(graph)
    x = draw(rng, graph.n_nodes)
    parts = basis.components(x)
    size = np.abs(parts).max()
    np.testing.assert_allclose(parts.sum(axis=0), x, atol=1e-8)
    shifted = basis.components(graph.shift @ x)
    np.testing.assert_allclose(shifted, (graph.shift @ parts.T).T, atol=1e-6 * size)
    assert (len(parts) == 1) == (name == "states")
    assert basis.residual < 1e-9


@pytest.mark.parametrize("name", ["states", "celegans"])
def test_real_graphs_are_defective(data, name):
    with pytest.raises(ValueError, match="defective"):
        fd.gft.eigen(real(data, name))


def chain_lengths(basis, value):
    return [c.size for c in basis.chains if abs(basis.eigenvalues[c[0]] - value) < 1e-6]


def check_jordan_form(shift, basis):
    form = np.diag(basis.eigenvalues) + np.diag(basis.couplings[1:], 1)
    np.testing.assert_allclose(shift @ basis.vectors, basis.vectors @ form, atol=1e-8)
    assert basis.residual < 1e-9


def test_jordan_finds_planted_chains(rng):
    shift, _ = planted(rng, BLOCKS)
    basis = fd.gft.jordan(shift)
    check_jordan_form(shift, basis)
    assert [chain.size for chain in basis.chains] == [size for _, size in BLOCKS]


def test_jordan_chains_of_a_conjugate_pair():
    turn = np.array([[0, -1], [1, 0]])
    shift = np.kron(np.eye(3), turn) + np.eye(6, k=2)
    basis = fd.gft.jordan(shift)
    check_jordan_form(shift, basis)
    assert chain_lengths(basis, 1j) == chain_lengths(basis, -1j) == [3]


def exact_rank(matrix):
    rows = [[Fraction(v) for v in row] for row in matrix.tolist()]
    rank = 0
    while rows := [row for row in rows if any(row)]:
        pivot = rows.pop()
        rank = rank + 1
        k = next(k for k, value in enumerate(pivot) if value)
        rows = [
            [a - row[k] / pivot[k] * b for a, b in zip(row, pivot, strict=True)] for row in rows
        ]
    return rank


def check_against_exact_ranks(shift):
    basis = fd.gft.jordan(shift)
    check_jordan_form(shift, basis)
    lengths = np.array(chain_lengths(basis, 0))
    power = shift.astype(int).astype(object)
    for k in range(1, int(lengths.max(initial=0)) + 2):
        assert len(shift) - exact_rank(power) == np.minimum(lengths, k).sum()
        power = power @ shift.astype(int).astype(object)


@given(st.integers(1, 14), st.floats(0, 2.5), st.integers(0, 2**32))
def test_chain_lengths_agree_with_exact_arithmetic(n, degree, seed):
    check_against_exact_ranks(random_shift(np.random.default_rng(seed), n, degree).toarray() != 0)


def test_chain_lengths_of_the_us_states(data):
    check_against_exact_ranks(real(data, "states").shift.toarray())


def test_jordan_reports_bad_conditioning():
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"condition number .*e\+09"):
        assert fd.gft.jordan(weak_cycle(30, 1e-10)).condition_number > 1e8
    drifting = 30 * np.eye(40, k=1) + np.eye(40, k=-1) / 30
    with pytest.raises(np.linalg.LinAlgError, match=r"No Jordan basis.*projectors"):
        fd.gft.jordan(drifting)
