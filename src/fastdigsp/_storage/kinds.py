"""The classes that a file may hold, and the named fields of each. Nothing else is ever built.

The names of kinds and of fields are part of the format. The modules are not, and may move.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..graph import Digraph
from . import checks
from .graphs import describe_basis, describe_graph, restore_basis, restore_graph

Fields = dict[str, Any]

_STATE_NAME = re.compile(r"_?[a-z]\w*", re.ASCII | re.IGNORECASE)


class Kind(NamedTuple):
    home: str  # as "module:class", below the package
    describe: Callable[[Any], Fields]
    restore: Callable[[Any, Fields], Any]  # from the class and the fields

    @property
    def cls(self) -> Any:
        module, name = self.home.split(":")
        return getattr(import_module(f"fastdigsp.{module}"), name)


def _joined(header: Fields, arrays: Fields) -> Fields:
    return {"header": _Verbatim(header), **arrays}


class _Verbatim(dict[str, Any]):
    """Values that are JSON already."""


def is_verbatim(value: Any) -> bool:
    return isinstance(value, _Verbatim)


def _filter(home: str, *names: str, check: Callable[..., None] | None = None) -> Kind:
    """Built again by its constructor, whose positional arguments have these names."""

    def describe(H: Any) -> Fields:
        positional, options = H._arguments()
        return dict(zip(names, positional, strict=True)) | options

    def restore(cls: Any, fields: Fields) -> Any:
        positional = [fields.pop(name) for name in names]
        if check:
            check(*positional)
        return cls(*positional, **fields)

    return Kind(home, describe, restore)


def _record(home: str, check: Callable[[Any], None] | None = None) -> Kind:
    """A dataclass or a named tuple. In a file, no field has a leading underscore."""

    def attributes(cls: Any) -> dict[str, str]:
        names = getattr(cls, "_fields", None) or [field.name for field in dataclasses.fields(cls)]
        return {name.lstrip("_"): name for name in names}

    def describe(record: Any) -> Fields:
        return {name: getattr(record, found) for name, found in attributes(type(record)).items()}

    def restore(cls: Any, fields: Fields) -> Any:
        names = attributes(cls)
        record = cls(**{names[name]: value for name, value in fields.items()})
        if check:
            check(record)
        return record

    return Kind(home, describe, restore)


def _describe_estimator(model: Any) -> Fields:
    parameters = model.get_params(deep=False)
    state = {name: value for name, value in vars(model).items() if name not in parameters}
    return {"parameters": parameters, "state": state}


def _restore_estimator(cls: Any, fields: Fields) -> Any:
    model = cls(**fields["parameters"])
    for name, value in fields["state"].items():
        if not _STATE_NAME.fullmatch(name) or callable(getattr(cls, name, None)):
            raise ValueError(f"a {cls.__name__} has no state called {name!r}")
        vars(model)[name] = value
    return model


def _estimator(home: str) -> Kind:
    return Kind(home, _describe_estimator, _restore_estimator)


def _describe_process(process: Any) -> Fields:
    return {
        "filter": process.filter,
        "model": process.model,
        "density": process._density,
        "input_root": process._colour.root,
    }


def _restore_process(cls: Any, fields: Fields) -> Any:
    """The root of the input's covariance is put in as it is, since squaring it would round it."""
    density = fields["density"]
    sparsity = {} if density is None else {"input": "bernoulli", "density": density}
    process = cls(fields["filter"], model=fields["model"], **sparsity)
    n_nodes = process.graph.n_nodes
    root = checks.array(fields["input_root"], "input_root", (n_nodes, 1), (n_nodes, n_nodes))
    process._colour = process._colour._replace(root=root)
    process._dtype = np.result_type(process._dtype, root)
    return process


_RESULTS = {
    "filters": ["Design", "Evaluation"],
    "gft": ["SpectralDensity"],
    "inverse": [
        "BlindDeconvolution",
        "Deconvolution",
        "DeconvolutionPath",
        "Identification",
        "Solution",
        "Sources",
    ],
    "sampling": ["Imputation", "Restoration", "SparseReconstruction"],
    "stationary": ["GoodnessOfFit", "ProcessFit", "Spectrum", "Wiener"],
    "stiefel": ["Result"],
    "topology": ["CommutingShift", "DiffusionFilter", "EdgeMetrics", "Granger"],
}
_ESTIMATORS = {
    "interop": ["FilterTransformer", "FourierTransformer"],
    "topology": ["CGP", "Diffusion", "KernelSEM", "SEM", "VAR"],
}

KINDS = {
    "Digraph": Kind(
        "graph:Digraph",
        lambda graph: _joined(*describe_graph(graph)),
        lambda _, fields: restore_graph(fields["header"], fields),
    ),
    "Basis": Kind(
        "gft:Basis",
        lambda basis: _joined(*describe_basis(basis)) | {"graph": basis.graph},
        lambda _, fields: restore_basis(fields["header"], fields, checks.graph(fields["graph"])),
    ),
    "Bands": _record("gft:Bands", checks.bands),
    "Causal": _record("gft:Causal", checks.causal),
    "Multiscale": _record("gft:Multiscale", checks.multiscale),
    "Polynomial": _filter("filters:Polynomial", "graph", "taps"),
    "Chebyshev": _filter("filters:Chebyshev", "graph", "taps"),
    "NodeVariant": _filter("filters:NodeVariant", "graph", "taps"),
    "EdgeVariant": _filter("filters:EdgeVariant", "graph", "self_taps", "edge_taps"),
    "RecursiveEdgeVariant": _filter("filters:RecursiveEdgeVariant", "graph", "matrices"),
    "Rational": _filter("filters:Rational", "graph", "numerator", "denominator"),
    "OrthogonalPolynomial": _filter(
        "filters._orthogonal:OrthogonalPolynomial",
        *("graph", "weights", "recurrence"),
        check=checks.orthogonal,
    ),
    "Flipped": _filter(
        "filters._linear:_Flipped", "filter", "transposed", "conjugate", check=checks.flipped
    ),
    "Sum": _filter("filters._combined:Sum", "parts", "scales", check=checks.total),
    "Cascade": _filter("filters._combined:Cascade", "parts", "graph", check=checks.cascade),
    "Power": _filter("filters._combined:Power", "filter", "exponent", check=checks.power),
    "Reordered": _filter(
        "filters._combined:Reordered", "filter", "graph", "order", check=checks.reordered
    ),
    "Volterra": Kind(
        "filters:Volterra",
        lambda H: {"graph": H.graph, "terms": H.terms},
        lambda cls, fields: cls(**fields),
    ),
    "Process": Kind("stationary:Process", _describe_process, _restore_process),
    "Features": _record("topology._kernel_sem:_Features"),
    **{name: _record(f"{module}:{name}") for module, names in _RESULTS.items() for name in names},
    **{name: _estimator(f"{at}:{name}") for at, names in _ESTIMATORS.items() for name in names},
}


def kind_of(obj: Any) -> str | None:
    """None for anything else, which includes a subclass that may hold more."""
    if isinstance(obj, Digraph):
        return "Digraph"
    name = type(obj).__name__.lstrip("_")
    return name if name in KINDS and KINDS[name].cls is type(obj) else None
