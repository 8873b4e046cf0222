"""Schur vectors from the strong components' own eigenvalues, carried downstream by substitution.

The subspace of the nodes so far, and all of the next stretch of components, together are invariant.
Each step keeps the wanted part of that. The eigenvalues stay on the diagonal of a triangle
throughout, so no growth between the components can move them.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gcrotmk

from ...._progress import Progress
from ...._types import Array
from ...linear.elimination import Elimination
from ..schur import Ranking, eigenvalues_of, leading
from ..spectral_radius import as_stack, separate
from .components import Components
from .nearest_eigenvalues import most_vectors

_STRETCH = 192  # nodes
_TINY = 24  # components up to this size are solved many at once
_DENSE = 600  # and up to this size, by a dense solver
_TIE = 1e-9
#: From a large component's matrix to its first Schur vectors and their triangle.
Solver: TypeAlias = Callable[[Any], tuple[Array, Array]]


class _Spectrum(NamedTuple):
    """Eigenvalues, nearest to 1 first. Those left out are farther than the k-th."""

    values: Array
    owners: Array  # the component of each
    forms: dict[int, tuple[Array, Array]]  # of the large components that had to be solved


class Swept(NamedTuple):
    vectors: Array
    triangle: Array
    drift: float  # the most that rounding on the way has moved a frequency


def _is_large(sizes: Array, k: int) -> Array:
    return sizes > max(_DENSE, most_vectors(k))


def _spectrum(components: Components, k: int, solve: Solver, progress: Progress) -> _Spectrum:
    blocks = separate(components.shift.copy(), components.part, components.sizes)
    numbers = np.argsort(components.sizes, kind="stable")
    values: list[Array] = [np.empty(0)]
    owners = [numbers[:0]]
    for size in np.unique(blocks.sizes[blocks.sizes <= _TINY]).tolist():
        first, last = np.searchsorted(blocks.sizes, [size, size + 1])
        stack = as_stack(blocks.between(first, last), size)
        values.append((stack if size == 1 else np.linalg.eigvals(stack)).ravel())
        owners.append(np.repeat(numbers[first:last], size))

    forms = {}
    bounds = blocks.bounds()
    others = np.flatnonzero(blocks.sizes > _TINY)
    nearest = np.sort(np.abs(1 - np.concatenate(values)))[:k]
    for j in others[np.argsort(-bounds[others], kind="stable")]:
        if nearest.size == k and 1 - bounds[j] > nearest[-1] + _TIE:
            break
        block = blocks.between(j, j + 1)
        if _is_large(blocks.sizes[j], k):
            forms[numbers[j]] = solve(block)
            values.append(eigenvalues_of(forms[numbers[j]][1]))
        else:
            values.append(np.linalg.eigvals(block.toarray()))
        owners.append(np.full(values[-1].size, numbers[j]))
        nearest = np.sort(np.r_[nearest, np.abs(1 - values[-1])])[:k]
        progress.step("strong components")

    # Of equal eigenvalues, those of the last components reach the fewest nodes.
    found = np.concatenate(values)
    parts = np.concatenate(owners)
    order = np.lexsort((-parts, -found.real.round(11), np.abs(1 - found).round(11)))
    return _Spectrum(found[order], parts[order], forms)


def _respond(block: Any, own: Array, inflow: Array, triangle: Array, progress: Progress) -> Array:
    """The X for which ``block X + inflow = X triangle``, all outside the invariant span of `own`.

    The eigenvalues that the block has left there are farther from 1 than those of the triangle.
    """
    elimination = Elimination(block)
    order = elimination.order

    def outside(x: Array) -> Array:
        return x - own @ (own.conj().T @ x)

    def as_operator(function: Callable[[Array], Array], dtype: Any) -> Any:
        return LinearOperator(block.shape, lambda x: outside(function(x)), dtype=dtype)

    def solve(value: complex, target: Array) -> Array:
        factors = None
        if elimination.is_mesh_like:  # a little off the value, which may be the block's own too
            factors = elimination.factorize(elimination.arrange(block), value + 1e-7, 0.01)

        def precondition(x: Array) -> Array:
            return x if factors is None else factors.solve(x[order])[np.argsort(order)]

        shifted = as_operator(lambda x: value * x - block @ x, target.dtype)
        inverse = as_operator(precondition, target.dtype)
        return gcrotmk(shifted, target, rtol=1e-13, atol=0, maxiter=60, M=inverse, m=30)[0]

    upper, turn = triangle, np.eye(len(triangle))
    if triangle.diagonal(-1).any():
        upper, turn = scipy.linalg.rsf2csf(upper, turn)
    x = outside(inflow @ turn)
    for j in range(len(upper)):
        x[:, j] = solve(upper[j, j], outside(x[:, j] - x[:, :j] @ upper[:j, j]))
        progress.step(f"{j + 1} of {len(upper)} vectors through a large component")
    x = x @ turn.conj().T
    return x if block.dtype.kind == "c" else x.real


def _cross(
    block: Any, form: tuple[Array, Array], inflow: Array, triangle: Array, progress: Progress
) -> tuple[Array, Array]:
    """An invariant subspace of a large component and the vectors so far, and its triangle."""
    own, own_triangle = form
    n_earlier = len(triangle)
    response = _respond(block, own, inflow, triangle, progress) if inflow.any() else inflow
    carried, factor = np.linalg.qr(np.vstack((response, np.eye(n_earlier))))
    inverse = np.triu(np.linalg.inv(factor))

    coupling = own.conj().T @ (block @ response + inflow)
    below = np.zeros((n_earlier, len(own_triangle)))
    matrix = np.block([[own_triangle, coupling @ inverse], [below, factor @ triangle @ inverse]])
    return np.hstack((np.vstack((own, below)), carried)), matrix


def _cuts(parts: Array, is_large: Array) -> Array:
    """Stretches of whole components, from the component of each node. A large one stands alone."""
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    firsts = np.unique(starts // _STRETCH, return_index=True)[1]
    return np.unique(np.r_[starts[firsts], starts[is_large[parts[starts]]], parts.size])


def sweep(
    components: Components,
    k: int,
    ranking: Ranking,
    solve: Solver,
    progress: Progress,
    *,
    n_spare: int = 0,
) -> Swept:
    """The first k Schur vectors, and up to `n_spare` more whose frequencies tie with the last."""
    spectrum = _spectrum(components, k, solve, progress)
    distances = np.abs(1 - spectrum.values)
    n_ties = np.count_nonzero(distances[k : k + n_spare] <= distances[k - 1] + _TIE)
    owners = np.sort(spectrum.owners[: k + n_ties])

    nodes = components.downstream(np.isin(components.part, owners))
    nodes = nodes[np.argsort(components.part[nodes], kind="stable")]
    parts = components.part[nodes]
    shift = sp.csr_array(components.shift[nodes][:, nodes])
    is_large = _is_large(components.sizes, k)

    last_reader = np.zeros(nodes.size, dtype=np.intp)
    np.maximum.at(last_reader, shift.indices, shift.tocoo().row)
    front = np.empty(0, dtype=np.intp)  # the nodes so far that later ones read
    front_rows = np.empty((0, 0), shift.dtype)
    triangle = np.empty((0, 0), shift.dtype)
    turns = []
    for start, stop in pairwise(_cuts(parts, is_large)):
        size = stop - start
        block = shift[start:stop, start:stop]
        inflow = shift[start:stop][:, front] @ front_rows
        n_wanted = int(np.searchsorted(owners, parts[stop - 1], side="right"))
        if is_large[parts[start]]:
            form = spectrum.forms.get(parts[start], (np.empty((size, 0)), np.empty((0, 0))))
            span, matrix = _cross(block, form, inflow, triangle, progress)
            turn, triangle = leading(matrix, n_wanted, ranking)
            turn = span @ turn
        else:
            below = np.zeros((len(triangle), size))
            matrix = np.block([[block.toarray(), inflow], [below, triangle]])
            turn, triangle = leading(matrix, n_wanted, ranking)
        turns.append((nodes[start:stop], turn[:size], turn[size:]))

        front = np.r_[front, start:stop]
        front_rows = np.vstack((front_rows @ turn[size:], turn[:size]))
        is_read = last_reader[front] >= stop
        front = front[is_read]
        front_rows = front_rows[is_read]
        progress.step(f"{stop:,} of {nodes.size:,} nodes")

    vectors = np.zeros((components.part.size, len(triangle)), shift.dtype)
    later = np.eye(len(triangle))
    for stretch, own, earlier in reversed(turns):
        vectors[stretch] = own @ later
        later = earlier @ later
    drift = np.sort(np.abs(1 - eigenvalues_of(triangle)))[:k] - distances[:k]
    return Swept(vectors, triangle, float(np.abs(drift).max()))
