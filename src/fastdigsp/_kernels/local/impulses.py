"""Translates a recurrence into a program for sparse signals, and runs it on their columns."""

from __future__ import annotations

from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from ..._checks import check_memory
from ..._types import Array
from ..runtime.pool import checkpoint
from ..runtime.threads import get_num_threads
from ..shift.stencil import Stencil
from ..shift.steps import Assign, Load, PerColumn, PerEntry, Product, Step, Term
from ._impulses import Interpreter
from .edges import Columns, OutEdges, in_batches, out_edges, side_by_side

_MOST_COLUMNS = 1024  # in a batch, after each of which the size of the result is checked


class Action(IntEnum):
    ADD = 0  # target += scale * source
    MULTIPLY = 1  # target = matrix @ source
    MOVE = 2  # target = source, which becomes zero
    REACH = 3  # target = 1 at the input's nodes and their descendants


class Instruction(NamedTuple):
    """The `Instruction` of impulses.hpp."""

    action: Action
    target: int
    source: int
    scale: complex = 1
    node_scale: Array | None = None
    edges: OutEdges | None = None


class Program(NamedTuple):
    """Its slots are sparse vectors: the blocks of the input, those of the output, and the rest."""

    instructions: list[Instruction]
    n_nodes: int
    n_inputs: int
    n_outputs: int
    n_slots: int

    @property
    def full_work(self) -> int:
        """The nodes and edges that its products visit on a signal that is nowhere zero."""
        matrices = (each.edges for each in self.instructions if each.edges is not None)
        return sum(self.n_nodes + edges.targets.size for edges in matrices)


class _Translator:
    def __init__(self, n_inputs: int, n_outputs: int) -> None:
        self.instructions: list[Instruction] = []
        self._first_output = n_inputs
        self._total = n_inputs + n_outputs  # the slot in which each sum is formed
        self._slots: dict[tuple[str, int], int] = {}

    @property
    def n_slots(self) -> int:
        return self._total + 1 + len(self._slots)

    def _slot(self, kind: str, number: int) -> int:
        return self._slots.setdefault((kind, number), self.n_slots)

    def step(self, step: Step) -> None:
        products = self._multiply(step)
        for item in step:
            if isinstance(item, Load):
                self._add(1, item.block)
                target = self._slot("panel", item.panel)
            else:
                self._sum(item.terms, products)
                is_panel = isinstance(item, Assign)
                target = self._slot("panel", item[0]) if is_panel else self._first_output + item[0]
            self.instructions.append(Instruction(Action.MOVE, target, self._total))

    def _multiply(self, step: Step) -> dict[Product, int]:
        """The slot of each product. They can come first, as a step leaves their sources alone."""
        terms = (term for item in step if not isinstance(item, Load) for term in item.terms)
        products: dict[Product, int] = {}
        for _, source in terms:
            if isinstance(source, Product) and source not in products:
                target = self._slot("product", len(products))
                panel = self._slot("panel", source.panel)
                edges = out_edges(source.stencil, source.matrix)
                self.instructions.append(Instruction(Action.MULTIPLY, target, panel, edges=edges))
                products[source] = target
        return products

    def _sum(self, terms: list[Term], products: dict[Product, int]) -> None:
        for coefficient, source in terms:
            slot = products[source] if isinstance(source, Product) else self._slot("panel", source)
            assert not isinstance(coefficient, PerColumn | PerEntry)  # only for resident panels
            self._add(coefficient, slot)

    def _add(self, coefficient: ArrayLike, slot: int) -> None:
        scale = np.asarray(coefficient)
        term = Instruction(Action.ADD, self._total, slot)
        if scale.ndim:
            node_scale = np.ascontiguousarray(scale, dtype=np.result_type(scale, np.float64))
            self.instructions.append(term._replace(node_scale=node_scale))
        else:
            self.instructions.append(term._replace(scale=complex(scale)))


def recurrence(steps: list[Step], n_nodes: int, shape: tuple[int, int]) -> Program:
    """The program of a filter of this shape."""
    n_outputs = shape[0] // n_nodes
    n_inputs = shape[1] // n_nodes
    translator = _Translator(n_inputs, n_outputs)
    for step in steps:
        translator.step(step)
    return Program(translator.instructions, n_nodes, n_inputs, n_outputs, translator.n_slots)


def descendants(stencil: Stencil) -> Program:
    """The program that marks every node to which a path leads from an entry of the signal."""
    reach = Instruction(Action.REACH, 1, 0, edges=out_edges(stencil, 0))
    return Program([reach], stencil.n_nodes, 1, 1, 2)


def check_entries(n_entries: int) -> None:
    """For a sparse result that is still growing, and will be copied once."""
    check_memory(
        40 * n_entries,
        f"A result of {n_entries:,} entries or more",
        "The signals reach much of the graph; filter fewer at a time.",
    )


def run(program: Program, X: sp.csc_array, budget: int) -> tuple[sp.csc_array, NDArray[np.intp]]:
    """The result, and the columns that were left empty because they took over `budget` edges.

    `X` is valid, in double precision, and complex if the program is.
    """
    starts = X.indptr.astype(np.int64, copy=False)
    rows = np.ascontiguousarray(X.indices, dtype=np.int64)
    values = np.ascontiguousarray(X.data)
    sizes = np.empty(X.shape[1], dtype=np.int64)
    counts: list[int] = []

    def run_batch(interpreter: Interpreter, batch: slice) -> Columns:
        found_rows, found_values = interpreter.run(
            starts[batch.start :], rows, values, sizes[batch]
        )
        columns = Columns(
            np.maximum(sizes[batch], 0),
            np.frombuffer(found_rows, np.int64),
            np.frombuffer(found_values, X.dtype),
        )
        counts.append(columns.rows.size)
        check_entries(sum(counts))
        return columns

    make_interpreter = partial(Interpreter, program, X.dtype.kind == "c", budget, checkpoint)
    n_batches = max(8 * get_num_threads(), X.shape[1] // _MOST_COLUMNS)
    parts = in_batches(make_interpreter, run_batch, X.shape[1], n_batches)
    result = side_by_side(parts, program.n_outputs * program.n_nodes, X.dtype)
    result.has_canonical_format = True
    return result, np.flatnonzero(sizes < 0)
