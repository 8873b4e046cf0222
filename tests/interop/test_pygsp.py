"""PyGSP with the backend, beside PyGSP without it."""

import copy
import gc
import importlib.util
import pickle
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp._kernels import Plan
from fastdigsp._kernels.shift.resident import Panels
from fastdigsp.interop import accelerate_pygsp
from fastdigsp.interop._pygsp import laplacians
from tests.conftest import import_optional

pygsp = import_optional("pygsp")
N = 40


def make_graph(dtype=float, lap_type="combinatorial"):
    W = fd.graphs.erdos_renyi(N, 0.15).to_scipy().astype(dtype)
    W.data *= np.arange(1, W.nnz + 1, dtype=dtype) % 3 + 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # SciPy's, about PyGSP's integer degrees
        G = pygsp.graphs.Graph(W, lap_type)
    G.estimate_lmax("bounds")
    return G


@pytest.fixture
def G():
    return make_graph()


@pytest.fixture
def runs(monkeypatch):
    """A list that gains an item whenever our kernels run."""
    calls = []
    for owner, name in (Plan, "run"), (Panels, "store"):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, method=method: calls.append(method(*given)))
    return calls


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except Exception as error:
            result = type(error), str(error)
    return result, {warning.category for warning in caught}


def assert_same(call, tolerance=1e-11):
    """The same values, shape, dtype and warnings, or else the same error."""
    expected, expected_warnings = outcome(call)
    with accelerate_pygsp():
        actual, actual_warnings = outcome(call)
    assert type(actual) is type(expected)
    assert actual_warnings == expected_warnings
    if isinstance(expected, tuple):
        assert actual == expected
    else:
        atol = tolerance * np.nanmax(np.abs(expected), initial=1)
        np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)
        assert (np.shape(actual), np.asarray(actual).dtype) == (
            np.shape(expected),
            np.asarray(expected).dtype,
        )


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([0, 1, 2, 3, 5]), max_size=3),
    st.sampled_from([1, 3]),
    st.sampled_from([0, 1, 2, 30]),
    st.sampled_from(["f8", "f4", "i4", "u1", "?", "c16", ">f8"]),
    st.sampled_from([float, np.float32, int]),
    st.sampled_from(["combinatorial", "normalized"]),
)
def test_filters_agree_on_any_shape_and_type(shape, n_filters, order, dtype, weights, lap_type):
    bank = pygsp.filters.Heat(make_graph(weights, lap_type), [1, 5, 20][:n_filters])
    signal = np.random.default_rng(0).uniform(0, 3, (N, *shape)).astype(dtype)
    assert_same(lambda: bank.filter(signal, order=order), 1e-5 if weights is np.float32 else 1e-6)


def test_analysis_and_synthesis_take_one_pass_each(G, rng, runs):
    bank = pygsp.filters.Meyer(G, 4)
    x = rng.standard_normal((N, 7))
    assert_same(lambda: bank.synthesize(bank.analyze(x)))
    assert len(runs) == 2


@pytest.mark.parametrize("module", ["filters", "filters.approximations"])
def test_the_functions_and_their_aliases(G, rng, runs, module):
    home = importlib.import_module(f"pygsp.{module}")
    x = rng.standard_normal((N, 2))
    bank = pygsp.filters.Itersine(G, 3)
    assert_same(lambda: home.cheby_op(G, home.compute_cheby_coeff(bank, 12, 40), x))
    assert_same(lambda: home.cheby_op(G, c=[1, 2, 3], signal=x[:, 0]))
    assert_same(lambda: home.cheby_rect(G, [1, 5], x, order=20))
    assert len(runs) == 3
    assert_same(lambda: home.compute_cheby_coeff(bank, i=1))


@pytest.mark.parametrize(
    "call",
    [
        lambda G, x: pygsp.filters.cheby_op(G, [1], x),
        lambda G, x: pygsp.filters.cheby_op(G, [1, np.nan], x),
        lambda G, x: pygsp.filters.cheby_op(G, [1, 2j], x),
        lambda G, x: pygsp.filters.cheby_op(G, [1, 2], x[1:]),
        lambda G, x: pygsp.filters.cheby_op(G, [1, 2], x.tolist()),
        lambda G, x: pygsp.filters.cheby_op(G, [1, 2], np.where(x > 1, np.nan, x)),
        lambda G, x: pygsp.filters.cheby_op(G, [1, 2]),
        lambda G, x: pygsp.filters.cheby_rect(G, (1, 2), x),
        lambda G, x: pygsp.filters.cheby_rect(G, [1, 1e9], x),
        lambda G, x: pygsp.filters.cheby_rect(G, [1, 2], x, order=0),
        lambda G, x: pygsp.filters.Heat(G).filter(x[1:]),
        lambda G, x: pygsp.filters.Heat(G).filter(x, method="lanczos"),
        lambda G, x: pygsp.filters.Heat(G).localize(3),
        lambda G, x: pygsp.filters.Heat(G, [1, 2]).compute_frame(),
        lambda G, x: pygsp.filters.Filter(G, lambda _: 1).filter(x),
        lambda G, x: pygsp.learning.regression_tikhonov(G, x, x > 0),
        lambda G, x: pygsp.learning.regression_tikhonov(G, x, x[1:] > 0, 1),
        lambda G, x: pygsp.learning.regression_tikhonov(G, x, x > 9, 1),
    ],
)
def test_odd_calls_end_as_they_do_in_pygsp(G, rng, call):
    x = rng.standard_normal(N)
    assert_same(lambda: call(G, x))


def test_a_changed_laplacian_is_noticed(G, rng):
    x = rng.standard_normal(N)

    def history():
        H = copy.deepcopy(G)
        results = [pygsp.filters.cheby_op(H, [1, 2, 3], x)]
        for change in (
            lambda: H.L.data.__imul__(0.5),
            lambda: setattr(H, "_lmax", 50.0),
            lambda: setattr(H, "L", sp.triu(H.L, format="csc")),
            lambda: setattr(H, "L", H.L.toarray()),
            lambda: (H.compute_laplacian("normalized"), setattr(H, "_lmax", 2.0)),
        ):
            change()
            results.append(pygsp.filters.cheby_op(H, [1, 2], x) if sp.issparse(H.L) else x)
        return np.array(results)

    assert_same(history)


def test_nothing_is_left_on_the_graph_or_after_it(rng):
    G = make_graph()
    before = pickle.dumps(G)
    with accelerate_pygsp():
        pygsp.filters.Heat(G).filter(rng.standard_normal(N))
        assert len(pickle.dumps(G)) == len(before)
        assert len(laplacians._known) == 1
        del G
        gc.collect()
        assert not laplacians._known


@pytest.mark.parametrize("shape", [(N,), (N, 4)])
def test_tikhonov_regression(G, rng, runs, shape):
    y = rng.standard_normal(shape)
    mask = rng.random(N) < 0.5
    y[~mask] = np.nan
    assert_same(lambda: pygsp.learning.regression_tikhonov(G, y, mask, 0.3), 1e-5)
    assert runs
    labels = rng.integers(3, size=N)
    assert_same(lambda: pygsp.learning.classification_tikhonov(G, labels, mask, 2), 1e-5)


@given(st.integers(1, 8), st.integers(0, 999), st.booleans())
def test_connectivity(n, seed, is_directed):
    W = (np.random.default_rng(seed).random((n, n)) < 0.3) * (1 - np.eye(n))
    assert_same(lambda: pygsp.graphs.Graph(W if is_directed else W + W.T).is_connected())


def test_subclasses_nesting_and_undoing(G, runs):
    class Mine(pygsp.filters.Heat):
        pass

    original = pygsp.filters.Filter.filter
    mine = Mine(G)
    outer = accelerate_pygsp()
    with accelerate_pygsp():
        assert pygsp.filters.Filter.filter.__doc__ == original.__doc__
    mine.localize(0)
    assert outer.is_active
    outer.undo()
    outer.undo()
    mine.localize(0)
    assert len(runs) == 1
    assert pygsp.filters.Filter.filter is original


def test_an_unknown_version_is_left_alone(monkeypatch):
    original = pygsp.filters.cheby_op
    monkeypatch.setattr(pygsp, "__version__", "0.7.0")
    with pytest.warns(UserWarning, match="0.7.0 was left alone"):
        handle = accelerate_pygsp()
    assert pygsp.filters.cheby_op is original
    assert not handle.is_active


def test_a_script_runs_unchanged(tmp_path):
    (tmp_path / "neighbour.py").write_text("STATUS = 3")
    (tmp_path / "script.py").write_text(
        "import sys, neighbour\nfrom pygsp.filters import cheby_op\n"
        "print(__name__, sys.argv[1:], hasattr(cheby_op, '__wrapped__'), 'numba' in sys.modules)\n"
        "import atexit, os, pickle\nclass Mine: pass\nassert os.path.isabs(__file__)\n"
        "atexit.register(lambda: print(len(pickle.dumps(Mine())) > 0))\n"
        "sys.exit(neighbour.STATUS)"
    )
    command = [sys.executable, "-m", "fastdigsp", "run", tmp_path / "script.py", "--taps", "-h"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (3, "__main__ ['--taps', '-h'] True False\nTrue\n")


def test_pygsps_own_tests_end_the_same(tmp_path):
    folder = Path(pygsp.__file__).parent / "tests"
    tests = ["-m", "pytest", "-rA", "-p", "no:cacheprovider", "--rootdir", folder]
    tests += [
        "-c",
        tmp_path / "pytest.ini",
        folder / "test_filters.py",
        folder / "test_learning.py",
    ]
    (tmp_path / "pytest.ini").touch()

    def outcomes(*prefix):
        output = subprocess.run(
            [sys.executable, *prefix, *tests], cwd=tmp_path, capture_output=True
        )
        return sorted(
            re.findall(r"^(PASSED|FAILED|ERROR) \S*::(\S+)", output.stdout.decode(), re.M)
        )

    expected = outcomes()
    assert sum(result == "PASSED" for result, _ in expected) > 25
    assert outcomes("-m", "fastdigsp", "run") == expected
