"""Graphs from other libraries, and our operators inside them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse.linalg as sla
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import fastdigsp as fd
from fastdigsp.interop import FilterTransformer, FourierTransformer

NAMES = list("jihgfedcba")
S = np.abs(fd.topology.random_network(10, 3).shift.toarray())
GRAPH = fd.Digraph.from_shift(S, nodes=NAMES)
H = fd.filters.Polynomial(GRAPH, [1, 0.5, 0.2])
DENSE = np.eye(10) + 0.5 * S + 0.2 * S @ S


def test_scipys_solvers(rng):
    x = rng.standard_normal(10)
    for solve in sla.gmres, sla.bicgstab, sla.qmr:
        np.testing.assert_allclose(solve(H, DENSE @ x, rtol=1e-12)[0], x, atol=1e-8)
    for solve in sla.lsqr, sla.lsmr:
        np.testing.assert_allclose(solve(H, DENSE @ x, atol=1e-13, btol=1e-13)[0], x, atol=1e-6)
    np.testing.assert_allclose(sla.cg(H.T @ H, H.T @ (DENSE @ x), rtol=1e-12)[0], x, atol=1e-8)
    assert abs(sla.eigs(H, 1)[0][0]) == pytest.approx(np.abs(np.linalg.eigvals(DENSE)).max())
    assert sla.svds(H, 1)[1][0] == pytest.approx(np.linalg.norm(DENSE, 2))


def test_sums_and_products_of_filters(rng):
    G = (1j * H - H @ H.T / 3) ** 2
    dense = np.linalg.matrix_power(1j * DENSE - DENSE @ DENSE.T / 3, 2)
    x = rng.standard_normal((10, 2))
    for operator, matrix in (G, dense), (G.T, dense.T), (G.H, dense.conj().T):
        np.testing.assert_allclose(pickle.loads(pickle.dumps(operator)) @ x, matrix @ x)
    np.testing.assert_allclose(x.T @ G, x.T @ dense)


def test_pylops(optional, rng):
    pylops = optional("pylops")
    x = rng.standard_normal(10)
    operator = pylops.aslinearoperator(H)
    assert pylops.utils.dottest(pylops.FirstDerivative(10) @ operator)
    np.testing.assert_allclose(pylops.cgls(operator, DENSE @ x, niter=50, tol=0)[0], x, atol=1e-8)
    sparse = fd.inverse.deconvolve(operator, DENSE[:, 3]).x
    np.testing.assert_allclose(sparse, np.eye(10)[3], atol=1e-8)


def test_a_filter_in_a_grid_search(rng):
    X = pd.DataFrame(rng.standard_normal((60, 10)), columns=NAMES)
    y = (X.to_numpy() @ DENSE.T)[:, 0]
    pipeline = make_pipeline(FilterTransformer(GRAPH), LinearRegression())
    search = GridSearchCV(pipeline, {"filtertransformer__taps": [[0], [1, 0.5, 0.2]]}).fit(X, y)
    assert search.best_params_ == {"filtertransformer__taps": [1, 0.5, 0.2]}
    step = FilterTransformer(H).set_output(transform="pandas").fit(X)
    pd.testing.assert_frame_equal(
        step.transform(X[sorted(NAMES)]), (X @ DENSE.T).set_axis(NAMES, axis=1)
    )


@pytest.mark.parametrize(("kind", "width"), [("chung", 10), ("magnetic", 20)])
def test_a_transform_and_its_inverse(rng, kind, width):
    X = rng.standard_normal((4, 10))
    step = FourierTransformer(GRAPH, kind=kind)
    features = clone(step).fit_transform(X)
    assert features.shape == (4, width) == (4, step.fit(X).get_feature_names_out().size)
    np.testing.assert_allclose(np.linalg.norm(features, axis=1), np.linalg.norm(X, axis=1))
    np.testing.assert_allclose(step.inverse_transform(features), X)
    with pytest.raises(ValueError, match=r"shape \(n_samples, 10\)"):
        step.transform(X.T)


def test_graphs_from_igraph(optional):
    igraph = optional("igraph")
    g = igraph.Graph(4, [(0, 1), (0, 1), (2, 2)], directed=True)
    g.es["weight"] = [2, None, 5]
    g.vs["name"] = list("dcba")
    graph = fd.Digraph.from_igraph(g)
    assert graph.nodes.tolist() == list("dcba")
    np.testing.assert_array_equal(graph.adjacency.toarray()[[0, 1, 2], [1, 0, 2]], [3, 0, 5])
    g.to_undirected(mode="each")
    undirected = fd.Digraph.from_igraph(g, weight=None).shift.toarray()
    np.testing.assert_array_equal(undirected[[0, 1, 2], [1, 0, 2]], [2, 2, 1])
    with pytest.raises(TypeError, match="from_igraph"):
        fd.filters.Polynomial(g, [1])
    with pytest.raises(ValueError, match="no edge attribute 'cost'"):
        fd.Digraph.from_igraph(g, weight="cost")


def test_graphs_from_tables():
    table = pd.DataFrame({"target": ["b", "c"], "source": ["a", "b"], "weight": [2, 3]}, [7, 5])
    expected = np.diag([2.0, 3.0], -1)
    np.testing.assert_array_equal(fd.Digraph.from_pandas(table).shift.toarray(), expected)
    flipped = fd.Digraph.from_pandas(table.convert_dtypes(), "target", "source", None)
    np.testing.assert_array_equal(flipped.shift.toarray(), expected.T != 0)
    with pytest.raises(ValueError, match=r"named 'from'.*Set source="):
        fd.Digraph.from_pandas(table, "from")
    with pytest.raises(ValueError, match="'weight' has no value in row 5"):
        fd.Digraph.from_pandas(table.assign(weight=[1, None]))


def test_graphs_from_an_edge_index(optional):
    torch = optional("torch")
    weights = torch.tensor([2.0, 3.0], requires_grad=True)
    graph = fd.Digraph.from_edge_index(torch.tensor([[0, 1], [1, 2]]), weights)
    np.testing.assert_array_equal(
        graph.shift.toarray(), np.diag(np.float32([2, 3]), -1), strict=True
    )
    assert fd.Digraph.from_edge_index([[0], [1]], n_nodes=5).n_nodes == 5
    with pytest.raises(ValueError, match="transposed"):
        fd.Digraph.from_edge_index(np.zeros((3, 2), int))
    with pytest.raises(ValueError, match="holds -1"):
        fd.Digraph.from_edge_index([[0], [-1]])


BASIS = fd.gft.chung(GRAPH)
BANK = fd.filters.Polynomial(GRAPH, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    "call",
    [
        H.__matmul__,
        H.matvec,
        H.rmatvec,
        H.T.dot,
        H,
        BASIS.forward,
        (2 * H - H @ H.T / 3).dot,
        (H**2).T.matvec,
        lambda x: BANK.T @ (pd.concat([x, 2 * x]) if hasattr(x, "iloc") else np.r_[x, 2 * x]),
        lambda x: fd.shift_powers(GRAPH, x, 3),
        lambda x: fd.variation.directed(GRAPH, x),
        lambda x: fd.sampling.denoise(GRAPH, x, alpha=1).x,
        lambda x: fd.sampling.reconstruct(BASIS, NAMES, x),
        lambda x: fd.inverse.deconvolve(H, x, alpha=0.1).x,
        lambda x: fd.inverse.identify_filter(GRAPH, x, x**2, 2).taps,
        lambda x: fd.stationary.wiener(fd.stationary.Process(H), x, noise=abs(x)).x,
        lambda x: fd.stationary.Process(H).covariance_operator() @ x,
        lambda x: fd.stationary.fit(GRAPH, x, 2).taps,
        lambda x: fd.batch.apply(H, x),
        lambda x: fd.batch.apply_many([GRAPH], [1, 2], [x])[0],
    ],
)
def test_a_series_is_matched_by_label(rng, call):
    x = pd.Series(rng.standard_normal(10), NAMES)
    np.testing.assert_allclose(call(x.sort_index()), call(x.to_numpy()))
    with pytest.raises(ValueError, match="labels"):
        call(x.reset_index(drop=True))
