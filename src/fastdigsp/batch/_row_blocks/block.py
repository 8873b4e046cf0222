"""What one worker holds of the graph, and what it does with a chunk of signals."""

from __future__ import annotations

from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._checks import as_numbers
from ..._kernels import Plan, Product, Stencil, Step, Term
from ..._kernels.runtime.threads import one_thread
from ..._kernels.shift.steps import terms_of
from ..._types import Array
from . import spares
from .partition import Partition, layers
from .rounds import Round, into_rounds, with_terms
from .rows import excerpt
from .tapering import Taper, TaperedPlan

ALL_ROWS = -1
#: The start of the name of each task that needs a block, whose number comes next in its key.
PLACED = "rowblock-"


class Recurrence(NamedTuple):
    """A filter's plan, without all that has been prepared for it."""

    stencil: Stencil
    steps: list[Step]
    conjugate: bool
    n_outputs: int

    @property
    def stencils(self) -> list[Stencil]:
        sources = (source for _, source in terms_of(*self.steps))
        others = (source.stencil for source in sources if isinstance(source, Product))
        return list(dict.fromkeys([self.stencil, *others]))


class Block:
    """The recurrence on a block's own nodes and its halo, numbered in that order.

    A *state* is an array of shape (panels, those nodes, signals).
    """

    def __init__(
        self, recurrence: Recurrence, partition: Partition, index: int, depth: int
    ) -> None:
        stencils = recurrence.stencils
        own = partition.nodes_of(index)
        shells = list(islice(layers(stencils, own), depth))
        halo = np.sort(np.concatenate([own[:0], *shells]))
        inner = np.sort(np.concatenate([own[:0], *shells[:-1]]))
        nodes = np.concatenate((own, halo))
        groups = [own, inner] if depth else [own[:0]]
        excerpts = {each: excerpt(each, nodes, groups) for each in stencils}

        def localized(term: Term) -> Term:
            coefficient, source = term
            if isinstance(coefficient, np.ndarray) and coefficient.ndim:
                coefficient = coefficient[nodes]
            if isinstance(source, Product):
                source = source._replace(stencil=excerpts[source.stencil])
            return Term(coefficient, source)

        steps = with_terms(recurrence.steps, localized)
        self._rounds: list[Round] = into_rounds(steps, recurrence.n_outputs, depth)
        self._stencil = excerpts[recurrence.stencil]
        self._conjugate = recurrence.conjugate
        self._hops = np.zeros(nodes.size, np.min_scalar_type(depth))
        for hop, shell in enumerate(shells, 1):
            self._hops[own.size + np.searchsorted(halo, shell)] = hop
        self._own = own
        self._halo = halo
        self._bounds = partition.bounds
        self._halo_owners = partition.blocks_of(halo)
        self._n_bytes = 2 * sum(each.n_bytes for each in excerpts.values()) + nodes.nbytes

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_plans", "_spares")
        }

    def __sizeof__(self) -> int:
        """With the kernels' copy of the edges. Dask moves a task to its largest input."""
        return self._n_bytes

    @cached_property
    def _plans(self) -> list[Plan]:
        taper = Taper(self._stencil, self._hops)
        return [TaperedPlan(taper, each.steps, conjugate=self._conjugate) for each in self._rounds]

    def _within(self, nodes: Array, number: int) -> tuple[slice, Array]:
        """The sorted nodes that lie in a range, or in `ALL_ROWS`: where among them, and there."""
        low, high = self._bounds[[0, -1] if number == ALL_ROWS else [number, number + 1]]
        part = slice(*np.searchsorted(nodes, (low, high)))
        return part, nodes[part] - low

    def wanted_from_range(self, number: int) -> Array:
        return np.concatenate([self._within(each, number)[1] for each in (self._own, self._halo)])

    def wanted_from_block(self, other: int) -> Array:
        return self._halo[self._halo_owners == other]

    def _run(self, number: int, state: Array, *, may_overwrite: bool) -> Array:
        self._spares = spares.hold()
        _, n_nodes, width = state.shape
        shape = self._rounds[number].n_outputs, n_nodes, width
        result = (
            state if may_overwrite and state.shape == shape else spares.empty(shape, state.dtype)
        )
        if width:
            with one_thread():  # Dask's own threads fill the cores
                self._plans[number].run(state.reshape(-1, width), result.reshape(-1, width))
        return result

    def start(self, pieces: list[list[Array]], ranges: list[int], dtype: np.dtype[Any]) -> Array:
        """The first round, from a piece of each range for each block of the input.

        A lone piece is overwritten: it is a copy that was made for this task alone.
        """
        if len(pieces) == len(ranges) == 1:
            state = np.require(pieces[0][0], dtype, ["C", "A", "W"])[None]
            return self._run(0, state, may_overwrite=True)
        n_own = self._own.size
        shape = len(pieces), n_own + self._halo.size, pieces[0][0].shape[1]
        state = spares.empty(shape, dtype)
        for panel, parts in zip(state, pieces, strict=True):
            for number, piece in zip(ranges, parts, strict=True):
                own, places = self._within(self._own, number)
                panel[own] = piece[: places.size]
                panel[n_own:][self._within(self._halo, number)[0]] = piece[places.size :]
        return self._run(0, state, may_overwrite=True)

    def _shared(self, number: int) -> Array:
        """As a column, the panels whose halo a round reads."""
        return np.array(self._rounds[number].shared, dtype=np.intp)[:, None]

    def send(self, state: Array, number: int, wanted: Array) -> Array:
        """The rows of a state that another block needs for round `number`."""
        rows = np.searchsorted(self._own, wanted)
        return state[self._shared(number), rows]

    def advance(self, state: Array, number: int, others: list[int], halos: list[Array]) -> Array:
        """A later round. The halo is filled in place: no other task reads those rows of a state."""
        state = np.require(state, requirements=["C", "A", "W"])
        for other, halo in zip(others, halos, strict=True):
            rows = self._own.size + np.flatnonzero(self._halo_owners == other)
            state[self._shared(number), rows] = halo
        return self._run(number, state, may_overwrite=False)

    def deliver(self, state: Array, output: int, number: int) -> tuple[Array, Array]:
        """Its rows of one output that lie in a range: where in that range, and their values."""
        part, places = self._within(self._own, number)
        return places, state[output, part]


def pick(chunk: Any, wanted: Array) -> Array:
    """A copy of the rows of a chunk of the input that a block needs."""
    values = as_numbers(chunk, "signals")
    if not values.flags.c_contiguous:
        return values[wanted]
    piece = spares.empty((wanted.size, values.shape[1]), values.dtype)
    return values.take(wanted, axis=0, out=piece, mode="clip")  # "raise" would copy twice


def assemble(deliveries: list[tuple[Array, Array]]) -> Array:
    """A chunk of the output, from the blocks that own its rows."""
    first = deliveries[0][1]
    if len(deliveries) == 1:
        return first
    chunk = spares.empty((sum(len(rows) for rows, _ in deliveries), first.shape[1]), first.dtype)
    for rows, values in deliveries:
        chunk[rows] = values
    return chunk
