"""Generators of directed graphs. All are sparse, and none makes a self-loop but ``cycle(1)``."""

from ._knn import knn
from ._random import block_model, erdos_renyi, random_acyclic, scale_free
from ._regular import cycle, path

__all__ = ["block_model", "cycle", "erdos_renyi", "knn", "path", "random_acyclic", "scale_free"]
