"""Filters and other operators as the solvers take them: in double precision, with no checks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from ..._checks import as_finite
from ..._kernels import Plan
from ..._kernels.regression.columns import impulse_responses
from ..._results import unwrap
from ..._solvers.linear.column_store import ColumnStore
from ..._solvers.linear.linear_map import LinearMap
from ..._types import Array
from ...graph import Digraph
from .. import _recurrences
from .._linear import LinearFilter, Runner
from .._polynomial import Polynomial


def _product(plan: Runner, n_rows: int) -> Callable[[Array], Array]:
    def multiply(x: Array) -> Array:
        out = np.empty((n_rows, x.shape[1]), dtype=x.dtype)
        plan.run(x, out)
        return out

    return multiply


def _from_plans(
    forward: Runner, adjoint: Runner, m: int, n: int, dtype: np.dtype[Any]
) -> LinearMap:
    return LinearMap(_product(forward, m), _product(adjoint, n), (m, n), dtype)


def power_sum_map(graph: Digraph, n_powers: int, dtype: np.dtype[Any]) -> LinearMap:
    """From stacked blocks z to the sum of ``S^l z[l]``."""
    stencil = graph._stencil
    back = graph._stencil.transposed
    n = graph.n_nodes
    forward = Plan(stencil, _recurrences.power_sum(stencil, n_powers))
    adjoint = Plan(back, _recurrences.powers(back, n_powers), conjugate=True)
    return _from_plans(forward, adjoint, n, n_powers * n, dtype)


def _polynomial_store(H: Polynomial, dtype: np.dtype[Any]) -> ColumnStore:
    graph = H.graph
    bank = np.array(H.taps, dtype=dtype, ndmin=2)
    back = graph._stencil.transposed
    n = graph.n_nodes

    def source(nodes: Array, limit: int) -> Any:
        blocks = []
        for taps in bank:
            (starts, rows, values), count = impulse_responses(
                (back.indptr, back.indices, back.values[0]), taps, nodes, min(limit, n * nodes.size)
            )
            if count < nodes.size:
                return None
            arrays = (
                values[: starts[-1]],
                rows[: starts[-1]].view(np.int32),
                starts.astype(np.int32),
            )
            blocks.append(sp.csc_array(arrays, shape=(n, nodes.size)))
        return sp.vstack(blocks, format="csc") if len(blocks) > 1 else blocks[0]

    return ColumnStore(source, n, bank.shape[1] * graph.n_edges + 4 * H.shape[0], dtype)


def as_operator(H: Any, name: str = "H") -> Any:
    """A LinearOperator, or a finite dense or CSR matrix."""
    H = unwrap(H, "filter")
    if isinstance(H, Digraph):
        raise TypeError(
            f"{name} must be a filter or a matrix, not a graph. Use fd.filters.Polynomial(graph, "
            "taps), or fd.inverse.blind_deconvolve if the taps are unknown."
        )
    if hasattr(H, "forward") and hasattr(H, "inverse"):
        raise TypeError(
            f"{name} must be a filter or a matrix, not a transform. To find its few coefficients "
            "from samples, use fd.sampling.reconstruct_sparse."
        )
    if sp.issparse(H):
        H = sp.csr_array(H)
        H.check_format(full_check=True)
        as_finite(H.data, f"{name}.data")
    elif hasattr(H, "matvec") and not isinstance(H, LinearOperator):
        H = sp.linalg.aslinearoperator(H)
    elif not isinstance(H, LinearOperator):
        H = as_finite(H, name)
    if len(H.shape) != 2 or 0 in H.shape:
        raise ValueError(f"{name} must be a matrix with some entries, but its shape is {H.shape}.")
    return H


def operator_map(H: Any, dtype: np.dtype[Any]) -> LinearMap:
    """`H` comes from `as_operator`, and `dtype` is complex if `H` is."""
    m, n = H.shape
    if isinstance(H, LinearFilter):
        A = _from_plans(H._plan(False, False), H._plan(True, True), m, n, dtype)
        return replace(A, store=_polynomial_store(H, dtype)) if isinstance(H, Polynomial) else A
    if isinstance(H, np.ndarray):
        return LinearMap.dense(H.astype(dtype, copy=False))
    if sp.issparse(H):
        H = H.astype(dtype).tocsc()
        H.sum_duplicates()
        sizes = np.diff(H.indptr)

        def source(columns: Array, limit: int) -> Any:
            return H[:, columns] if sizes[columns].sum() <= limit else None

        store = ColumnStore(source, n, H.nnz + m + n, dtype)
        return LinearMap(H.__matmul__, H.conj().T.__matmul__, (m, n), dtype, store=store)
    try:
        H.rmatvec(np.zeros(m, dtype=dtype))
    except (NotImplementedError, TypeError):
        raise TypeError("H must have an adjoint: give the LinearOperator an rmatvec.") from None

    def guarded(multiply: Callable[[Array], Array]) -> Callable[[Array], Array]:
        # A foreign operator may return its input, or write to it.
        return lambda x: np.array(multiply(x.copy()), dtype=dtype, order="C")

    return LinearMap(guarded(H.matmat), guarded(H.rmatmat), (m, n), dtype)
