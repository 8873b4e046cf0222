"""A polynomial filter in the basis that Arnoldi's process made for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels import Assign, Emit, Load, Plan, Product, Step, Term
from .._types import Array
from ..graph import Digraph
from ..graph._samples import double_dtype
from ._linear import LinearFilter, Runner

_ROUNDING = 1e-15  # beside the rest of its column, an entry this small is taken as zero


class DoublePlan(Plan):
    """Runs in double precision, whatever the signals have."""

    def run(self, x: Array, out: Array) -> None:
        dtype = double_dtype(out.dtype)
        result = out if out.dtype == dtype else np.empty(out.shape, dtype=dtype)
        super().run(x.astype(dtype, copy=False), result)
        if result is not out:
            with np.errstate(over="ignore"):
                out[...] = result

    def work_bytes(self, row_bytes: int) -> int:
        return super().work_bytes(2 * row_bytes)


class OrthogonalPolynomial(LinearFilter):
    """``sum of weights[k] p_k(S)``, where p_0 = 1 and ``S p_k = sum of recurrence[j, k] p_j``.

    `in_double` is for a recurrence that magnifies rounding more than single precision can bear.
    """

    def __init__(
        self, graph: Digraph, weights: Array, recurrence: Array, *, in_double: bool = False
    ) -> None:
        super().__init__(graph, np.result_type(graph.dtype, weights, recurrence))
        self._weights = weights.copy()
        self._recurrence = recurrence.copy()
        self._in_double = in_double

    def _plan(self, transposed: bool, conjugate: bool) -> Runner:
        key = transposed, conjugate and self.dtype.kind == "c"
        if self._in_double and key not in self._plans:
            stencil = self.graph._stencil.transposed if transposed else self.graph._stencil
            self._plans[key] = DoublePlan(stencil, self._steps(transposed), conjugate=key[1])
        return super()._plan(transposed, conjugate)

    def monomial_taps(self) -> Array:
        rows = np.eye(self._weights.size, dtype=self._recurrence.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            for k, column in enumerate(self._recurrence.T):
                shifted = np.roll(rows[k], 1)
                rows[k + 1] = (shifted - column[: k + 1] @ rows[: k + 1]) / column[k + 1]
            return self._weights @ rows + 0

    def _steps(self, transposed: bool) -> list[Step]:
        """The p_k go round a ring of panels as long as the recurrence, and the total follows it."""
        stencil = self.graph._stencil.transposed if transposed else self.graph._stencil
        sizes = np.abs(self._recurrence)
        is_used = np.triu(sizes > _ROUNDING * sizes.max(axis=0, initial=0))
        ring = 2 + int(np.diff(np.nonzero(is_used), axis=0).max(initial=0))

        def next_polynomial(k: int) -> list[Term]:
            column = self._recurrence[:, k - 1]
            shifted = Term((1 / column[k]).item(), Product(stencil, (k - 1) % ring))
            earlier = np.flatnonzero(is_used[:, k - 1]).tolist()
            return [shifted, *(Term((-column[j] / column[k]).item(), j % ring) for j in earlier)]

        steps: list[Step] = []
        for k, weight in enumerate(self._weights.tolist()):
            total = [Term(weight, k % ring)]
            if k:
                total.append(Term(1, ring))
            is_last = k + 1 == self._weights.size
            step: Step = [Assign(k % ring, next_polynomial(k)) if k else Load(0)]
            steps.append([*step, Emit(0, total) if is_last else Assign(ring, total)])
        return steps

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        # A default is left out, since the fingerprint of a batch job is made from these.
        options = {"in_double": True} if self._in_double else {}
        return (self.graph, self._weights, self._recurrence), options
