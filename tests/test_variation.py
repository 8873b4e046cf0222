"""The measures of variation, against their sums over edges."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp import variation
from tests.reference import DTYPES, assert_close, draw, random_shift

EDGE_MEASURES = [variation.dirichlet, variation.directed, variation.cut]


def weighted(rng, n, degree=4):
    return fd.Digraph.from_shift(abs(random_shift(rng, n, degree)))


def by_edges(graph, x):
    """Dirichlet energy, directed variation, cut variation, and the gradient of the second."""
    sources, targets, weights = graph.edges()
    x = x.astype(float)
    drop = x[sources] - x[targets]
    fall = np.maximum(drop, 0)
    gradient = np.zeros_like(x)
    np.add.at(gradient, sources, 2 * (weights * fall.T).T)
    np.add.at(gradient, targets, -2 * (weights * fall.T).T)
    return weights @ drop**2 / 2, weights @ fall**2, weights @ fall, gradient


def check_all(graph, x):
    *values, gradient = by_edges(graph, x)
    for measure, expected in zip(EDGE_MEASURES, values, strict=True):
        assert measure(graph, x).dtype == x.dtype
        assert_close(measure(graph, x), expected)
    value, slope = variation.directed_with_gradient(graph, x)
    assert slope.dtype == x.dtype
    assert_close(value, values[1])
    assert_close(slope, gradient)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [(), (0,), (1,), (2,), (3,), (7,), (16,), (33,), (150,)])
def test_measures_are_their_sums_over_edges(rng, dtype, width):
    check_all(weighted(rng, 300), draw(rng, (300, *width), dtype))


@pytest.mark.parametrize(("n", "width"), [(9000, 40), (20_000, 20), (60_000, 1), (60_000, 35)])
def test_large_graphs_give_one_answer_on_any_number_of_threads(rng, n, width):
    graph = weighted(rng, n, 3)
    x = draw(rng, (n, width))
    check_all(graph, x)
    results = []
    for n_threads in 1, 2, 5:
        fd.set_num_threads(n_threads)
        results.append(np.vstack(variation.directed_with_gradient(graph, x)))
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("weights", [float, complex])
def test_total_variation_is_the_change_under_the_normalised_shift(rng, dtype, weights):
    shift = random_shift(rng, 40, dtype=weights)
    x = draw(rng, (40, 5), dtype)
    radius = np.abs(np.linalg.eigvals(shift.toarray())).max()
    value = variation.total(shift, x)
    assert value.dtype == x.real.dtype
    assert_close(value, np.abs(x - shift @ x / radius).sum(axis=0))


def test_total_variation_on_an_acyclic_graph_uses_the_norm_bound():
    graph = fd.Digraph.from_edges([0, 0], [1, 2], [2, 6])  # the bound is sqrt(8 * 6)
    assert variation.total(graph, [1, 0, 0]) == pytest.approx(1 + 8 / 48**0.5)
    assert variation.total(np.zeros((2, 2)), [1, -2]) == 3


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_total_variation_does_not_depend_on_the_scale_of_the_weights(rng, scale):
    shift = random_shift(rng, 30)
    x = draw(rng, 30, np.float32)
    assert_close(variation.total(scale * shift, x), variation.total(shift, x))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_dirichlet_energy_is_the_laplacian_form(rng, dtype):
    graph = weighted(rng, 50)
    x = draw(rng, (50, 9), dtype)
    form = (x.conj() * (graph.laplacian("symmetrized").shift @ x)).sum(axis=0).real
    assert_close(variation.dirichlet(graph, x), form)
    assert_close(variation.dirichlet(graph, x[:, 0]), form[0])


@given(st.integers(1, 25), st.integers(0, 2**32))
def test_identities(n, seed):
    rng = np.random.default_rng(seed)
    graph = weighted(rng, n)
    x = draw(rng, n)
    close = {"rel": 1e-10, "abs": 1e-12}
    value, gradient = variation.directed_with_gradient(graph, x)
    energy = variation.dirichlet(graph, x)
    assert value + variation.directed(graph, -x) == pytest.approx(2 * energy, **close)
    assert variation.directed(graph.reverse(), -x) == pytest.approx(value, **close)
    assert variation.directed(graph, 3 * x + 7) == pytest.approx(9 * value, **close)
    assert gradient @ x == pytest.approx(2 * value, **close)
    symmetric = (graph.shift + graph.adjacency) / 2
    assert variation.directed(symmetric, x) == pytest.approx(energy, **close)
    leaving = graph.adjacency.toarray()[x > 0][:, x <= 0].sum()
    assert variation.cut(graph, x > 0) == pytest.approx(leaving, **close)


def test_the_gradient_matches_finite_differences(rng):
    graph = weighted(rng, 30)
    x = draw(rng, (30, 1))
    up, down = (variation.directed(graph, x + step * np.eye(30)) for step in (1e-6, -1e-6))
    gradient = variation.directed_with_gradient(graph, x[:, 0])[1]
    np.testing.assert_allclose((up - down) / 2e-6, gradient, atol=1e-6)


def test_any_memory_order_and_integers(rng):
    graph = weighted(rng, 60)
    x = draw(rng, (120, 40))
    x.flags.writeable = False
    for view in (
        x[::2],
        x[:60, ::-3],
        np.asfortranarray(x[:60]),
        np.broadcast_to(x[:60, :1], (60, 4)),
    ):
        check_all(graph, view)
    small = rng.integers(256, size=60).astype(np.uint8)
    assert_close(variation.directed(graph, small), by_edges(graph, small)[1])


def test_a_float32_sum_over_many_edges_does_not_drift():
    x = np.tile(np.float32([0.1, 0]), 1_000_000)
    assert variation.cut(fd.graphs.cycle(x.size), x) == pytest.approx(1e5, rel=1e-6)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("width", [2, 20])
def test_nan_spreads_to_its_own_signal_only(width):
    x = np.ones((4, width))
    x[1, 0] = np.nan
    for measure in (*EDGE_MEASURES, variation.total):
        assert np.isnan(measure(fd.graphs.path(4), x)).tolist() == [True] + [False] * (width - 1)
    gradient = variation.directed_with_gradient(fd.graphs.path(4), x)[1]
    assert np.isnan(gradient[:, 0]).tolist() == [True, True, True, False]


def test_a_series_is_matched_by_label():
    graph = fd.Digraph.from_edges(["a"], ["b"])
    assert variation.directed(graph, pd.Series({"b": 1, "a": 4})) == 9


def test_graphs_without_edges():
    for n in 1, 5:
        check_all(fd.Digraph.from_shift(np.zeros((n, n))), np.arange(float(n)))


@pytest.mark.parametrize("measure", [*EDGE_MEASURES, variation.directed_with_gradient])
def test_bad_input(measure):
    with pytest.raises(ValueError, match="non-negative weights, but one is -2"):
        measure([[0, -2], [1, 0]], [1, 2])
    with pytest.raises(ValueError, match="these are complex"):
        measure([[0, 1j], [1, 0]], [1, 2])
    with pytest.raises(ValueError, match="looks transposed"):
        measure(fd.graphs.path(3), np.ones((2, 3)))
    with pytest.raises(OverflowError, match="does not fit in float32"):
        measure([[0, 1e60], [1, 0]], np.float32([1, 2]))
    with pytest.raises(OverflowError, match="would vanish in float32"):
        measure([[0, 1e-60], [0, 0]], np.float32([1, 2]))
    if measure is not variation.dirichlet:
        with pytest.raises(TypeError, match="x must be real"):
            measure(fd.graphs.path(2), [1j, 2])
