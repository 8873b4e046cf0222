"""Every public function takes odd but valid input, and leaves it as it was."""

import dataclasses
import importlib
import inspect

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from tests.inputs.catalogue import CALLS, SHIFT, N, numbers


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


LAYOUTS = {
    "Fortran order": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "read-only": read_only,
    "unaligned": unaligned,
    "other byte order": lambda a: a.astype(a.dtype.newbyteorder()),
    "list": np.ndarray.tolist,
}
DTYPES = {
    "integers": lambda a: a.astype(np.int32),
    "single precision": lambda a: a.astype(np.float32 if a.dtype.kind == "f" else np.uint8),
}
MATRICES = LAYOUTS | {
    "CSC": sp.csc_array,
    "COO matrix": sp.coo_matrix,
    "single precision": lambda a: sp.csr_array(a, dtype=np.float32),
}
KEPT = np.arange(N) % 5 > 0
GRAPHS = {
    "isolated nodes": SHIFT * np.outer(KEPT, KEPT),
    "no edges": np.zeros((N, N)),
    "self-loops alone": np.eye(N) / 2,
}


def assert_same(actual, expected, form):
    """As arrays of numbers, to the precision of the form."""
    tolerance = 1e-3 if form == "single precision" else 1e-7
    scale = max((np.abs(b[np.isfinite(b)] * 1.0).max(initial=0) for b in expected), default=0)
    for a, b in zip(numbers(actual), expected, strict=True):
        np.testing.assert_allclose(a, b, 0, tolerance * scale, err_msg=form)


def test_arrays_of_any_layout_and_dtype(good):
    expected = numbers(good())
    arrays = {k: v for k, v in good.arguments.items() if isinstance(v, np.ndarray)}
    for form, change in (LAYOUTS | DTYPES).items() if arrays else [("the same call", None)]:
        changed = {key: change(array.copy()) for key, array in arrays.items()}
        assert_same(good(**changed), expected, form)
        for key, array in arrays.items():
            np.testing.assert_array_equal(changed[key], array, f"{key} was changed")
    if isinstance(graph := good.arguments.get("graph"), fd.Digraph):
        for form, change in MATRICES.items():
            assert_same(good(graph=change(graph.shift.toarray())), expected, form)


@pytest.mark.parametrize("graph", GRAPHS)
def test_graphs_with_little_in_them(name, graph):
    call = CALLS[name](fd.Digraph.from_shift(GRAPHS[graph]))
    if (name, graph) == ("gft.eigen", "isolated nodes"):
        with pytest.raises(np.linalg.LinAlgError, match="defective"):
            call()
    else:
        assert not any(np.isnan(array).any() for array in numbers(call()))


def test_the_catalogue_has_every_public_function(optional):
    for package in "torch", "matplotlib":
        optional(package)
    # These take paths, counts of threads or nothing, or are made only by the library.
    elsewhere = {"filters.LinearFilter", "filters.shift_powers", "gft.Basis"}
    elsewhere |= {"interop.Acceleration", "interop.accelerate_pygsp"}
    elsewhere |= {"io.read_graph", "io.read_signals"}
    public = {f"Digraph.{k}" for k in dir(fd.Digraph) if callable(getattr(fd.Digraph, k))}
    public = {k for k in public if "._" not in k}
    for module in [*(k for k in fd.__all__ if inspect.ismodule(getattr(fd, k))), "nn"]:
        members = importlib.import_module(f"fastdigsp.{module}")
        for k in members.__all__:
            member = getattr(members, k)
            if not (dataclasses.is_dataclass(member) or hasattr(member, "_fields")):
                public.add(f"{module}.{k}")
    assert public - elsewhere - set(CALLS) == set()
