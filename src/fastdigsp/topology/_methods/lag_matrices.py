"""The matrices of ``x[t] = sum of coefs[l] x[t - 1 - l]``, for estimators and simulations."""

import numpy as np
import scipy.sparse as sp

from ..._types import Array
from ...graph import Digraph


def filters_of(shift: Array, taps: Array) -> Array:
    """``sum over i of taps[l, i] S^i`` for each lag, as an (order, N, N) array."""
    sparse = sp.csr_array(shift)
    power = np.eye(len(shift))
    filters = np.zeros((len(taps), *shift.shape))
    for column in taps.T:
        filters += column[:, None, None] * power
        power = sparse @ power
    return filters


def companion_radius(coefs: Array) -> float:
    order, n_nodes = coefs.shape[:2]
    top = sp.hstack([sp.csr_array(matrix) for matrix in coefs])
    below = sp.eye_array((order - 1) * n_nodes, order * n_nodes)
    return Digraph.from_shift(sp.vstack((top, below))).spectral_radius()
