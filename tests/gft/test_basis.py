"""What every transform has in common."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdigsp as fd
from tests.gft.graphs import MAY_AMPLIFY, connected, side_by_side, star, weighted
from tests.reference import DTYPES, assert_close, draw, random_shift

NONNEGATIVE = ["laplacian", "random_walk", "chung", "magnetic", "min_cut", "spread"]
KINDS = ["eigen", "jordan", "projectors", *NONNEGATIVE]
GRAPHS = {
    "connected": connected(14),
    "cycle": fd.graphs.cycle(12),
    "acyclic": weighted(fd.graphs.random_acyclic(12, 0.3)),
    "star": star(7),
    "parts": side_by_side(connected(5), connected(5), fd.graphs.path(3), fd.graphs.path(1)),
    "no edges": fd.Digraph.from_shift(np.zeros((4, 4))),
    "one node": fd.Digraph.from_shift([[2.0]]),
    "two nodes": fd.Digraph.from_shift([[0, 1], [3, 0]]),
}
DEFECTIVE = ["acyclic", "star", "parts"]
CASES = [(k, g) for k in KINDS for g in GRAPHS if k != "eigen" or g not in DEFECTIVE]


def make(graph, kind, **options):
    return fd.gft.transform(
        graph, kind, **options, **{"symmetrize": True} if kind == "laplacian" else {}
    )


def check_is_a_basis(basis, rng):
    n = basis.graph.n_nodes
    assert type(basis) is fd.gft.Basis
    assert basis.vectors.shape == (n, n)
    assert (np.diff(basis.frequencies) >= 0).all()
    assert basis.frequencies[0] >= 0
    np.testing.assert_allclose(np.linalg.norm(basis.vectors, axis=0), 1)
    assert basis.condition_number == pytest.approx(np.linalg.cond(basis.vectors), rel=1e-5)
    x = draw(rng, (n, 3))
    close = {"atol": 1e-12 * basis.condition_number}
    np.testing.assert_allclose(basis.vectors @ basis.forward(x), x, **close)
    np.testing.assert_allclose(basis.inverse(basis.forward(x[:, 0])), x[:, 0], **close)
    np.testing.assert_allclose(basis.components(x).sum(axis=0), x, **close)
    assert basis.filter(x, np.ones(n)).dtype == np.float64
    np.testing.assert_allclose(basis.filter(x, lambda f: 2), 2 * x, **close)


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_each_transform_gives_an_ordered_basis(rng, kind, name):
    basis = make(GRAPHS[name], kind)
    assert basis.kind == kind
    check_is_a_basis(basis, rng)


@MAY_AMPLIFY
@settings(max_examples=25)
@given(st.integers(1, 12), st.floats(0, 3), st.booleans(), st.integers(0, 2**32))
def test_any_small_graph_has_these_bases(n, degree, has_weights, seed):
    rng = np.random.default_rng(seed)
    shift = abs(random_shift(rng, n, degree))
    for kind in ["projectors", *NONNEGATIVE]:
        check_is_a_basis(make(shift if has_weights else shift > 0, kind), rng)


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_the_scale_and_precision_of_the_weights_do_not_matter(kind, name):
    shift = GRAPHS[name].shift
    expected = make(shift, kind)
    np.testing.assert_array_equal(make(shift, kind).vectors, expected.vectors)
    for scale in 1e12, 1e-12:
        basis = make(shift * scale, kind)
        np.testing.assert_allclose(basis.vectors, expected.vectors, atol=1e-8)
        unit = scale if kind in ("laplacian", "magnetic", "min_cut", "spread") else 1
        np.testing.assert_allclose(basis.frequencies / unit, expected.frequencies, atol=1e-8)
    single = make(shift.astype(np.float32), kind)
    np.testing.assert_allclose(single.vectors, expected.vectors, atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_a_full_basis_of_a_million_nodes_is_refused_with_its_size(kind):
    with pytest.raises(MemoryError, match=r"1,000,000 × 1,000,000 \(7,450.6 GiB.* take k"):
        make(fd.graphs.cycle(1_000_000), kind)


@pytest.mark.parametrize("kind", NONNEGATIVE)
def test_negative_weights_are_refused(kind):
    with pytest.raises(ValueError, match="non-negative weights, but one is -3"):
        make([[0, -3], [5, 0]], kind)


@pytest.mark.parametrize("kind", ["eigen", "chung", "magnetic"])
@pytest.mark.parametrize("dtype", DTYPES)
def test_results_keep_the_precision_of_the_signal(rng, kind, dtype):
    basis = make(GRAPHS["connected"], kind)
    x = draw(rng, (14, 2), dtype)
    gains = rng.random(14)
    coefficients = np.linalg.solve(basis.vectors, x.astype(np.result_type(x, float)))
    for result in basis.forward(x), basis.inverse(x), basis.filter(x, gains), basis.components(x):
        assert result.real.dtype == x.real.dtype
    assert_close(basis.forward(x), coefficients)
    assert_close(basis.filter(x, gains), basis.vectors @ (gains[:, None] * coefficients))
    assert basis.filter(x[:, :0], gains).shape == (14, 0)


def test_a_filter_is_real_when_its_gains_are_conjugate_symmetric(rng):
    graph = GRAPHS["connected"]
    x = draw(rng, 14)
    basis = fd.gft.eigen(graph)
    y = basis.filter(x, 1 + 2 * basis.eigenvalues**2)
    assert y.dtype == np.float64
    assert_close(y, fd.filters.Polynomial(graph, [1, 0, 2]) @ x)
    assert basis.filter(x, lambda f: np.exp(-f)).dtype == np.float64
    assert basis.filter(0 * x, basis.eigenvalues.imag > 0).dtype == np.complex128


def test_labelled_signals_are_matched_by_label():
    basis = fd.gft.magnetic(fd.Digraph.from_edges(["a", "b"], ["b", "c"]))
    assert_close(basis.forward(pd.Series({"c": 3, "a": 1, "b": 2})), basis.forward([1, 2, 3]))


def test_a_basis_is_immutable_and_can_be_pickled(rng):
    basis = fd.gft.eigen(GRAPHS["connected"])
    x = draw(rng, 14)
    for copy in basis, pickle.loads(pickle.dumps(basis)):
        np.testing.assert_array_equal(copy.forward(x), basis.forward(x))
        with pytest.raises(ValueError, match="read-only"):
            copy.vectors[0, 0] = 1
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.kind = "other"


def test_bad_arguments():
    graph = fd.graphs.cycle(5)
    basis = fd.gft.chung(graph, k=3)
    for call, error, message in [
        (lambda: basis.forward(np.ones(4)), ValueError, r"shape \(5,\)"),
        (lambda: basis.inverse(np.ones((2, 3))), ValueError, "looks transposed"),
        (lambda: basis.filter(np.ones(5), np.ones(5)), ValueError, "each of the 3 frequencies"),
        (lambda: basis.filter(np.ones(5), [1, np.nan, 0]), ValueError, "response must be finite"),
        (lambda: basis.projector(2), ValueError, "less than 2"),
        (lambda: basis.chains, AttributeError, "Only a 'jordan' basis"),
        (lambda: fd.gft.eigen(graph, k=6), ValueError, "at most the number of nodes, 5"),
        (lambda: fd.gft.eigen(graph, k=0), ValueError, "at least 1"),
        (lambda: fd.gft.magnetic(graph, k=2.0), TypeError, "whole number"),
        (lambda: fd.gft.transform(graph, "dft"), ValueError, "one of 'laplacian', 'eigen'"),
    ]:
        with pytest.raises(error, match=message):
            call()
