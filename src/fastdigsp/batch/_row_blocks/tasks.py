"""Dask's graph for a filter that is split into blocks of rows."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..._kernels import Plan
from ..._kernels.shift.mapped import MappedStencil, MappedTranspose
from ..._kernels.shift.steps import terms_of
from ...filters import LinearFilter
from ...filters._combined import Cascade, Power, Reordered, Sum
from ...filters._orthogonal import DoublePlan
from ...graph._samples import double_dtype
from .._dask import LazyFilter, Parcel, with_columns
from .._fingerprint import fingerprint
from .block import ALL_ROWS, PLACED, Block, Recurrence, assemble, pick
from .partition import Contacts, Partition, divide, survey

Key = tuple[Any, ...]


def _stays_in_file(recurrence: Recurrence) -> bool:
    """Whether a pickle of it holds nothing for each node or edge."""
    kinds = MappedStencil, MappedTranspose
    coefficients = (term.coefficient for term in terms_of(*recurrence.steps))
    is_mapped = all(isinstance(each, kinds) for each in recurrence.stencils)
    return is_mapped and all(map(np.isscalar, coefficients))


def _state(name: str, block: int, number: int, chunk: int) -> Key:
    """The key of what a block has after round `number`."""
    return f"{PLACED}state-{name}", block, number, chunk


def _opened(recipe: Parcel) -> Recurrence:
    """A saved one travels as a pickle of our own, so that the scheduler never opens its file."""
    recurrence: Recurrence = recipe.value
    return pickle.loads(recipe.value) if isinstance(recipe.value, bytes) else recurrence


def _divide(recipe: Parcel, count: int) -> Parcel:
    """A transpose has the same edges between blocks as its source."""
    stencil = _opened(recipe).stencil
    return Parcel(divide(getattr(stencil, "source", stencil), count), 0)


def _survey(recipe: Parcel, partition: Parcel, block: int) -> list[Contacts]:
    recurrence = _opened(recipe)
    return survey(recurrence.stencils, partition.value, block, len(recurrence.steps) - 1)


def _load(recipe: Parcel, partition: Parcel, block: int, depth: int) -> Block:
    return Block(_opened(recipe), partition.value, block, depth)


def _unpack(parcel: Parcel) -> Any:
    return parcel.value


def _explore(recipe: Parcel, count: int, is_remote: bool) -> tuple[Parcel, list[Any]]:
    """The partition, and a survey of each block, made here or by Dask's current scheduler."""
    from dask.base import compute
    from dask.delayed import delayed

    def run(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
        if not is_remote:
            return [function(*arguments) for arguments in calls]
        return list(compute(*(delayed(function)(*arguments) for arguments in calls)))

    (partition,) = run(_divide, [(recipe, count)])
    blocks = range(partition.value.n_blocks)
    shared = delayed(partition) if is_remote else partition
    return partition, run(_survey, [(recipe, shared, block) for block in blocks])


class _Split:
    """A recurrence on its blocks. The signals are split too, into chunks of columns."""

    def __init__(
        self, H: LinearFilter, dtype: np.dtype[Any], width: int, count: int, is_saved: bool
    ) -> None:
        plan = H._plan(False, False)
        if not isinstance(plan, Plan):
            raise TypeError(
                "row_blocks needs a filter with a fixed number of steps, not a Rational or a "
                "transform."
            )
        n_nodes = H.graph.n_nodes
        self._n_outputs = H.shape[0] // n_nodes
        self._n_inputs = H.shape[1] // n_nodes
        self._dtype = dtype
        self._width = width
        recurrence = Recurrence(plan.stencil, plan.steps, plan.conjugate, self._n_outputs)
        is_remote = is_saved and _stays_in_file(recurrence)
        recipe = Parcel(pickle.dumps(recurrence) if is_remote else recurrence, 0)
        self._token = _token(recipe.value if is_remote else fingerprint(H), count)

        if "distributed" in sys.modules:  # or else there is no client
            from .placement import register

            register()
        partition, surveys = _explore(recipe, min(count, n_nodes), is_remote)
        self._partition: Partition = partition.value
        self._blocks = range(self._partition.n_blocks)
        depth = self._choose_rounds(len(plan.steps) - 1, surveys)
        self._find_contacts([found[: depth + 1] for found in surveys])
        self._lasting = self._lasting_tasks(recipe, partition, depth, is_remote)

    def _choose_rounds(self, n_hops: int, surveys: list[list[Contacts]]) -> int:
        """As few rounds as the halos allow, and then as shallow a halo as those need."""
        deepest = min(map(len, surveys)) - 1
        self._n_rounds = -(-n_hops // deepest) if n_hops else 1
        return -(-n_hops // self._n_rounds)

    def _find_contacts(self, surveys: list[list[Contacts]]) -> None:
        self._ranges_read = [sorted(set().union(*(c.ranges for c in found))) for found in surveys]
        self._blocks_read = [
            sorted(set().union(*(c.blocks for c in found[1:]))) for found in surveys
        ]
        self._writers = [
            [block for block in self._blocks if number in surveys[block][0].ranges]
            for number in self._blocks
        ]

    def _key(self, kind: str, *where: int) -> Key:
        return (f"{PLACED}{kind}-{self._token}", *where)

    def _lasting_tasks(
        self, recipe: Parcel, partition: Parcel, depth: int, is_remote: bool
    ) -> dict[Key, Any]:
        """Those that all signals share: the blocks, and the lists of the rows that each wants."""
        shared = f"partition-{self._token}", 0
        tasks: dict[Key, Any] = {shared: (partition,)} if is_remote else {}
        for block in self._blocks:
            key = self._key("block", block)
            if is_remote:
                tasks[key] = _load, recipe, shared, block, depth
            else:
                tasks[key] = _unpack, Parcel(_load(recipe, partition, block, depth), 0)
            for number in ALL_ROWS, *self._ranges_read[block]:
                tasks[self._key("inlet", block, number)] = Block.wanted_from_range, key, number
            for other in self._blocks_read[block]:
                tasks[self._key("border", block, other)] = Block.wanted_from_block, key, other
        return tasks

    def _add_start(
        self, tasks: dict[Key, Any], name: str, columns: Any, block: int, chunk: int
    ) -> None:
        def piece(first: int, number: int) -> Key:
            rows = first if number == ALL_ROWS else first + number
            key = f"piece-{name}", rows, block, chunk
            tasks[key] = pick, (columns.name, rows, chunk), self._key("inlet", block, number)
            return key

        ranges = [ALL_ROWS] if columns.numblocks[0] == 1 else self._ranges_read[block]
        firsts = range(0, columns.numblocks[0], len(self._blocks))
        pieces = [[piece(first, number) for number in ranges] for first in firsts]
        start = partial(Block.start, ranges=ranges, dtype=self._dtype)
        tasks[_state(name, block, 0, chunk)] = start, self._key("block", block), pieces

    def _add_round(
        self, tasks: dict[Key, Any], name: str, number: int, block: int, chunk: int
    ) -> None:
        def before(which: int) -> tuple[Key, Key, int]:
            return self._key("block", which), _state(name, which, number - 1, chunk), number

        others = self._blocks_read[block]
        halos = [(f"{PLACED}halo-{name}", other, block, number, chunk) for other in others]
        for other, key in zip(others, halos, strict=True):
            tasks[key] = Block.send, *before(other), self._key("border", block, other)
        tasks[_state(name, block, number, chunk)] = Block.advance, *before(block), others, halos

    def _add_outputs(self, tasks: dict[Key, Any], name: str, ranges: list[int], chunk: int) -> None:
        for rows, (output, number) in enumerate(product(range(self._n_outputs), ranges)):
            deliveries = []
            for block in self._blocks if number == ALL_ROWS else self._writers[number]:
                key = f"{PLACED}delivery-{name}", block, rows, chunk
                state = _state(name, block, self._n_rounds - 1, chunk)
                tasks[key] = Block.deliver, self._key("block", block), state, output, number
                deliveries.append(key)
            tasks[f"filtered-{name}", rows, chunk] = assemble, deliveries

    def __call__(self, x: Any) -> Any:
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        heights = tuple(np.diff(self._partition.bounds).tolist())
        is_whole = x.numblocks[0] == self._n_inputs == 1
        columns = with_columns(x, -1 if is_whole else heights * self._n_inputs, self._width)
        name = _token(self._token, columns.name, self._dtype.str)
        tasks = dict(self._lasting)
        for block, chunk in np.ndindex(len(heights), columns.numblocks[1]):
            self._add_start(tasks, name, columns, block, chunk)
            for number in range(1, self._n_rounds):
                self._add_round(tasks, name, number, block, chunk)

        ranges = list(self._blocks)
        if is_whole and self._partition.owners is not None:  # every block would feed every range
            ranges = [ALL_ROWS]
            heights = (sum(heights),)
        for chunk in range(columns.numblocks[1]):
            self._add_outputs(tasks, name, ranges, chunk)

        graph = HighLevelGraph.from_collections(f"filtered-{name}", tasks, [columns])
        chunks = heights * self._n_outputs, columns.chunks[1]
        return da.Array(graph, f"filtered-{name}", chunks, meta=np.empty((0, 0), self._dtype))


def _token(*items: Any) -> str:
    from dask.tokenize import tokenize

    return str(tokenize(repr(items)))


def _in_turn(stages: list[LazyFilter], x: Any) -> Any:
    for stage in stages:
        x = stage(x)
    return x


def _summed(scales: tuple[complex, ...], parts: list[LazyFilter], x: Any) -> Any:
    terms = [scale * part(x) for scale, part in zip(scales, parts, strict=True)]
    return sum(terms[1:], terms[0])


def by_row_blocks(
    H: LinearFilter, dtype: np.dtype[Any], width: int, count: int, is_saved: bool
) -> LazyFilter:
    """The parts of a combination are each split in their own way.

    With `is_saved`, the workers can open the file of which the graph is a map.
    """
    split = partial(by_row_blocks, dtype=dtype, width=width, count=count, is_saved=is_saved)
    stages: list[LazyFilter]
    if isinstance(H, Sum):
        stages = [partial(_summed, H._scales, list(map(split, H._parts)))]
    elif isinstance(H, Cascade):
        stages = list(map(split, H._parts[::-1]))
    elif isinstance(H, Power):
        stages = [split(H._parts[0])] * H._exponent
    elif isinstance(H, Reordered):
        inputs, outputs = H._rows()
        stages = [lambda x: x[inputs], split(H._parts[0]), lambda y: y[outputs]]
    elif isinstance(H._plan(False, False), DoublePlan) and dtype != double_dtype(dtype):
        stages = [split(H, dtype=double_dtype(dtype), width=max(width // 2, 1))]
    else:
        return _Split(H, dtype, width, count, is_saved)
    return lambda x: _in_turn(stages, x).astype(dtype)
