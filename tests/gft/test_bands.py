"""Bands and densities against the eigenvectors of the dense Laplacians."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fastdigsp as fd
from fastdigsp.gft._chebyshev import recurrence, windows
from fastdigsp.graph import _shifts

KINDS = "magnetic", "chung", "symmetrized"
N = 200


@cache
def hubs():
    """Its highest frequency is dozens of times its median."""
    shift = fd.graphs.scale_free(N, 2).to_scipy("shift")
    shift.data = np.random.default_rng(0).uniform(1, 5, shift.nnz)
    return fd.Digraph.from_shift(shift, nodes=[f"n{k}" for k in range(N)])


@cache
def eigenpairs(kind):
    return np.linalg.eigh(hubs().laplacian(kind).shift.toarray())


@cache
def frame(kind):
    return fd.gft.bands(hubs(), 5, kind=kind)


@pytest.mark.parametrize("kind", KINDS)
def test_each_band_is_its_response_to_the_laplacian(rng, kind):
    values, vectors = eigenpairs(kind)
    F = frame(kind)
    x = rng.standard_normal((N, 3))
    gains = F.response(values)
    c = F.forward(x)
    np.testing.assert_allclose(c, vectors @ (gains[..., None] * (vectors.conj().T @ x)), atol=1e-9)

    assert np.abs(np.square(gains).sum(axis=0) - 1).max() <= F.error <= 1e-6
    assert np.linalg.norm(F.inverse(c) - x) <= 1e-6 * np.linalg.norm(x)
    other = rng.standard_normal(c.shape)
    assert np.vdot(other, c) == pytest.approx(np.vdot(F.inverse(other), x))


@pytest.mark.parametrize("kind", KINDS)
def test_bands_share_the_eigenvalues_and_stay_in_their_places(kind):
    values = eigenpairs(kind)[0]
    F = frame(kind)
    energy = F.response(values) ** 2
    assert energy.mean(axis=1).min() > 0.6 / 5
    np.testing.assert_allclose(F.shares, energy.mean(axis=1), atol=0.02)
    assert F.edges[0] == 0
    assert values[-1] <= F.edges[-1]
    assert ((F.edges[:-1] < F.frequencies) & (F.frequencies < F.edges[1:])).all()
    assert (F.response(F.frequencies).diagonal() ** 2 > 0.6).all()


@pytest.mark.parametrize("seed", range(6))
def test_windows_are_tight_wherever_their_edges_lie(seed):
    rng = np.random.default_rng(seed)
    n_bands = rng.integers(2, 12)
    n_taps = int(4 * n_bands * 2 ** rng.uniform(0.5, 4))
    widths = np.full(n_bands, 2.75 * windows.BLUR / n_taps)
    widths += (np.pi - widths.sum()) * rng.dirichlet(np.full(n_bands, 0.1))
    taps = windows.tight_windows(np.r_[0, np.cumsum(widths)], n_taps)
    gains = np.polynomial.chebyshev.chebval(np.cos(np.linspace(0, np.pi, 5001)), taps.T)
    assert np.abs(np.square(gains).sum(axis=0) - 1).max() <= 1e-6


@pytest.mark.parametrize(("kind", "dtype"), [("magnetic", np.complex64), ("chung", np.float32)])
def test_single_precision_stays_and_is_as_tight(rng, kind, dtype):
    F = frame(kind)
    x = rng.standard_normal(N).astype(np.float32)
    c = F.forward(x)
    back = F.inverse(c)
    assert (c.shape, c.dtype, back.dtype) == ((5, N), dtype, dtype)
    assert np.linalg.norm(back - x) <= 1e-6 * np.linalg.norm(x)
    assert F.inverse(F.forward(np.zeros((N, 0)))).shape == (N, 0)


def test_labels_and_pickles(rng):
    F = fd.gft.bands(hubs(), 3, charge=0.1, n_taps=200)
    x = rng.standard_normal(N)
    c = F.forward(x)
    nodes = hubs().nodes
    copy = pickle.loads(pickle.dumps(F))
    np.testing.assert_array_equal(copy.forward(pd.Series(x, nodes)[::-1]), c)
    for labelled in [pd.Series(b, nodes)[::-1] for b in c], pd.DataFrame(c.T, nodes)[::-1].T:
        np.testing.assert_allclose(copy.inverse(labelled), x, atol=1e-5)
    with pytest.raises(ValueError, match=r"shape \(3, 200\)"):
        F.inverse(c.T)


@pytest.mark.parametrize("n_signals", [1, 21])
def test_a_long_recurrence_runs_in_stages_with_a_bar(rng, monkeypatch, capsys, n_signals):
    F = frame("magnetic")
    x = rng.standard_normal((N, n_signals)).astype(np.float32)
    c = F.forward(x)
    monkeypatch.setattr(recurrence, "_LONG_WORK", 0)
    monkeypatch.setattr(recurrence, "_STAGE_WORK", 20_000)
    np.testing.assert_allclose(F.forward(x, progress=True), c, atol=1e-6)
    np.testing.assert_allclose(F.inverse(c), x, atol=1e-5)
    assert "bands" in capsys.readouterr().err


def test_one_band_is_the_signal(rng):
    x = rng.standard_normal(N)
    F = fd.gft.bands(hubs(), 1, kind="symmetrized")
    np.testing.assert_allclose(F.forward(x), [x])
    np.testing.assert_allclose(F.inverse([x]), x)


def test_bands_that_cannot_be_filled_warn_and_are_still_tight():
    with pytest.warns(fd.IdentifiabilityWarning, match="nearly empty"):
        F = fd.gft.bands(np.zeros((4, 4)), 3)
    np.testing.assert_allclose(F.inverse(F.forward([1, 2, 3, 4])), [1, 2, 3, 4], rtol=1e-6)

    shift = fd.graphs.cycle(50).to_scipy("shift")
    shift.data[0] = 1e9
    with pytest.warns(fd.IdentifiabilityWarning, match="heavy hubs.*chung"):
        fd.gft.bands(shift, 3, n_taps=100)


def exact_cumulative(values, energy, frequencies):
    totals = np.r_[0, np.cumsum(energy)] / energy.sum()
    return totals[values.searchsorted(frequencies)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_density_of_the_eigenvalues(kind):
    values = eigenpairs(kind)[0]
    d = fd.gft.spectral_density(hubs(), kind=kind)
    exact = exact_cumulative(values, np.ones(N), d.frequencies)
    sides = [
        exact_cumulative(values, np.ones(N), d.frequencies + k * d.resolution) for k in (-3, 3)
    ]
    is_smooth = sides[1] - sides[0] < 0.04
    assert is_smooth.mean() > 0.9
    assert np.abs(d.cumulative - exact)[is_smooth].max() < 0.02

    areas = np.diff(d.frequencies) * (d.density[1:] + d.density[:-1]) / 2
    assert d.density.min() >= 0
    assert areas.sum() == pytest.approx(1)
    assert np.abs(np.cumsum(areas) - d.cumulative[1:])[is_smooth[1:]].max() < 0.005


def test_the_density_of_a_large_cycle_has_a_closed_form():
    d = fd.gft.spectral_density(3 * fd.graphs.cycle(70_000).shift, n_moments=100)
    exact = np.arccos(np.clip(1 - d.frequencies / 3, -1, 1)) / np.pi
    assert np.abs(d.cumulative - exact).max() < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_the_density_of_signals(rng, kind):
    values, vectors = eigenpairs(kind)
    energy = np.column_stack([np.exp(-np.arange(N) / 150), np.arange(N)])
    x = vectors @ (np.sqrt(energy) * rng.choice([-1, 1], (N, 2)))
    x = np.column_stack([x * [1e-200, 1e200], np.zeros(N)])
    d = fd.gft.spectral_density(hubs(), pd.DataFrame(x, hubs().nodes)[::-1], kind=kind)
    for k in range(2):
        curves = [
            exact_cumulative(values, energy[:, k], d.frequencies + step * d.resolution)
            for step in (-3, 3)
        ]
        assert (d.cumulative[:, k] > curves[0] - 0.005).all()
        assert (d.cumulative[:, k] < curves[1] + 0.005).all()
    assert not d.cumulative[:, 2].any()

    single = fd.gft.spectral_density(hubs(), x[:, 0], kind=kind)
    np.testing.assert_allclose(single.cumulative, d.cumulative[:, 0], atol=1e-9)


def test_direction_counts_in_a_density():
    """A wave that turns a quarter along each edge is smooth, and its reverse is the roughest."""
    wave = (1j ** np.arange(40)).astype(np.complex64)
    d = fd.gft.spectral_density(fd.graphs.cycle(40), np.column_stack([wave, wave.conj()]))
    assert d.density.dtype == d.cumulative.dtype == np.float32
    np.testing.assert_allclose(d.cumulative[d.frequencies.searchsorted(1)], [1, 0], atol=1e-4)


def test_options_belong_to_their_laplacian():
    with pytest.raises(ValueError, match="charge applies"):
        fd.gft.spectral_density(hubs(), kind="chung", charge=0.1)
    with pytest.raises(ValueError, match="non-negative"):
        fd.gft.bands(-hubs().shift, 2, kind="symmetrized")


@pytest.mark.parametrize("teleport", [0.05, 1])
def test_chungs_laplacian_of_a_large_graph_is_that_of_a_small_one(monkeypatch, teleport):
    expected = hubs().laplacian("chung", teleport=teleport).shift.toarray()
    monkeypatch.setattr(_shifts, "_FEWEST_RANKED_NODES", 0)
    found = hubs().laplacian("chung", teleport=teleport).shift.toarray()
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_a_graph_drawn_from_the_same_seed_does_not_bias_the_count():
    graph = fd.graphs.knn(np.random.default_rng(0).random((5000, 2)), 8)
    F = fd.gft.bands(graph, 4, kind="symmetrized", n_taps=64)
    d = fd.gft.spectral_density(graph, kind="symmetrized", n_moments=128, seed=1)
    below = np.interp(F.edges, d.frequencies, d.cumulative)
    np.testing.assert_allclose(np.diff(below), 0.25, atol=0.04)


def test_a_hub_does_not_blur_the_other_eigenvalues():
    """A wheel has those of its rim raised by a spoke's weight, and one for the hub."""
    n = 20_000
    rim = np.arange(n)
    wheel = fd.Digraph.from_edges(np.r_[rim, rim], np.r_[np.roll(rim, 1), np.full(n, n)])
    d = fd.gft.spectral_density(wheel, kind="symmetrized", n_moments=200)
    exact = np.arccos(np.clip(1.5 - d.frequencies, -1, 1)) / np.pi
    assert np.abs(d.cumulative - exact)[np.abs(d.frequencies - 0.5) > 0.02].max() < 0.01
    assert d.frequencies[-1] >= (n + 1) / 2
    assert d.cumulative[d.frequencies < n / 4].max() == pytest.approx(n / (n + 1))
    assert d.cumulative[-1] == pytest.approx(1)
    assert d.resolution.shape == d.frequencies.shape


@pytest.mark.parametrize("kind", ["magnetic", "chung", "symmetrized"])
def test_self_loops_that_dwarf_the_edges(kind, rng):
    """As in a Gaussian kernel of too small a width."""
    shift = 1e-18 * rng.random((30, 30)) * (rng.random((30, 30)) < 0.3)
    graph = fd.Digraph.from_shift(shift + np.eye(30))
    options = {"teleport": 0.05} if kind == "chung" else {}
    frame = fd.gft.bands(graph, 3, kind=kind, **options)
    x = rng.standard_normal(30)
    assert np.abs(frame.inverse(frame.forward(x)) - x).max() < 1e-5
    assert 0 < frame.frequencies[0] < frame.frequencies[-1] < 1e-16
