"""Choosing a transform by its name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._checks import check_choice
from ..graph._digraph import GraphLike
from ._bands import bands
from ._causal import causal
from ._laplacians import chung, laplacian, magnetic
from ._min_cut import min_cut
from ._multiscale import multiscale
from ._schur import schur
from ._spectral import eigen, jordan, projectors, random_walk
from ._spread import spread

_ALL: list[Callable[..., Any]] = [
    laplacian,
    eigen,
    schur,
    jordan,
    projectors,
    random_walk,
    chung,
    magnetic,
    min_cut,
    spread,
    multiscale,
    causal,
    bands,
]
TRANSFORMS = {function.__name__: function for function in _ALL}


def transform(graph: GraphLike, kind: str, **options: Any) -> Any:
    """The transform of this module that is called `kind`, given its `options`.

    Parameters
    ----------
    graph : Digraph or shift matrix
    kind : str
        The name of a function of `fd.gft` that makes a transform.
    **options
        Its other arguments. `bands` needs ``n_bands``, and takes its own `kind` as ``laplacian``.

    Returns
    -------
    Basis, or what `multiscale`, `causal` or `bands` returns

    Examples
    --------
    >>> fd.gft.transform(fd.graphs.cycle(10), "magnetic", k=3)
    <Basis 'magnetic' of 3 vectors on 10 nodes>
    >>> fd.gft.transform(fd.graphs.path(10), "causal")
    <Causal transform on 10 nodes>
    """
    check_choice(kind, "kind", tuple(TRANSFORMS))
    if kind == "bands" and "laplacian" in options:
        options["kind"] = options.pop("laplacian")
    return TRANSFORMS[kind](graph, **options)
