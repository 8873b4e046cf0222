"""Chooses rows of a tall matrix one at a time, so that they make a well-conditioned matrix.

Each rule is a generator of row numbers. With A for the rows taken so far, none factorises a matrix
for a candidate. While A has fewer rows than columns, its singular values are those of its rows.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg

from ..._types import Array

_TIE = 1e-9  # scores this close, relatively, are equal, and the first row wins


def _squares(rows: Array) -> Array:
    flat = rows.view(np.float64)
    return np.einsum("ij,ij->i", flat, flat)


def _first_best(scores: Array, taken: list[int]) -> int:
    """Scores are not negative, and are overwritten."""
    scores[taken] = -1
    return int((scores >= (1 - _TIE) * scores.max()).argmax())


def _subtract_outer(matrix: Array, column: Array, row: Array) -> None:
    """``matrix -= outer(column, row)`` in place, for a C-ordered matrix."""
    name = "geru" if matrix.dtype.kind == "c" else "ger"
    scipy.linalg.get_blas_funcs(name, (matrix,))(-1, row, column, a=matrix.T, overwrite_a=True)


def _greedy(vectors: Array, *, by_error: bool) -> Iterator[int]:
    """Raise the determinant of A's Gram matrix most, or lower the trace of its inverse most."""
    size = vectors.shape[1]
    rest = vectors.copy()
    taken: list[int] = []
    # Each row is `shares` of the rows taken, plus `rest`, which is orthogonal to them.
    shares = np.zeros_like(rest) if by_error else rest[:0]
    for k in range(size):
        scores = _squares(rest)
        j = _first_best(scores / (1 + _squares(shares)) if by_error else scores, taken)
        taken.append(j)
        yield j

        along = rest @ (rest[j].conj() / scores[j])
        _subtract_outer(rest, along, rest[j].copy())
        if by_error:
            _subtract_outer(shares, along, shares[j] - (np.arange(size) == k))

    inverse = np.linalg.inv(vectors[taken])
    solved = vectors @ (inverse @ inverse.conj().T)  # each row times the inverse Gram matrix
    conjugates = vectors.conj()
    while len(taken) < len(vectors):
        leverages = np.maximum(np.einsum("ij,ij->i", solved, conjugates).real, 0)
        scores = _squares(solved) / (1 + leverages) if by_error else leverages.copy()
        j = _first_best(scores, taken)
        taken.append(j)
        yield j

        _subtract_outer(solved, solved @ conjugates[j] / (1 + leverages[j]), solved[j].copy())


def _raised_eigenvalue(gaps: Array, weights: Array) -> float:
    """How far the lowest eigenvalue of ``diag(0, *gaps)`` rises on adding ``z z^H``.

    `weights` are the squares of z. This is the first root of the secular equation, by bisection.
    """
    low = 0.0
    high = min(weights[0], gaps.min(initial=np.inf))
    while high - low > 1e-13 * high and high > 1e-200:
        rise = (low + high) / 2
        if weights[0] > rise * (1 + (weights[1:] / (gaps - rise)).sum()):
            low = rise
        else:
            high = rise
    return low


def _raises_most(gaps: Array, lowest: Array, others: Array, taken: list[int]) -> int:
    """The row that most raises the lowest eigenvalue, given its squares along the eigenvectors.

    The secular function of a row is negative at a value just if the row would do better. So one
    product with the best value so far discards nearly all rows, and a few find the best.
    """
    lowest[taken] = -1
    rivals = np.arange(len(lowest))
    best = _first_best(lowest.copy(), taken)
    rise = 0.0
    while rivals.size:
        rise = max(rise, _raised_eigenvalue(gaps, np.r_[lowest[best], others[best]]))
        bar = rise * (1 + _TIE)
        if bar >= gaps.min(initial=np.inf):
            break

        rows = others if rivals.size == len(lowest) else others[rivals]
        margins = lowest[rivals] / (1 + rows @ (1 / (gaps - bar)))
        is_better = margins > bar
        rivals = rivals[is_better]
        if rivals.size:
            best = int(rivals[_first_best(margins[is_better], [])])
            rivals = rivals[rivals != best]
    return best


def _by_smallest_singular_value(vectors: Array) -> Iterator[int]:
    size = vectors.shape[1]
    taken = [_first_best(_squares(vectors), [])]
    yield taken[0]
    while len(taken) < len(vectors):
        _, values, right = np.linalg.svd(vectors[taken], full_matrices=len(taken) < size)
        poles = np.r_[values, np.zeros(size - values.size)][::-1] ** 2
        coordinates = vectors @ right[::-1].conj().T
        weights = np.square(coordinates.real)
        if vectors.dtype.kind == "c":
            weights += np.square(coordinates.imag)

        n_lowest = max(size - len(taken), 1)
        lowest = weights[:, :n_lowest].sum(axis=1)
        others = weights[:, n_lowest:]
        gaps = poles[n_lowest:] - poles[0]
        is_tied = gaps <= _TIE * poles[0]
        if is_tied.any():  # no one row can raise a repeated value, so take the one that helps most
            taken.append(_first_best(lowest + others[:, is_tied].sum(axis=1), taken))
        else:
            taken.append(_raises_most(gaps, lowest, others, taken))
        yield taken[-1]


#: From a C-ordered matrix of full column rank to its rows, the most useful first.
RULES: dict[str, Callable[[Array], Iterator[int]]] = {
    "singular": _by_smallest_singular_value,
    "mse": lambda vectors: _greedy(vectors, by_error=True),
    "qr": lambda vectors: _greedy(vectors, by_error=False),
}
