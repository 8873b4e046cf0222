"""SciPy operators that know their graph, and so can match a pandas signal by its labels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from .._types import Array
from ..graph import Digraph
from ..graph._signals import as_signals


def _times_adjoint(operator: LinearOperator, x: Array) -> Any:
    return operator.rmatvec(x) if x.ndim == 1 else operator.rmatmat(x)


class NodeOperator(LinearOperator):
    """Its rows and its columns are blocks of N nodes. So are those of what is made from it."""

    def __init__(self, graph: Digraph, dtype: np.dtype[Any], shape: tuple[int, int]) -> None:
        super().__init__(dtype, shape)
        self._graph = graph

    @property
    def graph(self) -> Digraph:
        """The graph that it was built on."""
        return self._graph

    def apply(self, x: ArrayLike) -> Array:
        raise NotImplementedError

    def _summary(self) -> list[str]:
        """What `repr` shows after the shape and the dtype."""
        return []

    def __repr__(self) -> str:
        parts = [
            f"{type(self).__name__.lstrip('_')} {self.shape}",
            str(self.dtype),
            *self._summary(),
        ]
        return f"<{', '.join(parts)}>"

    def _checked(self, x: Any, axis: int) -> Any:
        n_blocks = self.shape[axis] // self._graph.n_nodes
        return x if issparse(x) else as_signals(x, self._graph, n_blocks=n_blocks)

    def _derived(self, result: Any) -> Any:
        if not isinstance(result, LinearOperator) or result.shape[1] % self._graph.n_nodes:
            return result
        backward = partial(_times_adjoint, result)
        return Wrapped(self._graph, result.dtype, result.shape, result.dot, backward)

    def dot(self, x: Any) -> Any:
        if type(x) is not np.ndarray and (isinstance(x, LinearOperator) or np.isscalar(x)):
            return self._derived(super().dot(x))
        return self._matmat(x)

    def __matmul__(self, x: Any) -> Any:
        return self.apply(x) if type(x) is np.ndarray else super().__matmul__(x)

    def __rmul__(self, x: Any) -> Any:
        return self.dot(x) if np.isscalar(x) else super().__rmul__(x)

    def __truediv__(self, x: Any) -> Any:
        return self._derived(super().__truediv__(x))

    def __add__(self, x: Any) -> Any:
        return self._derived(super().__add__(x))

    def __neg__(self) -> Any:
        return self.dot(-1)

    def __pow__(self, p: Any) -> Any:
        return self._derived(super().__pow__(p))

    # SciPy's versions of these drop a pandas index, and report only "dimension mismatch".
    def matvec(self, x: Any) -> Any:
        return super().matvec(self._checked(x, 1))

    def matmat(self, X: Any) -> Any:
        return super().matmat(self._checked(X, 1))

    def rmatvec(self, x: Any) -> Any:
        return super().rmatvec(self._checked(x, 0))

    def rmatmat(self, X: Any) -> Any:
        return super().rmatmat(self._checked(X, 0))

    def _matvec(self, x: Any) -> Array:
        return self.apply(x)

    def _matmat(self, x: Any) -> Array:
        return self.apply(x.toarray() if issparse(x) else x)

    def _rmatvec(self, x: Any) -> Array:
        return self._adjoint()._matvec(x)

    def _rmatmat(self, x: Any) -> Array:
        return self._adjoint()._matmat(x)


class Wrapped(NodeOperator):
    """From its product and that of its adjoint, each on checked signals of one or two axes.

    It is what a filter and a foreign operator make together, and a sum in a pickle of 0.1.0.
    """

    def __init__(
        self,
        graph: Digraph,
        dtype: np.dtype[Any],
        shape: tuple[int, int],
        forward: Callable[[Any], Any],
        backward: Callable[[Any], Any],
    ) -> None:
        super().__init__(graph, dtype, shape)
        self._forward = forward
        self._backward = backward

    def apply(self, x: ArrayLike) -> Array:
        return self._forward(self._checked(x, 1))

    def _adjoint(self) -> Wrapped:
        return Wrapped(self._graph, self.dtype, self.shape[::-1], self._backward, self._forward)

    def _transpose(self) -> Any:
        return self._derived(super()._transpose())
