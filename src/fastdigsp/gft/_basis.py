"""What every transform returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import as_count, check_memory
from .._solvers.eigen.canonical import runs
from .._types import Array
from ..graph import Digraph
from ..graph._signals import as_signals
from . import _pitfalls
from ._transform import Frozen, as_coefficients, as_gains, in_precision_of


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Basis(Frozen):
    """K frequency components on N nodes, low frequency first. The transforms of `fd.gft` make one.

    It is held in double precision, and returns results in the precision of their input.

    Attributes
    ----------
    kind : str
        The name of the transform.
    graph : Digraph
    vectors : (N, K) array
        The components, each of unit 2-norm.
    frequencies : (K,) array
        In ascending order. Each transform says what they measure.
    eigenvalues : (K,) array or None
        Of the shift or Laplacian, for the transforms that decompose one.
    groups : (K,) array
        Numbers the invariant subspaces from 0. Within one, the vectors are a matter of convention.
    couplings : (K,) array or None
        For ``"jordan"``: ``(S - eigenvalues[j]) v[j] = couplings[j] v[j - 1]``.
    condition_number : float
        The product of the 2-norms of `forward` and `inverse`; 1 for orthonormal vectors.
    residual : float or None
        The largest error of an eigenvector or invariant subspace, relative to the matrix's norm.
    converged : bool
    n_iter : int
        The steps of an iterative method, and otherwise 0.
    objective : float or None
        What ``"spread"`` or ``"min_cut"`` minimised.

    Examples
    --------
    >>> basis = fd.gft.eigen(fd.graphs.cycle(4))
    >>> basis.frequencies.round(3)
    array([0.   , 1.414, 1.414, 2.   ])
    >>> basis.filter([3, 1, 3, 1], lambda frequency: frequency < 1.5).round(9)
    array([2., 2., 2., 2.])
    """

    kind: str
    graph: Digraph
    vectors: Array
    frequencies: NDArray[np.float64]
    groups: NDArray[np.intp]
    eigenvalues: Array | None = None
    couplings: Array | None = None
    condition_number: float = 1.0
    residual: float | None = None
    converged: bool = True
    n_iter: int = 0
    objective: float | None = None
    # The (K, N) matrix of `forward`, unless that is the adjoint of the vectors.
    _dual: Array | None = field(default=None)

    def __repr__(self) -> str:
        n_nodes, size = self.vectors.shape
        text = f"Basis {self.kind!r} of {size:,} vectors on {n_nodes:,} nodes"
        search = f", converged={self.converged}, n_iter={self.n_iter}"
        is_iterative = self.n_iter or not self.converged
        return f"<{text}{search if is_iterative else ''}>"

    @property
    def dispersion(self) -> float:
        """The sum of the squared gaps between neighbouring frequencies."""
        return float(np.square(np.diff(self.frequencies)).sum())

    @property
    def dispersion_bound(self) -> float:
        """The least dispersion between these two ends, which evenly spaced frequencies have."""
        return float(np.ptp(self.frequencies) ** 2 / max(self.frequencies.size - 1, 1))

    @property
    def chains(self) -> list[NDArray[np.intp]]:
        """For ``"jordan"``, the columns of each chain, from its eigenvector up."""
        if self.couplings is None:
            raise AttributeError(f"Only a 'jordan' basis has chains, and this is {self.kind!r}.")
        return np.split(np.arange(self.couplings.size), np.flatnonzero(self.couplings == 0)[1:])

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.frequencies.shape

    @property
    def _is_complex(self) -> bool:
        return self.vectors.dtype.kind == "c"

    def _analyze(self, signals: Array) -> Array:
        if self._dual is not None:
            return self._dual @ signals
        return (self.vectors.T @ signals.conj()).conj()

    @cached_property
    def _parts(self) -> _pitfalls.Parts:
        return _pitfalls.Parts.of(self.graph)

    def _check_size(
        self, results: Array, signals: Array, effect: str, limit: float, gain: float = 1.0
    ) -> None:
        """Warn if results are `limit` times as large as an orthonormal basis could make them."""
        if self.condition_number < limit or not gain:
            return
        factor = _pitfalls.amplification(results, signals) / gain
        if factor >= limit:
            effect = effect.format(f"{factor:,.0f}")
            _pitfalls.warn_amplified(self.graph, self.kind, self.condition_number, effect)

    def _coefficients(self, signals: Array, limit: float) -> Array:
        coefficients = self._analyze(signals)
        effect = "Coefficients of up to {} times the norm of the signal cancel each other."
        self._check_size(coefficients[:, None], signals, effect, limit)
        return coefficients

    def _check_low_pass(self, gains: Array) -> None:
        width = int(np.count_nonzero(gains))
        if 0 < width < gains.size and gains[:width].all():
            band = self.vectors[:, :width]
            _pitfalls.check_band(self._parts, band, "Widen the band to", may_be_means=True)

    def forward(self, x: ArrayLike) -> Array:
        """The coefficients of signals: ``(N,)`` to ``(K,)``, or ``(N, m)`` to ``(K, m)``.

        A partial basis gives the first K coefficients of the full transform, except within a
        repeated eigenvalue of which it holds only a part.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If the basis is so oblique that a coefficient is 2 √N times the norm of its signal, and
            at least ten times.
        """
        signals = as_signals(x, self.graph)
        limit = _pitfalls.most_cancellation(len(signals))
        return in_precision_of(signals, self._coefficients(signals, limit))

    def inverse(self, c: ArrayLike) -> Array:
        """The signals with these coefficients: ``vectors @ c``."""
        coefficients = as_coefficients(c, self.frequencies.size)
        return in_precision_of(coefficients, self.vectors @ coefficients)

    def filter(
        self, x: ArrayLike, response: ArrayLike | Callable[[NDArray[np.float64]], ArrayLike]
    ) -> Array:
        """Scale each frequency component of signals by a gain.

        Parameters
        ----------
        x : (N,) or (N, n_signals) array
        response : (K,) array, or a function from `frequencies` to one

        Returns
        -------
        array shaped like `x`
            It is real if `x` and the filter are, as when conjugate components have equal real
            gains.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If the basis is so oblique that a signal grows ten times more than by the largest gain.
        IdentifiabilityWarning
            If the gains keep only a low band that counts the components of the graph.
        """
        signals = as_signals(x, self.graph)
        gains = as_gains(response, self.frequencies)
        self._check_low_pass(gains)

        result = self.vectors @ (gains * self._analyze(signals).T).T
        effect = "The filter amplifies the signal {} times more than its largest gain."
        gain = float(np.abs(gains).max())
        self._check_size(result[None], signals, effect, _pitfalls.MOST_AMPLIFICATION, gain)

        if result.dtype.kind == "c" and signals.dtype.kind != "c" and self._is_real(gains):
            result = result.real.copy()
        return in_precision_of(signals, result)

    def _is_real(self, gains: Array) -> bool:
        """Whether the filter is a real matrix. A probe decides, so the dtype never depends on x."""
        probe = np.random.default_rng(0).standard_normal(self.graph.n_nodes)
        coefficients = gains * self._analyze(probe)
        error = 1e-13 * max(self.condition_number, 100) * np.abs(coefficients).sum()
        return bool(np.linalg.norm((self.vectors @ coefficients).imag) <= error)

    def components(self, x: ArrayLike) -> Array:
        """The part of the signals in each group, as an array of shape ``(n_groups, *x.shape)``.

        These do not depend on the choice of vectors within a group, and in a full basis they add up
        to `x`. It warns as `forward` does, if a part is far larger than its signal.
        """
        signals = as_signals(x, self.graph)
        spans = runs(self.groups)
        check_memory(
            32 * len(spans) * signals.size,
            f"{len(spans):,} components of signals of shape {signals.shape}",
            "Pass fewer signals at a time.",
        )
        coefficients = self._analyze(signals)
        parts = np.stack([self.vectors[:, span] @ coefficients[span] for span in spans])
        effect = "Parts of up to {} times the norm of the signal cancel each other."
        self._check_size(parts, signals, effect, _pitfalls.most_cancellation(len(signals)))
        return in_precision_of(signals, parts)

    def projector(self, group: int) -> Array:
        """The N × N matrix that gives one of the `components`."""
        spans = runs(self.groups)
        n = self.graph.n_nodes
        if as_count(group, "group", minimum=0) >= len(spans):
            raise ValueError(f"group must be less than {len(spans)}, not {group}.")
        check_memory(self.vectors.itemsize * n * n, f"A {n:,} × {n:,} projector", "Use components.")
        vectors = self.vectors[:, spans[group]]
        return vectors @ (vectors.conj().T if self._dual is None else self._dual[spans[group]])


def check_partial(basis: Basis) -> bool:
    """Warn if the k lowest frequencies only count components. Returns whether they do."""
    n_nodes, size = basis.vectors.shape
    return size < n_nodes and _pitfalls.check_band(basis._parts, basis.vectors, "Raise k to")
