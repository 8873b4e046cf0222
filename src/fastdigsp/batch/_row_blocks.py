"""Runs a filter's recurrence on Dask, with each task holding only some rows of the matrices.

The state of a block is its rows of each panel. At every step it is sent the rows of other blocks
that its edges come from, and no others.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._kernels import Assign, Emit, Load, Plan, Product, Step, Term
from .._kernels.runtime.threads import one_thread
from .._kernels.shift.steps import Dot
from .._types import Array
from ..filters import LinearFilter
from ..filters._combined import Cascade, Power, Reordered, Sum
from ..filters._orthogonal import DoublePlan
from ..graph import Digraph
from ..graph._samples import double_dtype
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


class _Operand(NamedTuple):
    """A product within a step: the panel that it reads, and its matrix's number and block."""

    panel: int
    matrix: int
    block: Block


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
        assert not isinstance(item, Dot)  # only for resident panels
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
    if isinstance(H._plan(False, False), DoublePlan) and dtype != double_dtype(dtype):
        narrower = max(width // 2, 1)
        return by_row_blocks(H, x, double_dtype(dtype), narrower, count).astype(dtype)
    return _recurrence_by_row_blocks(H, x, dtype, width, count)


class _Tasks:
    """Dask's tasks for a plan. A key ends in the numbers of a block of rows and of a chunk."""

    def __init__(
        self, plan: Plan, bounds: Array, columns: Any, dtype: np.dtype[Any], token: str
    ) -> None:
        self.tasks: dict[Any, Any] = {}
        self._plan = plan
        self._bounds = bounds
        self._columns = columns
        self._dtype = dtype
        self._token = token
        self._n_blocks = len(bounds) - 1
        self._matrices: dict[tuple[Any, int], tuple[int, list[Block]]] = {}

    def _key(self, kind: str, *where: int) -> tuple[Any, ...]:
        return (f"{kind}-{self._token}", *where)

    def _parcel(self, kind: str, *where: int, value: Any, n_bytes: int = 0) -> tuple[Any, ...]:
        key = self._key(kind, *where)
        self.tasks[key] = (Parcel(value, n_bytes),)
        return key

    def _operand(self, item: Product, row_block: int) -> _Operand:
        """Each matrix is split once, however many steps use it."""
        stencil = item.stencil
        if (stencil, item.matrix) not in self._matrices:
            values = stencil.values[item.matrix]
            values = values.conj() if self._plan.conjugate else values
            shape = stencil.n_nodes, stencil.n_nodes
            matrix = sp.csr_array((values, stencil.indices, stencil.indptr), shape=shape)
            blocks = [Block(matrix, self._bounds, k) for k in range(self._n_blocks)]
            self._matrices[stencil, item.matrix] = len(self._matrices), blocks
        number, blocks = self._matrices[stencil, item.matrix]
        return _Operand(item.panel, number, blocks[row_block])

    def _halo(self, operand: _Operand, time: int, row_block: int, chunk: int) -> list[Any]:
        """The tasks that fetch the rows of other blocks which a product reads."""
        keys = []
        for other, rows in operand.block.needs.items():
            wanted = self._parcel("rows", operand.matrix, row_block, other, value=rows)
            before = self._key("state", time - 1, other, chunk)
            key = self._key("halo", time, operand.matrix, operand.panel, other, row_block, chunk)
            self.tasks[key] = partial(_rows_of, operand.panel), before, wanted
            keys.append(key)
        return keys

    def _inputs(self, row_block: int, chunk: int) -> list[Any]:
        row_chunks = range(row_block, self._columns.numblocks[0], self._n_blocks)
        return [(self._columns.name, k, chunk) for k in row_chunks]

    def add_step(self, time: int, row_block: int) -> None:
        step = self._plan.steps[time]
        rows = slice(*self._bounds[row_block : row_block + 2])
        localized = _localized(step, rows, self._dtype, self._plan.conjugate)
        operations = self._parcel("step", time, row_block, value=localized)
        operands = [self._operand(item, row_block) for item in _products(step)]
        blocks = [
            self._parcel("block", matrix, row_block, value=block, n_bytes=block.n_bytes)
            for _, matrix, block in operands
        ]
        advance = partial(_advance, self._dtype, [operand.panel for operand in operands])
        is_loading = any(isinstance(item, Load) for item in step)

        for chunk in range(self._columns.numblocks[1]):
            before = self._key("state", time - 1, row_block, chunk) if time else None
            inputs = self._inputs(row_block, chunk) if is_loading else []
            halos = [self._halo(operand, time, row_block, chunk) for operand in operands]
            after = self._key("state", time, row_block, chunk)
            self.tasks[after] = advance, before, operations, inputs, blocks, halos

    def add_outputs(self, n_outputs: int) -> str:
        """Returns the name of the array that they make."""
        last = len(self._plan.steps) - 1
        n_chunks = self._columns.numblocks[1]
        for output, row_block, chunk in np.ndindex(n_outputs, self._n_blocks, n_chunks):
            key = self._key("filtered", output * self._n_blocks + row_block, chunk)
            self.tasks[key] = partial(_output, output), self._key("state", last, row_block, chunk)
        return self._key("filtered")[0]


def _recurrence_by_row_blocks(
    H: LinearFilter, x: Any, dtype: np.dtype[Any], width: int, count: int
) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.tokenize import tokenize

    plan = H._plan(False, False)
    if not isinstance(plan, Plan):
        raise TypeError(
            "row_blocks needs a filter with a fixed number of steps, not a Rational or a transform."
        )
    n = H.graph.n_nodes
    n_outputs = H.shape[0] // n
    bounds = _bounds(plan.stencil.indptr, min(count, n))
    heights = tuple(np.diff(bounds).tolist())
    columns = with_columns(x, heights * (H.shape[1] // n), width)

    builder = _Tasks(plan, bounds, columns, dtype, tokenize(fingerprint(H), columns.name))
    for time, row_block in np.ndindex(len(plan.steps), len(heights)):
        builder.add_step(time, row_block)
    name = builder.add_outputs(n_outputs)

    graph = HighLevelGraph.from_collections(name, builder.tasks, [columns])
    chunks = heights * n_outputs, columns.chunks[1]
    result = da.Array(graph, name, chunks, meta=np.empty((0, 0), dtype))
    return result[:, 0] if x.ndim == 1 else result
