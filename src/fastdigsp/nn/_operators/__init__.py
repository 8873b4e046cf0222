"""The kernels as operators of PyTorch, in the namespace ``torch.ops.fastdigsp``.

Each takes the CSR arrays of a graph as its first three tensors, so a recorded program holds all
that it needs. Saved programs name these operators: their names and schemas must never change.
"""

from .convolution import convolution, mixed
from .graphs import CSR, PreparedGraph
from .neighbourhoods import choose_neighbours
from .products import powers, product

__all__ = ["CSR", "PreparedGraph", "choose_neighbours", "convolution", "mixed", "powers", "product"]
