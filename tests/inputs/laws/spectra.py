"""Fourier transforms and pictures. A basis is compared by what does not depend on its signs."""

import numpy as np

import fastdigsp as fd
from fastdigsp import gft
from tests.inputs.laws.setting import Law


def low_pass(s, basis):
    frequencies = basis.frequencies / (basis.frequencies.max() or 1)
    return frequencies, s.signal_back(basis.filter(s.X, np.exp(-frequencies)))


def transform(make, tol=1e-6):
    return Law(lambda s: low_pass(s, make(s.graph)), tol)


def learned(make, power):
    """The problem is not convex, so only the highest frequency is sure to be found again."""

    def invariant(s):
        basis = make(s.graph)
        return basis.frequencies.max() / s.w**power, basis.vectors.T @ basis.vectors

    return Law(invariant, 0.1)


def round_trip(s):
    basis = gft.magnetic(s.graph)
    return s.signal_back(basis.inverse(basis.forward(s.X)))


def multiscale_round_trip(s):
    T = gft.multiscale(s.graph, block=4)
    return s.signal_back(T.inverse(T.forward(s.X)))


def components(s):
    parts = gft.projectors(s.graph).components(s.x)
    return s.signal_back(parts[0]), s.signal_back(parts.sum(axis=0))


def bands(s):
    frame = gft.bands(s.graph, 3, n_taps=40)
    c = frame.forward(s.X)
    gains = frame.response(frame.frequencies)
    return frame.edges / s.w, gains, s.signal_back(c[0]), s.signal_back(frame.inverse(c))


def causal(s):
    """The weights are shares, and have no unit."""
    shift = s.matrix(np.tril(s.data.step + s.data.step.T, -1))
    T = gft.causal(fd.Digraph.from_shift(shift, nodes=s.graph._labels))
    return s.signal_back(T.forward(s.X)), s.signal_back(T.inverse(s.X))


def density(s):
    found = gft.spectral_density(s.graph, s.X, n_moments=64)
    return found.frequencies / s.w, found.density * s.w, found.cumulative


def fourier_transformer(s):
    step = fd.interop.FourierTransformer(s.graph)
    coefficients = step.fit_transform(s.samples(s.data.noisy.T))
    return abs(coefficients) / s.u, s.signal_back(step.inverse_transform(coefficients).T)


def axes():
    import matplotlib.figure

    return matplotlib.figure.Figure().subplots()


def drawn_signal(s):
    ax = fd.plot.signal(s.graph, s.x, ax=axes())
    (colours,) = [each.get_array() for each in ax.collections if each.get_array() is not None]
    return np.sort(colours.data) / s.u


def drawn_spectrum(s):
    return abs(fd.plot.spectrum(gft.chung(s.graph), s.x, ax=axes()).dataLim.intervaly).max() / s.u


def drawn_eigenvalues(s):
    return fd.plot.eigenvalues(s.graph, ax=axes()).dataLim.x1 / s.w


LAWS = {
    "gft.bands": Law(bands),
    "gft.causal": Law(causal),
    "gft.spectral_density": Law(density),
    "gft.Bands.forward": Law(bands),
    "gft.Bands.inverse": Law(bands),
    "gft.Bands.response": Law(bands),
    "gft.Causal.forward": Law(causal),
    "gft.Causal.inverse": Law(causal),
    "gft.chung": transform(gft.chung),
    "gft.eigen": transform(gft.eigen),
    "gft.jordan": transform(gft.jordan),
    "gft.laplacian": transform(lambda g: gft.laplacian(g, symmetrize=True)),
    "gft.magnetic": transform(gft.magnetic),
    "gft.projectors": transform(gft.projectors),
    "gft.random_walk": transform(gft.random_walk),
    "gft.schur": transform(gft.schur),
    "gft.transform": transform(lambda g: gft.transform(g, "magnetic", k=5), 1e-5),
    "gft.multiscale": transform(lambda g: gft.multiscale(g, block=4)),
    "gft.Multiscale.filter": transform(gft.multiscale),
    "gft.Multiscale.forward": Law(lambda s: gft.multiscale(s.graph).forward(s.X) / s.u),
    "gft.Multiscale.inverse": Law(multiscale_round_trip),
    "gft.min_cut": learned(gft.min_cut, 1),
    "gft.spread": learned(gft.spread, 1),
    "gft.Basis.forward": Law(lambda s: abs(gft.magnetic(s.graph).forward(s.X)) / s.u),
    "gft.Basis.inverse": Law(round_trip),
    "gft.Basis.components": Law(components),
    "gft.Basis.projector": Law(lambda s: s.matrix_back(gft.projectors(s.graph).projector(0))),
    "interop.FourierTransformer": Law(fourier_transformer),
    "plot.signal": Law(drawn_signal),
    "plot.spectrum": Law(drawn_spectrum),
    "plot.eigenvalues": Law(drawn_eigenvalues),
    "plot.frequencies": Law(
        lambda s: fd.plot.frequencies([gft.magnetic(s.graph)], ax=axes()).dataLim.get_points()
    ),
}
