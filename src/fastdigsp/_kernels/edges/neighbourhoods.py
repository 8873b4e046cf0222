"""Statistics of the rows of x that each row of a CSR pattern lists; see neighbourhoods.pyx."""

from ._neighbourhoods import maxima, middles, sources, weighted_middles

__all__ = ["maxima", "middles", "sources", "weighted_middles"]
