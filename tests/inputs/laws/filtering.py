"""Graphs, filters, variation, batches, transformers and layers."""

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp import batch, filters, variation
from tests.inputs.laws.setting import TAPS, Law

LAPLACIANS = {"in": 1, "out": 1, "symmetrized": 1, "magnetic": 1, "random_walk": 0, "chung": 0}


def rebuilt(build):
    return Law(lambda s: s.matrix_back(build(s, *s.graph.edges())) / s.w)


def applied(make, tol=1e-6):
    return Law(lambda s: s.signal_back(make(s).apply(s.X)), tol)


def smoothed(function, **options):
    return Law(lambda s: s.signal_back(function(s.graph, s.X, **options)))


def from_table(s, sources, targets, weights):
    nodes = s.graph.nodes
    table = pd.DataFrame({"source": nodes[sources], "target": nodes[targets], "weight": weights})
    return fd.Digraph.from_pandas(table, nodes=nodes)


def edges(s):
    sources, targets, weights = s.graph.edges()
    return s.matrix_back(sp.coo_array((weights, (targets, sources)), (s.n, s.n))) / s.w


def knn(s):
    return s.matrix_back(fd.graphs.knn(s.u * s.array(s.data.points), 3))


def node_variant(s):
    taps = np.outer(s.taps, s.array(s.data.gains))
    return filters.NodeVariant(s.graph, taps)


def edge_variant(s):
    taps = np.outer(s.taps[1:], np.ones(s.graph.n_edges, s.dtype))
    return filters.EdgeVariant(s.graph, s.per_node(s.data.gains), taps)


def chebyshev_heat(s):
    laplacian = s.graph.laplacian("symmetrized")
    return filters.Chebyshev.from_response(laplacian, lambda z: np.exp(-z / s.gain), 20)


def volterra(s):
    return filters.Volterra(s.graph, {(0,): 1, (0, 1): 1 / (s.u * s.gain)})


def fitted_volterra(s):
    x = s.data.white
    y = x + x * (s.data.step @ x)
    return filters.Volterra.fit(s.graph, s.signal(x), s.signal(y), 2)


def weighted_median(s):
    return s.signal_back(filters.weighted_median(s.graph, s.X, hop_weights=s.scaled_taps([1, 4])))


def apply_sparse(s):
    X = sp.csr_array(s.u * s.array(s.data.sources[:, None]))
    return s.signal_back((s.H @ s.H.T - 2 * s.H).apply_sparse(X).toarray())


def local_pagerank(s):
    """All the ranks are kept, since which of two equal ones is cut depends on the order."""
    return s.rows_back(filters.local_pagerank(s.graph, s.nodes, top=s.n).toarray())


def apply_many(s):
    return s.signal_back(batch.apply_many([s.graph, s.graph], s.taps, [s.X, s.X])[1])


def filter_transformer(s):
    step = fd.interop.FilterTransformer(s.graph, s.taps)
    return s.signal_back(step.fit_transform(s.samples(s.data.noisy.T)).T)


def gradient(s):
    value, slope = variation.directed_with_gradient(s.graph, s.X)
    return value / (s.w * s.u**2), s.signal_back(slope) / s.w


def layer(make):
    """On the graph that a network would use. Its weights are all alike, so no node is special."""

    def invariant(s):
        import torch

        dtype = torch.float32 if s.dtype == np.float32 else torch.float64
        module = make(s.graph.normalized()).to(dtype)
        for name, parameter in module.named_parameters():
            torch.nn.init.constant_(parameter, 0 if "bias" in name else 0.5)
        output = module(torch.tensor(s.u * s.array(s.data.noisy)))
        return s.signal_back(output.detach().numpy())

    return Law(invariant, 1e-5)


LAWS = {
    "Digraph.from_shift": rebuilt(lambda s, *_: fd.Digraph.from_shift(s.graph.shift.toarray())),
    "Digraph.from_adjacency": rebuilt(lambda s, *_: fd.Digraph.from_adjacency(s.graph.adjacency)),
    "Digraph.from_edges": rebuilt(lambda s, *edges: fd.Digraph.from_edges(*edges, n_nodes=s.n)),
    "Digraph.from_edge_index": rebuilt(
        lambda s, *edges: fd.Digraph.from_edge_index(edges[:2], edges[2], n_nodes=s.n)
    ),
    "Digraph.from_pandas": rebuilt(from_table),
    "Digraph.from_networkx": rebuilt(lambda s, *_: fd.Digraph.from_networkx(s.graph.to_networkx())),
    "Digraph.to_networkx": rebuilt(lambda s, *_: nx.to_numpy_array(s.graph.to_networkx()).T),
    "Digraph.to_scipy": rebuilt(lambda s, *_: s.graph.to_scipy()),
    "Digraph.reverse": rebuilt(lambda s, *_: s.graph.reverse()),
    "Digraph.edges": Law(edges),
    "Digraph.degrees": Law(lambda s: s.rows_back(s.graph.degrees("in")) / s.w),
    "Digraph.laplacian": Law(
        lambda s: [s.matrix_back(s.graph.laplacian(k)) / s.w**p for k, p in LAPLACIANS.items()]
    ),
    "Digraph.normalized": Law(
        lambda s: [s.matrix_back(s.graph.normalized(kind)) for kind in ("spectral", "in", "out")]
    ),
    "Digraph.positions": Law(lambda s: s.order[s.graph.positions(s.nodes)]),
    "Digraph.spectral_radius": Law(lambda s: s.graph.spectral_radius() / s.w),
    "graphs.knn": Law(knn),
    "shift_powers": Law(lambda s: s.signal_back(fd.shift_powers(s.graph, s.X, 3)[2]) / s.w**2),
    "batch.apply": Law(lambda s: s.signal_back(batch.apply(s.H, s.X))),
    "batch.apply_many": Law(apply_many),
    "batch.union": rebuilt(lambda s, *_: batch.union([s.graph] * 2).shift[s.n :, s.n :]),
    "filters.Polynomial": applied(lambda s: s.H @ s.H.T - 2 * s.H),
    "filters.Polynomial.apply": applied(lambda s: s.H),
    "filters.Polynomial.apply_sparse": Law(apply_sparse),
    "filters.Polynomial.matvec": Law(lambda s: s.signal_back(s.H.matvec(s.x))),
    "filters.Polynomial.rmatmat": Law(lambda s: s.signal_back(s.H.rmatmat(s.X))),
    "filters.Chebyshev": applied(
        lambda s: filters.Chebyshev(s.graph, TAPS, interval=(-s.gain, s.gain))
    ),
    "filters.Chebyshev.from_response": applied(chebyshev_heat),
    "filters.NodeVariant": applied(node_variant),
    "filters.EdgeVariant": applied(edge_variant),
    "filters.RecursiveEdgeVariant": applied(
        lambda s: filters.RecursiveEdgeVariant(
            s.graph, [s.per_node(s.data.gains), s.graph.shift / s.gain]
        )
    ),
    "filters.Rational": applied(
        lambda s: filters.Rational(s.graph, s.taps, s.scaled_taps([1, -0.5, 0.2]))
    ),
    "filters.Volterra": applied(volterra),
    "filters.Volterra.apply": Law(lambda s: s.signal_back(volterra(s)(s.x))),
    "filters.Volterra.fit": applied(fitted_volterra),
    "filters.apply_function": Law(
        lambda s: s.signal_back(
            filters.apply_function(s.graph, lambda z: np.exp(z / s.gain), s.X).y
        )
    ),
    "filters.heat": Law(lambda s: s.signal_back(filters.heat(s.graph, s.X, 1 / s.w).y)),
    "filters.pagerank": Law(
        lambda s: s.rows_back(filters.pagerank(s.graph, s.signal(s.data.gains)))
    ),
    "filters.local_pagerank": Law(local_pagerank, 1e-3),
    "filters.design": applied(
        lambda s: filters.design(s.graph, lambda z: np.exp(z / s.gain), 10).filter, 1e-4
    ),
    "filters.match": applied(lambda s: filters.match(s.graph, s.matrix(s.data.filter), 3).filter),
    "filters.maximum": smoothed(filters.maximum),
    "filters.median": smoothed(filters.median),
    "filters.weighted_median": Law(weighted_median),
    "filters.reduce": smoothed(filters.reduce, reducer=np.sum),
    "interop.FilterTransformer": Law(filter_transformer),
    "variation.cut": Law(lambda s: variation.cut(s.graph, s.X) / (s.w * s.u)),
    "variation.directed": Law(lambda s: variation.directed(s.graph, s.X) / (s.w * s.u**2)),
    "variation.directed_with_gradient": Law(gradient),
    "variation.dirichlet": Law(lambda s: variation.dirichlet(s.graph, s.X) / (s.w * s.u**2)),
    "variation.total": Law(lambda s: variation.total(s.graph, s.X) / s.u),
    "nn.GraphConv": layer(lambda g: fd.nn.GraphConv(g, 3, 2, 3)),
    "nn.NodeVariantConv": layer(lambda g: fd.nn.NodeVariantConv(g, 3, 2, 3)),
    "nn.EdgeVariantConv": layer(lambda g: fd.nn.EdgeVariantConv(g, 3, 2, 3)),
    "nn.LocalMax": layer(lambda g: fd.nn.LocalMax(g)),
    "nn.LocalMedian": layer(lambda g: fd.nn.LocalMedian(g)),
    "nn.SpectralConv": layer(lambda g: fd.nn.SpectralConv(fd.gft.magnetic(g), 3, 2)),
}
