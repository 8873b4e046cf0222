"""The spectral radius of any sparse matrix.

The eigenvalues are those of the diagonal blocks that the strongly connected components give.
Each block goes to the first method that suits it, and is skipped if a bound shows it cannot win.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._types import Array
from ..._warnings import ConvergenceWarning
from ..linear.elimination import Elimination, hermitian_radius, perron_root
from . import krylov
from .balancing import balanced

_TOLERANCE = 1e-13
_TINY = 24  # blocks up to this size are solved densely, many at once
_DENSE_FIRST = 400  # for signed blocks: dense before ARPACK, and dense after it fails
_DENSE_AT_LAST = 3000
_GROWTH_STEPS = 4000
_WELL_KNIT = 5  # edges for each node


class Blocks(NamedTuple):
    """A block diagonal matrix, smallest blocks first."""

    matrix: Any
    sizes: Array
    starts: Array

    def between(self, first: int, last: int) -> Any:
        span = slice(self.starts[first], self.starts[last])
        return self.matrix[span, span]

    def bounds(self) -> Array:
        """For each block, the lesser of its greatest column sum and its greatest row sum."""
        with np.errstate(over="ignore"):
            sums = [np.ravel(abs(self.matrix).sum(axis=axis)) for axis in (0, 1)]
        return np.minimum(*(np.maximum.reduceat(line, self.starts[:-1]) for line in sums))


def spectral_radius(matrix: Any) -> float:
    """The largest modulus of an eigenvalue of a canonical CSR matrix."""
    matrix = matrix.astype(np.result_type(matrix.dtype, np.float64), copy=True)
    if matrix.dtype.kind == "c" and not matrix.data.imag.any():
        matrix = matrix.real.copy()

    n_parts, part = connected_components(abs(matrix), connection="strong")
    sizes = np.bincount(part)
    radius = float(np.abs(matrix.diagonal()[sizes[part] == 1]).max(initial=0))
    if n_parts == matrix.shape[0]:
        return radius

    blocks = separate(matrix, part, sizes)
    tiny_radius, is_open = _tiny_blocks(blocks)
    radius = max(radius, tiny_radius)

    bounds = blocks.bounds()
    remaining = np.flatnonzero(is_open)
    for k in remaining[np.argsort(-bounds[remaining], kind="stable")]:
        if bounds[k] > radius * (1 + _TOLERANCE):
            radius = max(radius, _irreducible(blocks.between(k, k + 1), radius))
    return radius


def separate(matrix: Any, part: Array, sizes: Array) -> Blocks:
    """Bring the nodes of each part together, and drop the entries between parts, in place."""
    if sizes.size > 1:
        matrix.data[np.repeat(part, np.diff(matrix.indptr)) != part[matrix.indices]] = 0
        matrix.eliminate_zeros()
        order = np.lexsort((part, sizes[part]))
        matrix = matrix[order][:, order]
        sizes = np.sort(sizes)
    return Blocks(matrix, sizes, np.concatenate(([0], np.cumsum(sizes))))


def _tiny_blocks(blocks: Blocks) -> tuple[float, Array]:
    """The greatest radius of those that a dense solver is sure of, and which blocks are left."""
    sizes = blocks.sizes
    radius = 0.0
    is_open = sizes > _TINY
    for size in np.unique(sizes[(sizes > 1) & (sizes <= _TINY)]):
        first, last = np.searchsorted(sizes, [size, size + 1])
        radii, errors = _dense(as_stack(blocks.between(first, last), int(size)))
        is_sure = errors <= 1e-11 * radii
        radius = max(radius, float(radii[is_sure].max(initial=0)))
        is_open[first:last] = ~is_sure
    return radius, is_open


def _dense(blocks: Array) -> tuple[Array, Array]:
    """The radius of each matrix in a stack, and how far noise at rounding level moves it."""
    noise = 1e-15 * np.random.default_rng(0).standard_normal(blocks.shape[-2:])
    scales = np.abs(blocks).max(axis=(-2, -1))
    blocks = blocks / scales[..., None, None]
    radii = np.abs(np.linalg.eigvals(blocks)).max(axis=-1)
    moved = np.abs(np.linalg.eigvals(blocks + noise)).max(axis=-1)
    with np.errstate(over="ignore"):
        return radii * scales, np.abs(moved - radii) * scales


def as_stack(matrix: Any, size: int) -> Array:
    """The diagonal blocks of a matrix that has nothing else."""
    entries = matrix.tocoo()
    blocks = np.zeros((matrix.shape[0], size), dtype=matrix.dtype)
    blocks[entries.row, entries.col % size] = entries.data
    return blocks.reshape(-1, size, size)


def _irreducible(block: Any, floor: float) -> float:
    """The radius of one block, or anything up to `floor` if it is no more than that."""
    radius = _single_cycle(block)
    if radius is not None:
        return radius

    scale = 2.0 ** (int(np.frexp(np.abs(block.data).max())[1]) - 1)  # dividing by it is exact
    block.data /= scale
    block.eliminate_zeros()
    if _has_removable_signs(block):
        radius = _nonnegative(abs(block), floor / scale)
    else:
        radius = 0.0 if krylov.is_nilpotent(block) else _signed(block)

    if radius is None:
        radius = krylov.growth_rate(balanced(block), _GROWTH_STEPS)
        warnings.warn(
            f"The outermost eigenvalues of a component of {block.shape[0]:,} nodes are too crowded "
            f"or ill-conditioned to resolve. Its spectral radius, {radius * scale:.4g}, is an "
            f"estimate from {_GROWTH_STEPS:,} power steps.",
            ConvergenceWarning,
            stacklevel=6,
        )
    return radius * scale


def _single_cycle(block: Any) -> float | None:
    """For d I plus one cycle, the eigenvalues are d plus the n-th roots of its weights' product."""
    n = block.shape[0]
    diagonal = block.diagonal()
    if block.nnz != (2 * n if diagonal[0] else n) or (diagonal != diagonal[0]).any():
        return None
    weights = block.data[block.indices != np.repeat(np.arange(n), np.diff(block.indptr))]
    modulus = float(np.exp(np.log(np.abs(weights)).mean()))
    if diagonal[0] == 0:
        return modulus
    roots = modulus * np.exp(1j * (np.angle(weights).sum() + 2 * np.pi * np.arange(n)) / n)
    return float(np.abs(diagonal[0] + roots).max())


def _has_removable_signs(block: Any) -> bool:
    """Whether flipping the signs of some nodes, and perhaps of the whole, gives ``abs(block)``."""
    if block.dtype.kind == "c":
        return False
    if block.data.min() > 0 or block.data.max() < 0:
        return True
    # Give each node a flipped twin. The twins stay apart exactly if every loop is positive.
    positive = block > 0
    negative = block < 0
    return any(
        connected_components(sp.bmat([[keep, flip], [flip, keep]]), directed=False)[0] == 2
        for keep, flip in ((positive, negative), (negative, positive))
    )


def _power_bounds(block: Any, floor: float) -> tuple[float, float]:
    """Collatz-Wielandt bounds on the Perron root, by power steps for as long as they pay."""
    column_sums = np.ravel(block.sum(axis=0))
    low = float(column_sums.min())
    high = float(column_sums.max())

    operator = krylov.as_operator(block)
    x = np.ones(block.shape[0])
    earlier_gap = np.inf
    for step in range(1000):
        if high - low <= _TOLERANCE * high or high <= floor or x.min() < 1e-200:
            break
        if step % 25 == 0:
            if high - low > 0.4 * earlier_gap:
                break
            earlier_gap = high - low

        y = operator @ x
        ratios = y / x
        low = max(low, float(ratios.min()))
        high = min(high, float(ratios.max()))
        x = y + low / 4 * x  # the shift damps the other eigenvalues of a periodic block
        x /= x.max()
    return low, high


def _by_arpack(block: Any, kind: str, n_restarts: int) -> float | None:
    """A short run as it stands, since balancing costs more than most matrices need in all."""
    radius = krylov.checked_radius(block, kind, n_restarts // 10)
    return krylov.checked_radius(balanced(block), kind, n_restarts) if radius is None else radius


def _nonnegative(block: Any, floor: float) -> float | None:
    low, high = _power_bounds(block, floor)
    if high - low <= _TOLERANCE * high or high <= floor:
        return high
    if block.nnz > max(_WELL_KNIT * block.shape[0], 10_000):  # its root tends to stand apart
        radius = krylov.checked_radius(block, "nonnegative", 5)
        if radius is not None:
            return radius
    elimination = Elimination(block)
    if not elimination.is_cheap:
        radius = _by_arpack(block, "nonnegative", 300)
        if radius is not None or not elimination.is_feasible:
            return radius
    return perron_root(block, elimination, low, high)


def _sure_dense(block: Any) -> float | None:
    radius, error = _dense(balanced(block).toarray())
    return float(radius) if error <= 1e-6 * radius else None


def _signed(block: Any) -> float | None:
    n = block.shape[0]
    if n <= _DENSE_FIRST:
        return _sure_dense(block)

    elimination = Elimination(block)
    if abs(block - block.conj().T).max() <= _TOLERANCE:
        radius = None if elimination.is_cheap else krylov.checked_radius(block, "hermitian", 300)
        if radius is None and elimination.is_feasible:
            return hermitian_radius(block, elimination, float(abs(block).sum(axis=1).max()))
        return radius
    radius = _by_arpack(block, "general", 30 if elimination.is_cheap else 300)
    return _sure_dense(block) if radius is None and n <= _DENSE_AT_LAST else radius
