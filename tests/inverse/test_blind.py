"""Blind deconvolution, identification of several channels, and demixing."""

import cvxpy as cp
import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp.inverse import blind_alternating, blind_deconvolve, blind_demix, blind_multichannel
from tests.planted import dense_powers, digraph, error, optimum, sources
from tests.reference import draw

TAPS = np.array([0.48, -0.8, 0.36])


def product(result):
    return result.x[..., None] * result.taps


def lifted_objective(graphs, y, nodes, n_taps, nuclear, rows):
    """The expression, and its matrices, whose rows run over the nodes and then the signals."""
    n = graphs[0].n_nodes
    y = y.reshape(len(y), -1)
    matrices = [cp.Variable((n * y.shape[1], n_taps), complex=np.iscomplexobj(y)) for _ in graphs]
    output = sum(
        power[nodes] @ cp.reshape(Z[:, k], (n, y.shape[1]), order="C")
        for graph, Z in zip(graphs, matrices, strict=True)
        for k, power in enumerate(dense_powers(graph, n_taps))
    )
    norms = sum(nuclear * cp.normNuc(Z) + rows * cp.sum(cp.norm(Z, 2, axis=1)) for Z in matrices)
    return cp.sum_squares(cp.vec(y - output, order="C")) + norms, matrices


@pytest.mark.parametrize(
    ("nuclear", "rows", "n_signals", "dtype", "n_graphs"),
    [
        (0.1, 0.1, None, float, 1),
        (1.0, 0.01, None, float, 1),
        (0.0, 0.2, None, float, 1),
        (0.3, 0.0, None, float, 1),
        (0.2, 0.05, 2, float, 1),
        (0.2, 0.1, None, complex, 1),
        (0.2, 0.1, None, float, 2),
    ],
)
def test_the_lifted_optimum_is_that_of_cvxpy(nuclear, rows, n_signals, dtype, n_graphs, rng):
    n = 12 if n_signals or dtype is complex else 20
    graphs = [digraph(n, 4, seed, dtype) for seed in range(n_graphs)]
    nodes = rng.permutation(n)[3:]
    y = fd.filters.Polynomial(graphs[0], TAPS) @ sources(rng, n, 3, n_signals, dtype)
    y = (y + 0.05 * draw(rng, y.shape, dtype))[nodes]
    options = {"alpha_nuclear": nuclear, "alpha_rows": rows, "nodes": nodes}
    result = (
        blind_demix(graphs, y, 3, **options)
        if n_graphs > 1
        else blind_deconvolve(graphs[0], y, 3, **options)
    )
    objective, matrices = lifted_objective(graphs, y, nodes, 3, nuclear, rows)
    assert result.converged
    assert result.objective == pytest.approx(optimum(objective), rel=1e-4)
    for Z, value in zip(matrices, result.lifted.reshape(n_graphs, -1, 3), strict=True):
        Z.value = value
    assert result.objective == pytest.approx(objective.value, rel=1e-6)
    if n_graphs == 1:
        left, values, right = np.linalg.svd(result.lifted.reshape(-1, 3))
        nearest = values[0] * np.outer(left[:, 0], right[0])
        np.testing.assert_allclose(product(result).reshape(-1, 3), nearest, atol=1e-10)


@pytest.mark.parametrize("method", [blind_deconvolve, blind_alternating])
@pytest.mark.parametrize(
    ("n_signals", "n_observed", "dtype"),
    [(None, 150, float), (3, 110, float), (None, 130, complex)],
)
def test_the_default_recovers_a_planted_truth(method, n_signals, n_observed, dtype, rng):
    graph = digraph(dtype=dtype)
    x = sources(rng, 150, 6, n_signals, dtype)
    taps = TAPS * ([1j, 1, -1j] if dtype is complex else 1)
    nodes = rng.permutation(150)[:n_observed]
    result = method(graph, (fd.filters.Polynomial(graph, 5 * taps) @ x)[nodes], 3, nodes=nodes)
    # The taps have unit norm, and the largest is positive.
    assert error(result.taps, -taps) < 1e-7
    assert error(result.x, -5 * x) < 1e-7
    assert np.array_equal(result.x != 0, x != 0)


def test_weights_that_leave_nothing_draw_a_warning(rng):
    graph = digraph(20)
    y = draw(rng, 20)
    with pytest.warns(fd.IdentifiabilityWarning, match="Lower alpha_nuclear"):
        lifted = blind_deconvolve(graph, y, 3, alpha_rows=99)
    with pytest.warns(fd.IdentifiabilityWarning, match="Lower alpha,"):
        alternated = blind_alternating(graph, y, 3, alpha=99)
    for result in lifted, alternated:
        assert result.converged
        assert not result.x.any()
        assert result.objective == pytest.approx(y @ y)


def test_noise_and_spare_taps(rng):
    graph = digraph(300)
    x = sources(rng, 300, 10)
    y = fd.filters.Polynomial(graph, TAPS) @ x + 0.005 * draw(rng, 300)
    result = blind_deconvolve(graph, y, 4)
    assert np.array_equal(result.x != 0, x != 0)
    assert error(result.taps, -np.r_[TAPS, 0]) < 0.05
    residual = y - fd.filters.Polynomial(graph, result.taps) @ result.x
    assert result.objective == pytest.approx(residual @ residual)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale_does_not_matter(scale, rng):
    graph = digraph()
    x = sources(rng, 150, 5)
    result = blind_deconvolve(
        scale * graph.shift, scale * (fd.filters.Polynomial(graph, TAPS) @ x), 3
    )
    assert error(product(result) * scale ** np.arange(-1, 2), np.outer(x, TAPS)) < 1e-7


def test_reweighting_brings_the_convex_answer_closer(rng):
    graph = digraph()
    x = sources(rng, 150, 6)
    taps = np.array([1, 0.7, 0.4])
    y = fd.filters.Polynomial(graph, taps) @ x
    plain, reweighted = (
        error(
            blind_deconvolve(
                graph, y, 3, alpha_nuclear=0.002, alpha_rows=0.02, n_reweights=k
            ).lifted,
            np.outer(x, taps),
        )
        for k in (0, 3)
    )
    assert reweighted < min(plain / 2, 0.05)


def test_alternation_ends_where_neither_block_can_improve(rng):
    graph = digraph(40)
    truth = np.array([0.8, 0.48, 0.36])
    y = fd.filters.Polynomial(graph, truth) @ sources(rng, 40, 3) + 0.02 * draw(rng, 40)
    result = blind_alternating(graph, y, 3, alpha=0.2)
    powers = dense_powers(graph, 3)
    x = cp.Variable(40)
    taps = cp.Variable(3)
    H = np.tensordot(result.taps, powers, 1)
    assert result.objective == pytest.approx(
        optimum(cp.sum_squares(y - H @ x) + 0.2 * cp.norm1(x)), 1e-5
    )
    fit = cp.sum_squares(y - (powers @ result.x).T @ taps)
    assert result.objective == pytest.approx(
        optimum(fit + 0.2 * np.abs(result.x).sum() * cp.norm(taps)), 1e-5
    )
    at_truth = fd.inverse.deconvolve(fd.filters.Polynomial(graph, truth), y, alpha=0.2)
    assert result.objective <= at_truth.objective
    started = blind_alternating(graph, y, 3, alpha=0.2, start=truth)
    assert started.objective == pytest.approx(result.objective, 1e-5)


@pytest.mark.parametrize(
    ("n_channels", "n_observed", "sparse", "dtype"),
    [
        (2, 150, False, float),
        (3, 150, False, complex),
        (4, 120, False, float),
        (2, 100, True, float),
    ],
)
def test_one_input_through_several_filters(n_channels, n_observed, sparse, dtype, rng):
    graph = digraph(dtype=dtype)
    taps = draw(rng, (n_channels, 3), dtype)
    nodes = rng.permutation(150)[:n_observed]
    x = sources(rng, 150, 6) if sparse else draw(rng, 150, dtype)
    y = (fd.filters.Polynomial(graph, taps) @ x).reshape(n_channels, 150).T
    result = blind_multichannel(graph, y[nodes], 3, nodes=nodes, sparse=sparse)
    assert error(np.multiply.outer(result.x, result.taps), np.multiply.outer(x, taps)) < 1e-6
    assert np.linalg.norm(result.taps) == pytest.approx(1)


def test_channels_in_noise_fit_better_than_the_truth(rng):
    graph = digraph()
    taps = draw(rng, (3, 3))
    noise = 0.01 * draw(rng, (150, 3))
    y = (fd.filters.Polynomial(graph, taps) @ draw(rng, 150)).reshape(3, 150).T + noise
    result = blind_multichannel(graph, y, 3)
    assert result.objective < np.square(noise).sum()
    assert abs(np.vdot(result.taps, taps)) > 0.999 * np.linalg.norm(taps)


@pytest.mark.parametrize("n_graphs", [1, 2])
@pytest.mark.parametrize("n_observed", [200, 170])
def test_demixing_separates_the_inputs(n_graphs, n_observed, rng):
    graphs = [digraph(200, seed=0), digraph(200, seed=n_graphs - 1)]
    x = sources(rng, 200, 10) * (np.arange(200) % 2 == [[0], [1]])
    taps = np.array([TAPS, [1, 0.7, 0.4]])
    y = sum(
        fd.filters.Polynomial(*pair) @ part for *pair, part in zip(graphs, taps, x, strict=True)
    )
    nodes = rng.permutation(200)[:n_observed]
    result = blind_demix(graphs, y[nodes], 3, nodes=nodes)
    found = result.x[..., None] * result.taps[:, None]
    expected = x[..., None] * taps[:, None]
    assert min(error(found, expected), error(found[::-1], expected) if n_graphs == 1 else 1) < 1e-6
    assert result.lifted.shape == (n_graphs, 200, 3)
    if n_graphs == 1:
        assert np.array_equal(
            blind_demix(graphs[0], y[nodes], 3, nodes=nodes, n_inputs=2).x, result.x
        )


def test_taps_that_cannot_be_identified(rng):
    with pytest.warns(fd.IdentifiabilityWarning, match="do not identify the taps"):
        blind_deconvolve(fd.graphs.path(20), np.eye(20)[19], 3)
    with pytest.warns(fd.IdentifiabilityWarning, match="No sparse input"):
        blind_deconvolve(digraph(), draw(rng, 150), 2)
    graph = digraph(60)
    y = (fd.filters.Polynomial(graph, draw(rng, (2, 2))) @ draw(rng, 60)).reshape(2, 60).T
    with pytest.warns(fd.IdentifiabilityWarning, match="do not identify the taps"):
        blind_multichannel(graph, y, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g, y: blind_deconvolve(g, y, 11), "11 taps are more than"),
        (lambda g, y: blind_deconvolve(g, y[:2], 3, nodes=[0, 1]), "more than 2 observations"),
        (lambda g, y: blind_deconvolve(g, 0 * y, 2), "zero"),
        (lambda g, y: blind_deconvolve(g, y * np.nan, 2), "NaN"),
        (lambda g, y: blind_deconvolve(g, y, 2, alpha_rows=-1), "alpha_rows"),
        (lambda g, y: blind_alternating(g, y, 2, start=[0, 0]), "not all zero"),
        (lambda g, y: blind_multichannel(g, y, 2), "at least two"),
        (lambda g, y: blind_multichannel(g, np.ones((4, 2)), 2, nodes=range(4)), "sparse=True"),
        (lambda g, y: blind_demix(g, y, 2), "n_inputs"),
        (lambda g, y: blind_demix([g, fd.graphs.cycle(3)], y, 2), "same nodes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(fd.graphs.cycle(10), np.arange(10.0))


def test_single_precision_and_a_short_run(rng):
    graph = digraph()
    y = (fd.filters.Polynomial(graph, TAPS) @ sources(rng, 150, 5)).astype(np.float32)
    result = blind_deconvolve(graph, y, 3)
    assert result.x.dtype == result.taps.dtype == result.lifted.dtype == np.float32
    assert np.count_nonzero(result.x) == 5
    with pytest.warns(fd.ConvergenceWarning):
        assert not blind_deconvolve(graph, y, 3, alpha_rows=0.01, max_iter=3).converged
