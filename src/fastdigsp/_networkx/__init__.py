"""The algorithms of the NetworkX backend, whose entry points are in ``_fastdigsp_networkx``.

Each has the parameters, stopping rule and result of NetworkX's function of the same name. It raises
``NotImplementedError`` where it cannot promise that result.
"""

from typing import Any

import numpy as np

from .classification import harmonic_function, local_and_global_consistency
from .converted import Converted, IllPosedError
from .iterations import eigenvector_centrality, katz_centrality, pagerank
from .solves import katz_centrality_numpy, trophic_levels
from .spectra import eigenvector_centrality_numpy, hits

__all__ = [
    "Converted",
    "IllPosedError",
    "eigenvector_centrality",
    "eigenvector_centrality_numpy",
    "harmonic_function",
    "hits",
    "katz_centrality",
    "katz_centrality_numpy",
    "local_and_global_consistency",
    "pagerank",
    "run",
    "trophic_levels",
]


def run(name: str, G: Converted, *args: Any, **kwargs: Any) -> Any:
    if not len(G.source):
        raise IllPosedError("The graph has no nodes.")
    with np.errstate(all="ignore"):  # a divergent iteration has an exception of its own
        return globals()[name](G.current(), *args, **kwargs)
