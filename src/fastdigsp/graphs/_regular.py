"""The graphs of discrete time."""

import numpy as np

from .._checks import as_count
from ..graph import Digraph
from ..graph._matrices import check_size


def cycle(n: int) -> Digraph:
    """Edges i → i + 1 modulo `n`, so that the shift is a circular delay.

    Examples
    --------
    >>> fd.graphs.cycle(3).shift @ np.array([1.0, 2.0, 3.0])
    array([3., 1., 2.])
    """
    n = as_count(n, "n")
    check_size(n, n)
    nodes = np.arange(n)
    return Digraph.from_edges(nodes, np.roll(nodes, -1), n_nodes=n)


def path(n: int) -> Digraph:
    """Edges i → i + 1 on `n` nodes, so that the shift is a delay.

    Examples
    --------
    >>> fd.graphs.path(3).shift @ np.array([1.0, 2.0, 3.0])
    array([0., 1., 2.])
    """
    n = as_count(n, "n")
    check_size(n, n)
    nodes = np.arange(n)
    return Digraph.from_edges(nodes[:-1], nodes[1:], n_nodes=n)
