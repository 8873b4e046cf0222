"""Pickles and unfinished jobs of every release still open, and give the same answers."""

import pickle
import pydoc
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import fastdigsp as fd
from fastdigsp.batch._job import Job
from tests.release import samples

RECORDS = {path.parent.name: path.parent for path in Path(__file__).parent.glob("*/pickles.zip")}


def pickles(kind):
    for version, folder in sorted(RECORDS.items()):
        with zipfile.ZipFile(folder / "pickles.zip") as archive:
            for path in archive.namelist():
                if path.startswith(f"{kind}/"):
                    name = path.removeprefix(f"{kind}/")
                    yield pytest.param(folder, name, archive.read(path), id=f"{version}-{name}")


@pytest.fixture
def unpickled(content, optional):
    if b"numpy._core" in content:
        optional("numpy._core")  # NumPy's own pickles do not open in much older versions
    for module, package in {b"fastdigsp.nn": "torch", b"fastdigsp.plot": "matplotlib"}.items():
        if module in content:
            optional(package)
    has_new_state = "__setstate__" in vars(LinearOperator)
    if has_new_state and b"scipy.sparse.linalg._interface" in content:
        pytest.skip("SciPy 1.18 does not load the operators that its earlier versions pickled")
    return pickle.loads(content)


@pytest.mark.parametrize(("folder", "name", "content"), list(pickles("objects")))
def test_a_pickled_object(folder, name, unpickled):
    assert repr(unpickled)
    with np.load(folder / "observed.npz") as stored:
        expected = {path: stored[path] for path in stored if path.startswith(f"{name}/")}
    assert expected
    for item in unpickled, pickle.loads(pickle.dumps(unpickled)):
        found = samples.observe(item, name)
        for path, values in expected.items():
            if values.dtype.kind in "fc":
                tolerance = 1e-4 if values.real.itemsize == 4 else 1e-8
                np.testing.assert_allclose(found[path], values, tolerance, tolerance, err_msg=path)
            else:
                np.testing.assert_array_equal(found[path], values, err_msg=path)


@pytest.mark.parametrize(("folder", "name", "content"), list(pickles("names")))
def test_a_pickled_function_or_class(folder, name, unpickled):
    assert unpickled is pydoc.locate(name)


@pytest.mark.parametrize("version", sorted(RECORDS))
def test_an_unfinished_job_goes_on(version, tmp_path, monkeypatch):
    shutil.copytree(RECORDS[version] / "job", tmp_path / ".y.npy.partial")
    starts = []
    write = Job.write

    def spy(job, first, values):
        starts.append(first)
        write(job, first, values)

    monkeypatch.setattr(Job, "write", spy)
    H, signals = samples.batch_job()
    found = np.load(fd.batch.apply(H, signals, tmp_path / "y.npy"))
    np.testing.assert_allclose(found, signals + 0.5 * H.graph.shift @ signals)
    assert starts[0] == 8
