"""Saved filters, transforms, processes, models and results come back whole, or are refused."""

import copy
import json
import subprocess
import sys
import warnings
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp._storage import saved_graph
from fastdigsp._storage.kinds import KINDS
from tests.inputs import catalogue
from tests.release import samples
from tests.storage.test_graphs import SAVED, rewrite

#: Public classes that hold a layer, a function, a warning or nothing.
NOT_SAVED = {
    "GeneratorFit",
    "Percolation",
    "ConvergenceWarning",
    "IdentifiabilityWarning",
    *samples.NOT_STORED,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.fdsp"


def assert_alike(loaded, original, name):
    assert type(loaded) is type(original), name
    expected = samples.observe(original, name)
    found = samples.observe(loaded, name)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_array_equal(found[key], values, key, strict=True)


@cache
def mixture():
    """A filter with one of every combination in it, and its dense matrix."""
    graph = samples.labelled_graph()
    backwards = fd.Digraph.from_shift(graph.shift[::-1, ::-1], nodes=graph.nodes[::-1])
    S = graph.shift.toarray()
    eye = np.eye(len(S))
    H = fd.filters.Polynomial(graph, [1, 0.5j])
    G = fd.filters.Rational(backwards, [1], [1, -0.25])
    dense = (eye + 0.5j * S).conj().T @ np.linalg.inv(eye - 0.25 * S)
    return (H.H @ G) ** 2 - 3 * H, dense @ dense - 3 * (eye + 0.5j * S)


def test_an_object_of_every_public_class_comes_back(path, optional):
    optional("torch")  # some of the samples are layers
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        objects = samples.make_samples()
    saved = set()
    for name, item in objects.items():
        if type(item).__name__ in NOT_SAVED or hasattr(item, "state_dict"):
            continue
        if isinstance(item, np.ndarray):  # marked as labels or positions
            continue
        fd.save(path, item)
        assert_alike(fd.load(path), item, name)
        saved.add(type(item).__name__.lstrip("_"))
    assert KINDS.keys() - saved <= {"Features", "OrthogonalPolynomial", "Reordered"}  # parts


@pytest.mark.parametrize("mmap", [False, True])
def test_combined_filters_share_their_graphs(path, mmap):
    H, dense = mixture()
    fd.save(path, H)
    loaded = fd.load(path, mmap=mmap)
    np.testing.assert_allclose(loaded @ np.eye(12), dense, atol=1e-12)
    assert loaded.graph.nodes.tolist() == list("lkjihgfedcba")
    assert loaded._parts[1].graph is loaded.graph
    assert [record["kind"] for record in records(path)].count("Digraph") == 2


def test_a_process_draws_the_same_signals(path):
    graph = samples.labelled_graph()
    covariance = np.eye(12) + 0.1j * (np.eye(12, k=1) - np.eye(12, k=-1))
    process = fd.stationary.Process(
        graph, [1, 0.3], model="ar", input="bernoulli", density=0.4, input_covariance=covariance
    )
    fd.save(path, process)
    np.testing.assert_array_equal(fd.load(path).sample(5), process.sample(5))


@pytest.mark.parametrize(
    "graph",
    [
        catalogue.SHIFT,
        sp.coo_array(catalogue.SHIFT),
        pd.DataFrame(np.eye(12, k=1), list("abcdefghijkl"), list("abcdefghijkl")),
    ],
)
def test_a_transformer_can_be_fitted_again(path, graph):
    X = samples.ramp(5, 12)
    model = fd.interop.FilterTransformer(graph, (1, np.float32(0.5), 2j)).fit(X)
    fd.save(path, model.set_output(transform="pandas"))
    loaded = fd.load(path)
    pd.testing.assert_frame_equal(loaded.transform(X), model.transform(X))
    pd.testing.assert_frame_equal(loaded.fit_transform(X), model.transform(X))


def test_located_sources_are_still_labels(path):
    graph = fd.Digraph.from_shift(catalogue.SHIFT, nodes=range(1, 13))
    H = fd.filters.Polynomial(graph, [1, 0.5])
    found = fd.inverse.locate_sources(H, H @ np.eye(12)[4], n_sources=1)
    fd.save(path, found)
    assert type(fd.load(path).nodes) is type(found.nodes)
    assert fd.sampling.inpaint(graph, fd.load(path).nodes, [7.0]).x[4] == 7


def test_what_is_not_data_is_named(path):
    class Mine(fd.topology.VAR):
        pass

    H = mixture()[0]
    model = fd.topology.VAR()
    model.note_ = {"rule": len}
    for item, message in [
        (model, r"obj.state\['note_'\]\['rule'\] is a builtin_function"),
        (Mine(), "not Mine"),
        (H + sp.linalg.aslinearoperator(np.eye(12)), "not Wrapped"),
        (np.eye(2), "not ndarray"),
    ]:
        with pytest.raises(TypeError, match=message):
            fd.save(path, item)
    assert not path.exists()


def records(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("fastdigsp.json"))["objects"]


def spoiled(value, others):
    """Copies of a JSON value, each with one part replaced or left out."""
    yield from others
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            shorter = copy.copy(value)
            del shorter[key]
            yield shorter
            for part in spoiled(value[key], others):
                changed = copy.copy(value)
                changed[key] = part
                yield changed


@pytest.mark.parametrize(
    "make",
    [
        lambda graph: mixture()[0],
        lambda graph: fd.filters.design(graph, np.exp, 3).filter,
        lambda graph: fd.gft.bands(graph, 2),
        fd.gft.multiscale,
    ],
)
def test_a_header_that_makes_no_sense_is_refused_or_harmless(rng, path, make):
    item = make(fd.Digraph.from_shift(catalogue.SHIFT))
    fd.save(path, item)
    others = [None, -1, "os.system", {"object": 0}, {"array": "1"}, {"array": "4"}]
    changes = list(spoiled(records(path), others))
    n_refused = 0
    for k in rng.permutation(len(changes))[:150]:
        rewrite(path, {"objects": changes[k]})
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                loaded = fd.load(path)
        except ValueError as error:
            n_refused += str(path) in str(error)
            continue
        if isinstance(loaded, fd.filters.LinearFilter):
            assert (loaded @ np.ones(loaded.shape[1])).shape == loaded.shape[:1]
        elif not isinstance(loaded, fd.Digraph):
            assert loaded.inverse(loaded.forward(np.ones(12))).shape == (12,)
    assert n_refused > 75


def test_state_cannot_replace_a_method(path):
    fd.save(path, fd.topology.VAR())
    changed = records(path)
    changed[-1]["fields"]["state"] = {"dict": [["predict", 1]]}
    rewrite(path, {"objects": changed})
    with pytest.raises(ValueError, match="no state called 'predict'"):
        fd.load(path)


def test_the_graph_of_whatever_was_saved(path):
    graph = samples.labelled_graph()
    model = fd.topology.VAR().fit(catalogue.SERIES)
    for item, expected in (model, model.graph_), (fd.filters.design(graph, np.exp, 3), graph):
        fd.save(path, item)
        assert (saved_graph(path).shift != expected.shift).nnz == 0
    fd.save(path, fd.topology.VAR())
    with pytest.raises(ValueError, match="holds a VAR, which has no graph"):
        saved_graph(path)


def test_graphs_and_bases_stay_in_version_1(path):
    fd.save(path, fd.gft.chung(fd.graphs.cycle(3)))
    with zipfile.ZipFile(path) as archive:
        assert json.loads(archive.read("fastdigsp.json"))["version"] == 1


def test_version_2_files_still_open():
    np.testing.assert_allclose(
        fd.load(SAVED / "filter-v2.fdsp") @ np.eye(12), mixture()[1], 0, 1e-12
    )


def test_loading_a_filter_imports_nothing_heavy():
    code = "import sys, fastdigsp; fastdigsp.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, SAVED / "filter-v2.fdsp"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "fastdigsp.filters" in modules
    assert not {"sklearn", "numba", "cvxpy", "pandas"} & set(modules)


def test_a_filter_built_in_a_long_loop(tmp_path):
    H = fd.filters.Polynomial(fd.graphs.path(4), [1, 0.5])
    series = H
    for _ in range(150):
        series = 0.5 * (series @ H) + H
    fd.save(tmp_path / "series.fdsp", series)
    x = np.arange(4.0)
    np.testing.assert_array_equal(fd.load(tmp_path / "series.fdsp") @ x, series @ x)
