"""Sampling, inverse problems and stationary processes."""

import numpy as np

import fastdigsp as fd
from fastdigsp import gft, inverse, sampling, stationary
from tests.inputs.laws.setting import Law

SOLVED = 2e-3  # the tolerance for what an iteration finds


def band(s):
    """Three smooth vectors, and a signal in their span."""
    vectors = np.linalg.qr(s.data.smooth)[0]
    return s.array(vectors), vectors @ [3, 2, 1]


def reconstruct(s):
    basis = gft.laplacian(s.graph, symmetrize=True, k=3)
    return s.signal_back(sampling.reconstruct(basis, s.nodes, s.seen(s.data.noisy)))


def reconstruct_sparse(s):
    basis = gft.laplacian(s.graph, symmetrize=True)
    x = s.rows_back(basis.vectors[:, -1])
    x = x * np.sign(x @ s.data.gains)
    return s.signal_back(sampling.reconstruct_sparse(basis, s.nodes, s.seen(x)).x)


def reconstruct_aggregated(s):
    vectors, x = band(s)
    values = sampling.aggregate(s.graph, s.signal(x), s.nodes, 2)
    return s.signal_back(sampling.reconstruct_aggregated(s.graph, vectors, s.nodes, values))


def aggregate(s):
    values = sampling.aggregate(s.graph, s.x, s.nodes, 3)
    return values.T / (s.u * s.gain ** np.arange(3))


def select(s):
    """What it chooses is passed on, and must be read as it was meant."""
    vectors, x = band(s)
    nodes = sampling.select(vectors, 4)
    return np.sort(s.order[nodes]), sampling.aggregate(s.graph, s.signal(x), nodes, 1).sum() / s.u


def percolate(s):
    basis = gft.eigen(s.graph, 1)
    x = abs(s.rows_back(basis.vectors[:, 0]))
    return s.signal_back(sampling.percolate(s.graph, basis, s.nodes, s.seen(x)).x)


def impute(s):
    table = np.where(s.data.white > 1, np.nan, s.data.series[:60].T + s.data.smooth[:, :1])
    return s.signal_back(sampling.impute(s.graph, s.signal(table)).x)


def diffused(s):
    noise = 1e-3 * s.data.white[:, 0]
    return s.signal(s.data.filter @ s.data.sources + noise)


def exact(s):
    return s.signal(s.data.filter @ s.data.sources)


def blind(s, x, taps):
    """The input and the taps are known only up to a factor, so their product is compared."""
    return np.outer(s.signal_back(x), s.taps_back(taps))


def blindly(solve):
    def invariant(s):
        found = solve(s.graph, exact(s), 3)
        return blind(s, found.x, found.taps)

    return Law(invariant, 1e-2)


def blind_demix(s):
    ring = fd.Digraph.from_shift(s.matrix(np.roll(np.eye(s.n), 5, 0)), nodes=s.graph.nodes)
    y = s.data.sources + 0.5 * s.data.step @ s.data.sources + np.eye(s.n)[0] - np.eye(s.n)[5]
    found = inverse.blind_demix([s.graph, ring], s.signal(y), 2)
    return blind(s, found.x[0], found.taps[0])


def blind_multichannel(s):
    x = s.data.white[:, 0]
    y = np.column_stack((x, s.data.step @ x)) @ [[2, 1, 1], [1, -1, 3]]
    found = inverse.blind_multichannel(s.graph, s.signal(y), 2)
    return np.outer(s.signal_back(found.x), s.taps_back(found.taps))


def deconvolve(s):
    weighted = inverse.deconvolve(s.H, diffused(s), weights=s.per_node(s.data.gains))
    return s.signal_back(inverse.deconvolve(s.H, diffused(s)).x), s.signal_back(weighted.x)


def deconvolution_path(s):
    path = inverse.deconvolution_path(s.H, diffused(s))
    return path.alphas / s.u, s.signal_back(path.x[-1])


def identify_filter(s):
    x = s.data.white[:, :2]
    found = inverse.identify_filter(
        s.graph, s.signal(x), s.seen(s.data.filter @ x), 3, nodes=s.nodes
    )
    return s.taps_back(found.taps)


def locate_sources(s):
    found = inverse.locate_sources(s.H, diffused(s))
    return s.order[s.graph.positions(found.nodes)], found.strengths / s.u


def process(s):
    return stationary.Process(s.graph, s.u * s.taps)


def coloured_process(s):
    found = stationary.Process(s.graph, s.taps, input_covariance=s.signal(s.data.gains))
    return s.matrix_back(found.covariance()) / s.u


def realisations(s):
    return s.signal(s.data.filter @ s.data.white)


def psd(s):
    found = stationary.psd(s.graph.laplacian("symmetrized"), realisations(s))
    return found.density / s.u**2, found.eigenvalues / s.w


def wiener(s):
    y = s.seen(s.data.filter @ s.data.white[:, :2])
    return s.signal_back(stationary.wiener(process(s), y, nodes=s.nodes, noise=0.1 * s.u).x)


LAWS = {
    "sampling.aggregate": Law(aggregate),
    "sampling.denoise": Law(lambda s: s.signal_back(sampling.denoise(s.graph, s.X).x), SOLVED),
    "sampling.impute": Law(impute, SOLVED),
    "sampling.inpaint": Law(
        lambda s: s.signal_back(sampling.inpaint(s.graph, s.nodes, s.seen(s.data.smooth)).x), SOLVED
    ),
    "sampling.percolate": Law(percolate, SOLVED),
    "sampling.reconstruct": Law(reconstruct),
    "sampling.reconstruct_aggregated": Law(reconstruct_aggregated),
    "sampling.reconstruct_sparse": Law(reconstruct_sparse, SOLVED),
    "sampling.select": Law(select),
    "inverse.blind_alternating": blindly(inverse.blind_alternating),
    "inverse.blind_deconvolve": blindly(inverse.blind_deconvolve),
    "inverse.blind_demix": Law(blind_demix, 1e-2),
    "inverse.blind_multichannel": Law(blind_multichannel, SOLVED),
    "inverse.deconvolution_path": Law(deconvolution_path, SOLVED),
    "inverse.deconvolve": Law(deconvolve, SOLVED),
    "inverse.identify_filter": Law(identify_filter),
    "inverse.locate_sources": Law(locate_sources, SOLVED),
    "inverse.solve": Law(
        lambda s: s.rows_back(inverse.solve(s.graph, diffused(s), taps=s.taps).x) / s.u, SOLVED
    ),
    "stationary.Process": Law(coloured_process),
    "stationary.Process.covariance": Law(lambda s: s.matrix_back(process(s).covariance()) / s.u**2),
    "stationary.Process.covariance_operator": Law(
        lambda s: s.signal_back(process(s).covariance_operator() @ s.X) / s.u**2
    ),
    "stationary.Process.sample": Law(lambda s: s.signal_back(process(s).sample(2)), is_drawn=True),
    "stationary.fit": Law(
        lambda s: s.taps_back(stationary.fit(s.graph, realisations(s), 3).taps) / s.u, SOLVED
    ),
    "stationary.goodness_of_fit": Law(
        lambda s: stationary.goodness_of_fit(process(s), realisations(s)).pvalue,
        0.05,
        is_drawn=True,
    ),
    "stationary.psd": Law(psd),
    "stationary.wiener": Law(wiener, SOLVED),
}
