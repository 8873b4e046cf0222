"""Where each replacement goes, in each version of PyGSP."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

from . import components, filters, generators, layout, learning, nngraph, spectra
from .standins import Function, Overlay, by_name, is_old, with_fallback


def _functions() -> Iterator[tuple[list[Any], str, Function]]:
    """The classes or modules that hold a function, its name, and what stands in for it."""
    import pygsp
    from pygsp import graphs

    for name in "cheby_op", "cheby_rect", "compute_cheby_coeff":
        yield [pygsp.filters.approximations, pygsp.filters], name, getattr(filters, name)
    yield [pygsp.filters.Filter], "filter", filters.filter

    for kind, construct in (
        (graphs.NNGraph, nngraph.construct),
        (graphs.StochasticBlockModel, generators.block_model),
        (graphs.BarabasiAlbert, generators.barabasi_albert),
    ):
        yield [kind], "__init__", by_name(kind.__init__, construct)
    home = sys.modules["pygsp.graphs.graph" if is_old() else "pygsp.graphs._layout"]
    yield [home], "_sparse_fruchterman_reingold", layout.springs

    if is_old():
        for name in "is_connected", "is_directed", "extract_components":
            yield [graphs.Graph], name, getattr(components, f"{name}_old")
    else:
        for name in "is_connected", "extract_components":
            yield [graphs.Graph], name, getattr(components, name)
        for name in "regression_tikhonov", "classification_tikhonov_simplex":
            yield [pygsp.learning], name, getattr(learning, name)


def _eigensolvers() -> Iterator[tuple[Any, Function]]:
    """The modules that call ``sparse.linalg.eigsh``, and what they call instead."""
    yield sys.modules["pygsp.graphs.graph"], spectra.largest
    if not is_old():
        yield sys.modules["pygsp.graphs.fourier"], spectra.lowest


def replacements(is_on: Callable[[], bool]) -> Iterator[tuple[Any, str, Any]]:
    """Each as an owner, the name of its attribute, and the value to give it."""
    for owners, name, fast in _functions():
        either = with_fallback(getattr(owners[0], name), fast, is_on)
        for owner in owners:
            yield owner, name, either

    for module, fast in _eigensolvers():
        linalg = module.sparse.linalg
        eigsh = with_fallback(linalg.eigsh, fast, is_on)
        yield module, "sparse", Overlay(module.sparse, linalg=Overlay(linalg, eigsh=eigsh))
