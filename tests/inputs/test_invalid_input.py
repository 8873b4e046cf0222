"""Every public function refuses invalid input itself, instead of failing somewhere inside."""

import inspect
import numbers as abstract
import traceback
from pathlib import Path

import numpy as np

import fastdigsp as fd
from tests.inputs.catalogue import SHIFT, N, numbers

PACKAGE = Path(fd.__file__).parent

#: What looks invalid here but has a meaning: an empty batch or list, or a node drawn as missing.
ALLOWED = {
    "Digraph.positions": "labels, no rows",
    "filters.EdgeVariant": "edge_taps, no rows",
    "filters.local_pagerank": "seeds, no rows",
    "interop.FilterTransformer.transform": "X, no rows",
    "interop.FourierTransformer.inverse_transform": "X, no rows",
    "plot.signal": "x, NaN",
    "sampling.impute": "X, NaN",
    "topology.CGP.fit": "y, an object",  # ignored, as in scikit-learn
    "topology.VAR.fit": "y, an object",
}
PYTORCH_CHECKS = {"device", "dtype"}


class Nonsense:
    """No argument can be this."""


def with_nan(array):
    array = array.astype(float)
    array.flat[-1] = np.nan
    return array


def fault(good, key, value, *, may_spread=False):
    """What is wrong with the answer to a bad argument; None if it is a clear error."""
    try:
        result = good(**{key: value})
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        is_ours = Path(last.filename).is_relative_to(PACKAGE) and last.line.startswith("raise")
        if is_ours and isinstance(error, ValueError | TypeError | LookupError):
            return None
        return f"{error!r:.90} in {Path(last.filename).name}:{last.lineno}"
    if may_spread and any(np.isnan(array).any() for array in numbers(result)):
        return None
    return "accepted"


def bad_values(parameter, value):
    """Values that are invalid for an argument, of which `value` is a good one."""
    yield "an object", Nonsense()
    if isinstance(value, np.ndarray):
        yield "text", np.full(value.shape, "a")
        yield "ragged", [[1], [1, 2]]
        yield "five dimensions", np.ones((2,) * 5) if parameter != "points" else np.ones(2)
        yield "no rows", value[:0]
        yield "NaN", with_nan(value)
        if len(value) == N and parameter not in ("points", "vectors"):
            yield "a row short", value[1:]
    elif isinstance(value, fd.Digraph):
        yield "not square", SHIFT[1:]
        yield "a NaN weight", with_nan(SHIFT)
        yield "no nodes", np.zeros((0, 0))
    elif isinstance(value, str | bool):
        yield "a wrong word", "nonsense"
    elif isinstance(value, abstract.Real):
        yield "a word", "1"
        yield "not a number", np.nan
        if isinstance(value, int) and parameter not in ("degree", "mean_degree"):
            yield "negative", -1


def test_each_argument_is_checked(name, good):
    faults = {}
    for key, parameter in inspect.signature(good.function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD or key in PYTORCH_CHECKS:
            continue
        for kind, value in bad_values(key, good.arguments.get(key, parameter.default)):
            if found := fault(good, key, value, may_spread=kind == "NaN"):
                faults[f"{key}, {kind}"] = found
    assert faults == ({ALLOWED[name]: "accepted"} if name in ALLOWED else {})
