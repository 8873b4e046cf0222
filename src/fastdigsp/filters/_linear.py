"""What all linear filters share: the operator interface, transposes and the call to the kernels."""

from __future__ import annotations

from operator import attrgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import SparseEfficiencyWarning, issparse

from .._checks import as_finite, check_memory, frozen, working_dtype
from .._kernels import Plan, Step
from .._types import Array
from .._warnings import warn
from ..graph import Digraph
from ..graph._signals import as_signals, check_output
from ._operator import NodeOperator

_HUGE_BYTES = 1 << 31


def as_taps(taps: ArrayLike, name: str = "taps") -> Array:
    """A finite, non-empty, read-only copy."""
    array = as_finite(taps, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty; a filter needs at least one tap.")
    return frozen(array.copy())


def result_dtype(signal: np.dtype[Any], operator: np.dtype[Any]) -> np.dtype[Any]:
    """The signal's precision, made complex if the operator is."""
    return np.result_type(signal, np.complex64) if operator.kind == "c" else signal


class Runner(Protocol):
    """A `Plan`, or a solver that is run as one is."""

    def run(self, x: Array, out: Array) -> None: ...

    def work_bytes(self, row_bytes: int) -> int: ...


def run(plan: Runner, signals: Array, out: Array) -> None:
    signals = signals.astype(out.dtype, copy=False)
    if signals.ndim == 1:
        signals = signals[:, None]
        out = out[:, None]
    plan.run(signals, out)


class LinearFilter(NodeOperator):
    """The base of the linear filters, for ``isinstance`` and annotations; not for subclassing.

    ``H @ x`` filters a signal of shape ``(N,)`` or a batch of shape ``(N, n_signals)``, in the
    precision of `x`. ``H.T``, ``H.H``, ``H + G``, ``H - G``, ``H @ G``, ``c * H``, ``H / c`` and
    ``H ** k`` are filters too, and run on the same kernels. G may be on another graph with the same
    nodes; the result has the node order of H.
    """

    def __init__(
        self, graph: Digraph, dtype: np.dtype[Any], n_outputs: int = 1, n_inputs: int = 1
    ) -> None:
        super().__init__(graph, dtype, (n_outputs * graph.n_nodes, n_inputs * graph.n_nodes))
        self._plans: dict[tuple[bool, bool], Plan] = {}

    def _steps(self, transposed: bool) -> list[Step]:
        """The recurrence of the filter or of its transpose."""
        raise TypeError(
            "LinearFilter is a base class; use Polynomial or another of its subclasses."
        )

    def _plan(self, transposed: bool, conjugate: bool) -> Runner:
        key = transposed, conjugate and self.dtype.kind == "c"
        if key not in self._plans:
            stencil = self._graph._stencil.transposed if transposed else self._graph._stencil
            self._plans[key] = Plan(stencil, self._steps(transposed), conjugate=key[1])
        return self._plans[key]

    def _work_bytes(self, row_bytes: int) -> int:
        """The memory that filtering borrows, for signals whose rows are this long."""
        return self._plan(False, False).work_bytes(row_bytes)

    def apply(self, x: ArrayLike, out: Array | None = None) -> Array:
        """Filter signals; the same as ``H @ x``.

        Parameters
        ----------
        x : (N,) or (N, n_signals) array
        out : array, optional
            Where to write the result. It has the result's shape and dtype, in any memory order,
            and does not overlap `x`.
        """
        graph = self._graph
        signals = as_signals(x, graph, n_blocks=self.shape[1] // graph.n_nodes)
        shape = (self.shape[0], *signals.shape[1:])
        dtype = result_dtype(signals.dtype, self.dtype)
        if out is None:
            out = np.empty(shape, dtype=dtype)
        else:
            check_output(out, shape, dtype, x if isinstance(x, np.ndarray) else signals)
        run(self._plan(False, False), signals, np.asarray(out))
        return out

    def apply_sparse(self, X: Any) -> Any:
        """Filter sparse signals, such as impulses, and keep the result sparse.

        The time and memory for a column follow the part of the graph that it reaches: its
        neighbourhood of ``n_taps - 1`` hops, or for a `Rational` filter all its descendants. The
        first call on a graph also makes one pass over its edges.

        Parameters
        ----------
        X : SciPy sparse array or matrix of shape (N, n_signals) or (N,)
            Its rows are in the order of ``graph.nodes``.

        Returns
        -------
        Y : scipy.sparse.csc_array, or coo_array if `X` has one axis
            The entries of ``H @ X`` that are not zero, in the precision of `X`.

        Examples
        --------
        >>> import scipy.sparse
        >>> H = fd.filters.Polynomial(fd.graphs.cycle(100_000), [1, 0.5])
        >>> responses = H.apply_sparse(scipy.sparse.eye_array(100_000))
        >>> responses.nnz, responses[:3, :2].toarray().tolist()
        (200000, [[1.0, 0.0], [0.5, 1.0], [0.0, 0.5]])
        """
        from ._sparse import apply_sparse

        return apply_sparse(self, X)

    def _matmat(self, x: Any) -> Array:
        if issparse(x) and x.ndim == 2 and x.shape[0] == self.shape[1]:
            self._check_dense_size(x)
        return super()._matmat(x)

    def _check_dense_size(self, X: Any) -> None:
        """Before sparse signals are made dense, as their result will be."""
        itemsize = result_dtype(working_dtype(X.dtype, "x"), self.dtype).itemsize
        n_bytes = sum(self.shape) * X.shape[1] * itemsize
        what = f"Filtering {X.shape[1]:,} sparse signals as dense ones"
        advice = "H.apply_sparse(X) keeps them sparse."
        check_memory(n_bytes, what, advice)
        if n_bytes > _HUGE_BYTES:
            warn(f"{what} takes {n_bytes / 2**30:,.1f} GiB. {advice}", SparseEfficiencyWarning)

    # The combinations are subclasses, so they can be imported only once this class exists.
    def dot(self, x: Any) -> Any:
        if type(x) is np.ndarray and x.ndim < 3:
            return self.apply(x)
        from ._combined import compose, scale

        if np.isscalar(x):
            return scale(self, x)
        return compose(self, x) if self._combines_with(x, 0) else super().dot(x)

    def __add__(self, x: Any) -> Any:
        from ._combined import add

        return add(self, x) if self._combines_with(x, 1) else super().__add__(x)

    def __radd__(self, x: Any) -> Any:
        """For the built-in ``sum``, which starts from 0."""
        return self if isinstance(x, int) and x == 0 else NotImplemented

    def __truediv__(self, x: Any) -> Any:
        if not np.isscalar(x):
            raise ValueError(f"A filter can be divided only by a number, not a {type(x).__name__}.")
        return self.dot(1 / as_finite(x, "The divisor of a filter").item())

    def __pow__(self, p: Any) -> Any:
        from ._combined import power

        return power(self, p) if np.isscalar(p) else NotImplemented

    def _combines_with(self, other: Any, axis: int) -> bool:
        """A bank may also feed a filter on a larger graph. That gives a plain operator."""
        if not isinstance(other, LinearFilter):
            return False
        return other.graph.n_nodes == self._graph.n_nodes or other.shape[axis] != self.shape[1]

    def _transpose(self) -> LinearFilter:
        return self._flipped(True, False)

    def _adjoint(self) -> LinearFilter:
        return self._flipped(True, True)

    def _flipped(self, transposed: bool, conjugate: bool) -> LinearFilter:
        return _Flipped(self, transposed, conjugate) if transposed or conjugate else self

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The constructor's arguments. A pickle holds just these, and so none of the caches."""
        return (self._graph, self.dtype), {}

    def _summary(self) -> list[str]:
        names = "taps", "edge_taps", "numerator", "denominator"
        return [f"{name} {getattr(self, name).shape}" for name in names if hasattr(self, name)]

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), self._arguments()

    def __setstate__(self, state: tuple[tuple[Any, ...], dict[str, Any]]) -> None:
        type(self).__init__(self, *state[0], **state[1])


class _Flipped(LinearFilter):
    """The transpose, conjugate or adjoint of a filter, which keeps the plans for them all."""

    def __init__(self, original: LinearFilter, transposed: bool, conjugate: bool) -> None:
        blocks = [size // original.graph.n_nodes for size in original.shape]
        super().__init__(original.graph, original.dtype, *(blocks[::-1] if transposed else blocks))
        self._original = original
        self._transposed = transposed
        self._conjugate = conjugate

    def _plan(self, transposed: bool, conjugate: bool) -> Runner:
        return self._original._plan(transposed ^ self._transposed, conjugate ^ self._conjugate)

    def _flipped(self, transposed: bool, conjugate: bool) -> LinearFilter:
        return self._original._flipped(transposed ^ self._transposed, conjugate ^ self._conjugate)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self._original, self._transposed, self._conjugate), {}

    @property
    def _attributes(self) -> str:
        """Those of the original that give this filter."""
        flips = (["T"] if self._transposed != self._conjugate else []) + ["H"] * self._conjugate
        return ".".join(flips)

    def __repr__(self) -> str:
        return f"{self._original!r}.{self._attributes}"

    def __reduce__(self) -> tuple[Any, ...]:
        return attrgetter(self._attributes), (self._original,)
