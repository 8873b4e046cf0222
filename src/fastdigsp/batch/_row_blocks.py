"""Runs a filter's recurrence on Dask, with each task holding only some rows of the matrices.

The state of a block is its rows of each panel. At every step it is sent the rows of other blocks
that its edges come from, and no others.
"""

from __future__ import annotations

from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._kernels import Assign, Emit, Load, Plan, Product, Step, Term
from .._kernels.runtime.threads import one_thread
from .._types import Array
from ..filters import LinearFilter
from ..filters._combined import Cascade, Power, Reordered, Sum
from ..graph import Digraph
from ._dask import Parcel, with_columns
from ._fingerprint import fingerprint

#: Panels by number, and output block k under ``-1 - k``.
State: TypeAlias = dict[int, Array]
#: Each operation: where it writes, and the input block to load or (coefficient, source) terms. A
#: source is a panel, or ``-1 - k`` for the step's product k.
Operations: TypeAlias = list[tuple[int, Any]]

_STRIP = 1024  # rows that are summed while they are in cache


class Block:
    """Some rows of a matrix. Its columns are those rows, and then the others that it reads."""

    def __init__(self, matrix: Any, bounds: Array, index: int) -> None:
        low, high = bounds[index : index + 2]
        part = slice(*matrix.indptr[[low, high]])
        starts = matrix.indptr[low : high + 1]
        sources = matrix.indices[part]
        is_own = (low <= sources) & (sources < high)
        halo, places = np.unique(sources[~is_own], return_inverse=True)
        columns = (sources - low).astype(sources.dtype)
        columns[~is_own] = high - low + places
        self._csr = (
            np.array(matrix.data[part]),
            columns,
            np.pad(starts - starts[0], (0, halo.size), "edge"),
        )
        self.n_bytes = sum(array.nbytes for array in self._csr)
        #: For each other block that it reads, which of that block's rows.
        self.needs = {
            other: rows - bounds[other]
            for other, rows in enumerate(np.split(halo, np.searchsorted(halo, bounds[1:-1])))
            if rows.size
        }

    def __getstate__(self) -> dict[str, Any]:
        return {"_csr": self._csr}

    @cached_property
    def _plan(self) -> Plan:
        stencil = Digraph.from_shift(sp.csr_array(self._csr, (self._csr[2].size - 1,) * 2))._stencil
        return Plan(stencil, [[Load(0)], [Emit(0, [Term(1, Product(stencil, 0))])]])

    def times(self, own: Array, halos: list[Array]) -> Array:
        rows = np.concatenate((own, *halos))
        with one_thread():
            self._plan.run(rows, rows)
        return rows[: len(own)]


def _rows_of(panel: int, state: State, rows: Parcel) -> Array:
    return state[panel][rows.value]


def _combined(terms: list[tuple[Array, Array]]) -> Array:
    total = terms[0][0] * terms[0][1]
    for first in range(0, len(total), _STRIP):
        rows = slice(first, first + _STRIP)
        for scale, values in terms[1:]:
            total[rows] += (scale[rows] if scale.ndim else scale) * values[rows]
    return total


def _advance(
    dtype: np.dtype[Any],
    panels: list[int],
    state: State | None,
    operations: Parcel,
    inputs: list[Array],
    blocks: list[Parcel],
    halos: list[list[Array]],
) -> State:
    state = dict(state or {})
    sums = [b.value.times(state[p], h) for b, p, h in zip(blocks, panels, halos, strict=True)]
    for target, terms in operations.value:
        if isinstance(terms, int):
            state[target] = inputs[terms].astype(dtype, copy=False)
        else:
            state[target] = _combined(
                [(scale, state[k] if k >= 0 else sums[-1 - k]) for scale, k in terms]
            )
    return state


def _output(block: int, state: State) -> Array:
    return state[-1 - block]


def _products(step: Step) -> list[Product]:
    terms = [term for item in step if not isinstance(item, Load) for term in item.terms]
    return list(dict.fromkeys(term.source for term in terms if isinstance(term.source, Product)))


def _localized(step: Step, rows: slice, dtype: np.dtype[Any], conjugate: bool) -> Operations:
    def scale(coefficient: Any) -> Array:
        values = np.asarray(coefficient)
        values = values[rows, None] if values.ndim else values
        return (values.conj() if conjugate else values).astype(dtype)

    products = _products(step)
    operations = list[tuple[int, Any]]()
    for item in step:
        if isinstance(item, Load):
            operations.append((item.panel, item.block))
            continue
        terms = [
            (scale(coefficient), source if isinstance(source, int) else -1 - products.index(source))
            for coefficient, source in item.terms
        ]
        operations.append((item.panel if isinstance(item, Assign) else -1 - item.block, terms))
    return operations


def _bounds(indptr: Array, count: int) -> Array:
    """Each block has about the same number of rows and edges together."""
    work = indptr + np.arange(indptr.size)
    return np.unique(np.searchsorted(work, np.linspace(0, work[-1], count + 1)))


def by_row_blocks(H: LinearFilter, x: Any, dtype: np.dtype[Any], width: int, count: int) -> Any:
    """The lazy ``H @ x``. The parts of a combination are each split in their own way."""
    apply = partial(by_row_blocks, dtype=dtype, width=width, count=count)
    if isinstance(H, Sum):
        terms = [scale * apply(part, x) for scale, part in zip(H._scales, H._parts, strict=True)]
        return sum(terms[1:], terms[0]).astype(dtype)
    if isinstance(H, Cascade | Power):
        for stage in H._parts * H._exponent if isinstance(H, Power) else H._parts[::-1]:
            x = apply(stage, x)
        return x.astype(dtype)
    if isinstance(H, Reordered):
        inputs, outputs = H._rows()
        return apply(H._parts[0], x[inputs])[outputs]
    return _recurrence_by_row_blocks(H, x, dtype, width, count)


def _recurrence_by_row_blocks(
    H: LinearFilter, x: Any, dtype: np.dtype[Any], width: int, count: int
) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.tokenize import tokenize

    n = H.graph.n_nodes
    plan = H._plan(False, False)
    if not isinstance(plan, Plan):
        raise TypeError("row_blocks needs a filter with a fixed number of steps, not a Rational.")
    bounds = _bounds(plan.stencil.indptr, min(count, n))
    heights = tuple(np.diff(bounds).tolist())
    n_inputs = H.shape[1] // n
    columns = with_columns(x, heights * n_inputs, width)
    count = len(heights)
    token = tokenize(fingerprint(H), columns.name)
    tasks: dict[Any, Any] = {}
    blocks: dict[tuple[Any, int], tuple[int, list[Block]]] = {}

    def parcel(kind: str, *where: int, value: Any, n_bytes: int = 0) -> Any:
        tasks[key := (f"{kind}-{token}", *where)] = (Parcel(value, n_bytes),)
        return key

    def split(item: Product) -> tuple[int, list[Block]]:
        if (known := (item.stencil, item.matrix)) not in blocks:
            values = item.stencil.values[item.matrix]
            stencil = item.stencil
            arrays = values.conj() if plan.conjugate else values, stencil.indices, stencil.indptr
            matrix = sp.csr_array(arrays, shape=(n, n))
            blocks[known] = len(blocks), [Block(matrix, bounds, i) for i in range(count)]
        return blocks[known]

    state = f"state-{token}"
    for (t, step), (i, ends) in product(enumerate(plan.steps), enumerate(pairwise(bounds))):
        operations = parcel(
            "step", t, i, value=_localized(step, slice(*ends), dtype, plan.conjugate)
        )
        matrices = [
            (item.panel, m, parts[i]) for item in _products(step) for m, parts in [split(item)]
        ]
        held = [parcel("block", m, i, value=b, n_bytes=b.n_bytes) for _, m, b in matrices]
        advance = partial(_advance, dtype, [panel for panel, _, _ in matrices])
        for c in range(columns.numblocks[1]):
            halos = [
                [(f"halo-{token}", t, k, i, j, c) for j in b.needs]
                for k, (_, _, b) in enumerate(matrices)
            ]
            for keys, (panel, m, block) in zip(halos, matrices, strict=True):
                for key, (j, rows) in zip(keys, block.needs.items(), strict=True):
                    wanted = parcel("rows", m, i, j, value=rows)
                    tasks[key] = partial(_rows_of, panel), (state, t - 1, j, c), wanted
            is_loading = any(isinstance(item, Load) for item in step)
            inputs = [(columns.name, k * count + i, c) for k in range(n_inputs * is_loading)]
            previous = (state, t - 1, i, c) if t else None
            tasks[state, t, i, c] = advance, previous, operations, inputs, held, halos

    name = f"filtered-{token}"
    n_outputs = H.shape[0] // n
    for k, i, c in np.ndindex(n_outputs, count, columns.numblocks[1]):
        tasks[name, k * count + i, c] = partial(_output, k), (state, len(plan.steps) - 1, i, c)
    graph = HighLevelGraph.from_collections(name, tasks, [columns])
    result = da.Array(
        graph, name, (heights * n_outputs, columns.chunks[1]), meta=np.empty((0, 0), dtype)
    )
    return result[:, 0] if x.ndim == 1 else result
