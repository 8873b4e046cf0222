"""Every kind of transform in plots, pipelines, batch jobs and sparse recovery."""

from functools import cache

import numpy as np
import pytest

import fastdigsp as fd

N = 40
OPTIONS = {
    "causal": {},
    "bands": {"n_bands": 3, "laplacian": "chung", "n_taps": 40},
    "magnetic": {"k": 6},
    "schur": {"k": 6},
    "multiscale": {"block": 8},
}
KINDS = list(OPTIONS)


@cache
def graph():
    rng = np.random.default_rng(0)
    pattern = np.tril(rng.random((N, N)) < 0.1, -1) | np.eye(N, k=-1, dtype=bool)
    shift = pattern * rng.uniform(0.2, 0.5, (N, N))
    return fd.Digraph.from_shift(shift, nodes=[f"n{k}" for k in range(N)])


@cache
def made(kind):
    return fd.gft.transform(graph(), kind, **OPTIONS[kind])


@pytest.fixture
def ax(optional):
    optional("matplotlib")
    from matplotlib.figure import Figure

    return Figure().subplots()


@pytest.mark.parametrize("kind", KINDS)
def test_a_batch_job_is_forward(rng, tmp_path, kind):
    T = made(kind)
    x = rng.standard_normal((N, 70)).astype(np.float32)
    c = T.forward(x)
    found = fd.batch.apply(T, x)
    assert found.dtype == c.dtype
    np.testing.assert_allclose(found, c, atol=1e-5)
    np.testing.assert_allclose(fd.batch.apply(T, x[:, 0]), c[..., 0], atol=1e-5)

    np.save(tmp_path / "x.npy", x)
    path = fd.batch.apply(T, tmp_path / "x.npy", tmp_path / "c.npy", memory_limit="150kB")
    np.testing.assert_allclose(np.load(path), c.reshape(-1, 70), atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_dask_array(rng, optional, kind):
    optional("dask")
    import dask.array as da

    x = rng.standard_normal((N, 20))
    found = fd.batch.apply(made(kind), da.from_array(x, chunks=(N, 8))).compute()
    np.testing.assert_allclose(found, made(kind).forward(x), atol=1e-12)


def test_a_job_knows_its_transform():
    from fastdigsp.batch._fingerprint import fingerprint
    from fastdigsp.batch._transforms import as_analysis

    frames = [fd.gft.bands(graph(), 2, charge=charge, n_taps=30) for charge in (0.1, 0.1, 0.2)]
    first, same, other = (fingerprint(as_analysis(F)) for F in frames)
    assert first == same != other


@pytest.mark.parametrize("kind", KINDS)
def test_a_pipeline_step(rng, kind):
    T = made(kind)
    X = rng.standard_normal((5, N))
    step = fd.interop.FourierTransformer(T).set_output(transform="pandas")
    features = step.fit_transform(X)
    c = T.forward(X.T)
    rows = c.reshape(-1, 5).T
    np.testing.assert_allclose(features.to_numpy()[:, : rows.shape[1]], rows.real)
    assert features.columns.is_unique
    np.testing.assert_allclose(step.inverse_transform(features.iloc[:, ::-1]), T.inverse(c).real.T)


def test_a_pipeline_step_by_name(rng):
    X = rng.standard_normal((5, N))
    step = fd.interop.FourierTransformer(graph(), kind="bands", k=2).fit(X)
    assert step.get_feature_names_out()[N] == "band1_n0_real"
    np.testing.assert_allclose(step.inverse_transform(step.transform(X)), X, atol=1e-5)
    with pytest.raises(ValueError, match="k does not apply"):
        fd.interop.FourierTransformer(graph(), kind="causal", k=2).fit(X)


def test_a_pipeline_step_keeps_the_lowest_multiscale_frequencies(rng):
    X = rng.standard_normal((5, N))
    step = fd.interop.FourierTransformer(graph(), kind="multiscale", k=7)
    features = step.fit_transform(X)
    assert features.shape == (5, 7) == (5, step.get_feature_names_out().size)
    low_pass = step.basis_.filter(X.T, np.arange(N) < 7).T
    np.testing.assert_allclose(step.inverse_transform(features), low_pass, atol=1e-12)


def test_a_few_multiscale_vectors_are_found_from_samples(rng):
    T = fd.gft.transform(fd.graphs.knn(rng.random((2000, 2)), 6), "multiscale")
    c = np.zeros(2000)
    c[[0, 3, 8, 15]] = 5, -3, 2, 4
    nodes = rng.permutation(2000)[:600]
    found = fd.sampling.reconstruct_sparse(T, nodes, T.inverse(c)[nodes])
    np.testing.assert_allclose(found.coefficients, c, atol=1e-6)
    with pytest.raises(TypeError, match="holds no vectors"):
        fd.sampling.reconstruct(T, nodes, T.inverse(c)[nodes])


@pytest.mark.parametrize("kind", KINDS)
def test_the_stems_of_a_spectrum(rng, ax, kind):
    x = rng.standard_normal(N)
    c = made(kind).forward(x)
    sizes = np.linalg.norm(c, axis=1) if kind == "bands" else np.abs(c)
    np.testing.assert_allclose(fd.plot.spectrum(made(kind), x, ax=ax).lines[0].get_ydata(), sizes)


def test_a_large_spectrum_keeps_its_tallest_stems(ax):
    T = fd.gft.causal(fd.graphs.path(50_000))
    x = T.inverse({12_345: 3, 40_000: 4})
    places, sizes = fd.plot.spectrum(T, x, ax=ax).lines[0].get_data()
    assert places.size <= 4000
    assert sizes[sizes > 0].tolist() == [3, 4]
    np.testing.assert_allclose(places[sizes > 0], [12_345, 40_000], atol=15)
    assert ax.figure.axes[1].lines[0].get_ydata()[-1] == pytest.approx(1)
    with pytest.raises(ValueError, match="no frequencies"):
        fd.plot.spectrum(T, x, by_frequency=True, ax=ax)


def test_a_density_is_drawn_as_curves(rng, ax):
    d = fd.gft.spectral_density(graph(), rng.standard_normal((N, 2)), n_moments=64)
    fd.plot.spectrum(d, labels=["a", "b"], ax=ax)
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), d.density[:, 1])
    np.testing.assert_array_equal(ax.figure.axes[1].lines[1].get_ydata(), d.cumulative[:, 1])
    with pytest.raises(TypeError, match="without x"):
        fd.plot.spectrum(d, np.ones(N), ax=ax)


@pytest.mark.parametrize("kind", KINDS)
def test_sparse_recovery_solves_the_lasso_of_the_dense_matrix(rng, kind):
    T = made(kind)
    shape = T.forward(np.ones(N)).shape
    dense = T.inverse(np.eye(np.prod(shape)).reshape(*shape, -1))
    nodes = rng.permutation(N)[:25]
    values = rng.standard_normal(25)
    found = fd.sampling.reconstruct_sparse(T, nodes, values, alpha=0.3)
    expected = fd.sampling.reconstruct_sparse(dense, nodes, values, alpha=0.3)
    assert found.objective == pytest.approx(expected.objective, rel=1e-4)
    np.testing.assert_allclose(found.x, T.inverse(found.coefficients).real, atol=1e-12)
