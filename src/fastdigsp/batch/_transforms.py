"""A Fourier transform in the guise of a filter, which is what the loops over chunks take."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..filters._linear import LinearFilter, Runner
from ..gft import Basis
from ..gft._bands import Bands
from ..gft._causal import Causal
from ..gft._transform import Transform


class _Forward(NamedTuple):
    transform: Basis | Transform

    def run(self, x: Array, out: Array) -> None:
        transform = self.transform
        quiet = {"progress": False} if isinstance(transform, Bands) else {}
        out[...] = transform.forward(x, **quiet).reshape(out.shape)

    def work_bytes(self, row_bytes: int) -> int:
        if isinstance(
            self.transform, Basis
        ):  # a conjugate copy and the result, in double precision
            return 4 * sum(self.transform.vectors.shape) * row_bytes
        return self.transform._work_bytes(row_bytes)


class Analysis(LinearFilter):
    """`forward`, with the coefficients of a signal in one column. It has no transpose."""

    def __init__(self, transform: Basis | Transform) -> None:
        super().__init__(transform.graph, np.dtype(complex if transform._is_complex else float))
        self.shape = math.prod(transform._shape), transform.graph.n_nodes
        self._transform = transform

    def _plan(self, transposed: bool, conjugate: bool) -> Runner:
        return _Forward(self._transform)

    def _arguments(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self._transform,), {}


def as_analysis(H: Any) -> Any:
    """A filter for a transform; anything else as it is."""
    if isinstance(H, Causal):
        return H._difference
    return Analysis(H) if isinstance(H, Basis | Transform) else H


def stacked_shape(H: Any) -> tuple[int, ...] | None:
    """That of one signal's coefficients, if they have several axes and so are stacked."""
    return H._shape if isinstance(H, Transform) and len(H._shape) > 1 else None
