"""The graphs on which the transforms are tested."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import fastdigsp as fd


def weighted(graph, seed=0):
    shift = graph.to_scipy("shift")
    shift.data = shift.data * np.random.default_rng(seed).uniform(0.5, 2, shift.nnz)
    return fd.Digraph.from_shift(shift)


def connected(n, degree=4, seed=0):
    """Asymmetric, weighted and strongly connected."""
    extra = fd.graphs.erdos_renyi(n, min(degree / n, 1), seed=seed).shift
    return weighted(fd.Digraph.from_shift(extra + fd.graphs.cycle(n).shift), seed)


def undirected(graph):
    return fd.Digraph.from_shift(graph.shift + graph.adjacency)


def side_by_side(*graphs):
    return fd.Digraph.from_shift(sp.block_diag([graph.shift for graph in graphs], format="csr"))


def star(n):
    return fd.Digraph.from_edges([0] * (n - 1), range(1, n))


def real(data, name):
    if name == "cora":
        return fd.read_graph(data / "cora" / "cora.cites", reverse=True)
    if name == "states":
        edges = pd.read_csv(data / "us_states" / "edges.csv")
        return fd.Digraph.from_edges(edges["source"], edges["target"])
    text = (data / "celegans" / "celegansneural.gml").read_text()
    edges = re.findall(r"source (\d+)\s+target (\d+)\s+value (\d+)", text)
    return fd.Digraph.from_edges(*np.array(edges, dtype=int).T)


def assert_orthonormal(basis):
    vectors = basis.vectors
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(vectors.shape[1]), atol=1e-11)


#: For tests of values, in bases that are rightly called ill-conditioned. test_pitfalls has those.
MAY_AMPLIFY = pytest.mark.filterwarnings("ignore:This '.*' basis is ill-conditioned")
