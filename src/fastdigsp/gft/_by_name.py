"""Choosing a transform by its name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._checks import check_choice
from ..graph._digraph import GraphLike
from ._basis import Basis
from ._laplacians import chung, laplacian, magnetic
from ._min_cut import min_cut
from ._spectral import eigen, jordan, projectors, random_walk
from ._spread import spread

_ALL: list[Callable[..., Basis]] = [
    laplacian,
    eigen,
    jordan,
    projectors,
    random_walk,
    chung,
    magnetic,
    min_cut,
    spread,
]
TRANSFORMS = {function.__name__: function for function in _ALL}


def transform(graph: GraphLike, kind: str, **options: Any) -> Basis:
    """The transform of this module that is called `kind`, given its `options`.

    Examples
    --------
    >>> fd.gft.transform(fd.graphs.cycle(10), "magnetic", k=3)
    <Basis 'magnetic' of 3 vectors on 10 nodes>
    """
    check_choice(kind, "kind", tuple(TRANSFORMS))
    return TRANSFORMS[kind](graph, **options)
