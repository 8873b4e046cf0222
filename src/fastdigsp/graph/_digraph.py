"""The directed graph."""

from __future__ import annotations

import numbers
import os
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from .._checks import as_real, check_choice, frozen
from .._kernels import Stencil
from .._kernels.shift.mapped import stencil_of
from .._results import fields_of
from .._types import Array
from . import _foreign, _shifts
from ._edges import shift_from_edges
from ._labels import as_labels, as_nodes, check_count, find, match_rows, quote
from ._marks import NodeLabels, mark_positions
from ._matrices import as_square_csr, canonical, entry_rows, with_values
from ._networkx import shift_from_networkx

Labels: TypeAlias = Iterable[Hashable]


class Digraph:
    """An immutable weighted directed graph with labelled nodes.

    Build one with a ``from_`` method, whose name says which way it reads its input. Repeated edges
    add up, self-loops are kept, and an edge whose total weight is zero is no edge.

    Examples
    --------
    >>> graph = fd.Digraph.from_edges(["a", "b"], ["b", "c"], [2, 3])
    >>> graph.nodes.tolist()
    ['a', 'b', 'c']
    >>> graph.shift @ np.array([1.0, 0.0, 0.0])  # the value at a moves to b
    array([0., 2., 0.])
    """

    _stencil: Stencil
    _labels: Array | None

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(
            "Say which way the edges point: use Digraph.from_adjacency(W), Digraph.from_shift(S) "
            "or Digraph.from_edges(sources, targets)."
        )

    @classmethod
    def _adopt(cls, shift: Any, labels: Array | None = None) -> Digraph:
        """Wrap a canonical CSR shift and distinct labels, to which nobody else can write."""
        graph = cls.__new__(cls)
        graph._stencil = stencil_of(frozen(shift.indptr), frozen(shift.indices), frozen(shift.data))
        graph._labels = None if labels is None else frozen(np.asarray(labels))
        return graph

    @classmethod
    def from_edges(
        cls,
        sources: Labels,
        targets: Labels,
        weights: ArrayLike | None = None,
        *,
        nodes: Labels | None = None,
        n_nodes: int | None = None,
    ) -> Digraph:
        """The graph with an edge ``sources[k]`` → ``targets[k]`` for each k.

        Parameters
        ----------
        sources, targets : sequences of n_edges labels
        weights : (n_edges,) array or a number, optional
            One by default.
        nodes : sequence of labels, optional
            All the nodes, in order. By default they are the labels that occur, sorted.
        n_nodes : int, optional
            The number of nodes. With it, `sources` and `targets` are positions from 0.
        """
        return cls._adopt(*shift_from_edges(sources, targets, weights, nodes, n_nodes))

    @classmethod
    def from_shift(cls, S: Any, *, nodes: Labels | None = None) -> Digraph:
        """The graph in which ``S[j, i]`` is the weight of the edge i → j.

        `S` is dense or sparse, and is copied. `nodes` labels its rows and columns, or for a
        DataFrame gives the order wanted.
        """
        return cls._from_matrix(S, "The shift", nodes)

    @classmethod
    def from_adjacency(cls, W: Any, *, nodes: Labels | None = None) -> Digraph:
        """The graph in which ``W[i, j]`` is the weight of the edge i → j.

        This is the convention of NetworkX, PyGSP and ``scipy.sparse.csgraph``.
        `W` is dense or sparse, and is copied. `nodes` labels its rows and columns, or for a
        DataFrame gives the order wanted.
        """
        flipped = cls._from_matrix(W, "The adjacency matrix", nodes)
        return cls._adopt(flipped.shift.T.tocsr(), flipped._labels)

    @classmethod
    def _from_matrix(cls, matrix: Any, name: str, nodes: Labels | None) -> Digraph:
        labels = None if nodes is None else as_nodes(nodes)
        table = _foreign.labelled_matrix(matrix, labels, name)
        shift = as_square_csr(table[0] if table else matrix, name)
        if table:  # its rows and columns may differ in order
            _, rows, columns = table
            shift = shift[match_rows(rows, columns, name)]
            labels = columns if labels is None else labels
            order = match_rows(columns, labels, name)
            shift = canonical(shift[order][:, order], name)
        if labels is not None:
            check_count(labels, shift.shape[0])
        return cls._adopt(shift, labels)

    @classmethod
    def from_networkx(
        cls, g: Any, *, nodes: Labels | None = None, weight: str | None = "weight"
    ) -> Digraph:
        """The graph of any NetworkX class. An undirected edge gives both directions.

        Parameters
        ----------
        g : networkx.Graph
        nodes : sequence of labels, optional
            The nodes of `g` in the order wanted; by default, in the order of ``g.nodes``.
        weight : str or None
            The edge attribute to read, taken as 1 where it is absent. ``None`` ignores weights.
            If no edge has ``"weight"``, the default finds another spelling, such as ``"Weight"``.
            Numbers may be written as text, as Graphviz's are.
        """
        return cls._adopt(*shift_from_networkx(g, nodes, weight))

    @classmethod
    def from_igraph(cls, g: Any, *, weight: str | None = "weight") -> Digraph:
        """The graph of an ``igraph.Graph``, labelled by the vertex attribute ``name`` if any.

        `weight`, and an undirected edge, are read as by `from_networkx`.
        """
        graph = cls.from_edges(**_foreign.igraph_edges(g, weight))
        has_names = "name" in g.vertex_attributes()
        return cls._adopt(graph.shift, as_nodes(g.vs["name"])) if has_names else graph

    @classmethod
    def from_pandas(
        cls,
        table: Any,
        source: Hashable = "source",
        target: Hashable = "target",
        weight: Hashable | None = "weight",
        *,
        nodes: Labels | None = None,
    ) -> Digraph:
        """The graph with an edge for each row of a DataFrame, from the columns of these names.

        The table may be pandas' or Polars'. A default name also finds another spelling, such as
        ``"Weight"``. With no such column, or with ``weight=None``, the weights are 1. `nodes` is as
        for `from_edges`.
        """
        return cls.from_edges(**_foreign.table_edges(table, source, target, weight), nodes=nodes)

    @classmethod
    def from_edge_index(
        cls, edge_index: Any, weights: Any = None, *, n_nodes: int | None = None
    ) -> Digraph:
        """The graph of PyTorch Geometric's edges ``edge_index[0, k]`` → ``edge_index[1, k]``.

        Both arguments may be tensors. By default the last node is the largest position that occurs.
        """
        return cls.from_edges(**_foreign.index_edges(edge_index, weights, n_nodes))

    @classmethod
    def from_pygsp(cls, g: Any) -> Digraph:
        """The graph whose adjacency matrix is a PyGSP graph's ``W``."""
        if not hasattr(g, "W"):
            raise TypeError(f"g must be a PyGSP graph, not {type(g).__name__}.")
        return cls.from_adjacency(g.W)

    @property
    def n_nodes(self) -> int:
        """The number of nodes, N."""
        return self._stencil.n_nodes

    @property
    def n_edges(self) -> int:
        """The number of distinct edges, self-loops included."""
        return self._stencil.indices.size

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the weights: float32, float64, complex64 or complex128."""
        return self._stencil.values[0].dtype

    @property
    def nodes(self) -> Array:
        """The label of each row of a signal; 0 to N - 1 if none were given."""
        if self._labels is None:
            return frozen(np.arange(self.n_nodes))
        return self._labels.view(NodeLabels if self._has_numeric_labels else np.ndarray)

    @cached_property
    def _has_numeric_labels(self) -> bool:
        """Whether a number may name one node as a label and another as a position."""
        labels = self._labels
        if labels is None:
            return False
        if labels.dtype == object:
            return any(issubclass(kind, numbers.Real) for kind in set(map(type, labels)))
        return not np.array_equal(labels, np.arange(labels.size))

    def positions(self, labels: Labels) -> NDArray[np.intp]:
        """The row of each of these nodes in a signal.

        Examples
        --------
        >>> fd.Digraph.from_edges([10, 20], [20, 30]).positions([30, 10])
        array([2, 0])
        """
        wanted = as_labels(labels, "labels")
        positions = find(wanted, self.nodes)
        if (positions < 0).any():
            raise ValueError(f"These are not nodes of the graph: {quote(wanted[positions < 0])}.")
        return mark_positions(positions) if self._has_numeric_labels else positions

    @property
    def shift(self) -> sp.csr_array:
        """The read-only matrix S, with ``S[j, i]`` the weight of i → j."""
        return _view(self._stencil)

    @property
    def adjacency(self) -> sp.csr_array:
        """The read-only transpose of the shift: ``[i, j]`` is the weight of i → j."""
        return _view(self._stencil.transposed)

    def edges(self) -> tuple[Array, Array, Array]:
        """The source positions, target positions and weights, sorted by target and then source.

        This is the order of ``shift.data``, and of all arrays with one value for each edge.
        """
        shift = self.shift
        return shift.indices.copy(), entry_rows(shift), shift.data.copy()

    def degrees(self, direction: Literal["in", "out"]) -> Array:
        """The total weight of the edges into or out of each node."""
        check_choice(direction, "direction", ("in", "out"))
        return _shifts.degrees(self.shift, direction).astype(self.dtype, copy=False)

    def to_scipy(self, orientation: Literal["adjacency", "shift"] = "adjacency") -> sp.csr_array:
        """A writable copy of the adjacency matrix (as ``csgraph`` reads it) or of the shift."""
        check_choice(orientation, "orientation", ("adjacency", "shift"))
        return self.shift.copy() if orientation == "shift" else self.shift.T.tocsr()

    def to_networkx(self) -> Any:
        """A ``networkx.DiGraph`` with the same labels, node order and ``weight`` attributes."""
        import networkx

        nodes = self.nodes
        sources, targets, weights = self.edges()
        g = networkx.DiGraph()
        g.add_nodes_from(nodes.tolist())
        g.add_weighted_edges_from(
            zip(nodes[sources].tolist(), nodes[targets].tolist(), weights.tolist(), strict=True)
        )
        return g

    def reverse(self) -> Digraph:
        """The graph with every edge turned round. Its shift is the transpose of this one's."""
        return Digraph._adopt(self.adjacency, self._labels)

    def spectral_radius(self) -> float:
        """The largest modulus of an eigenvalue of the shift; 0 for a graph without cycles.

        It is computed once, one strongly connected component at a time.

        Examples
        --------
        >>> fd.graphs.cycle(100_000).spectral_radius(), fd.graphs.path(100_000).spectral_radius()
        (1.0, 0.0)
        """
        return self._spectral_radius

    @cached_property
    def _spectral_radius(self) -> float:
        from .._solvers.eigen.spectral_radius import spectral_radius

        return spectral_radius(self.shift)

    def normalized(self, kind: Literal["spectral", "in", "out"] = "spectral") -> Digraph:
        """The same edges with scaled weights.

        Parameters
        ----------
        kind : {"spectral", "in", "out"}
            ``"spectral"`` divides by the spectral radius. Where that is zero, as on any acyclic
            graph, it divides by ``sqrt(|S|_1 |S|_inf)``, a bound on the 2-norm.
            ``"in"`` makes the rows of S sum to one, so that S averages over in-neighbours.
            ``"out"`` makes the columns sum to one, so that S takes a step of a random walk.
            The row of a source and the column of a sink stay zero.
        """
        check_choice(kind, "kind", ("spectral", "in", "out"))
        if kind != "spectral":
            return self._derive(_shifts.divide_by_degree(self.shift, kind, self.nodes))
        return self._divided_by_radius()

    def _spectral_scale(self) -> float:
        """The spectral radius or, where that is zero, a bound on the norm."""
        shift = self.shift
        scale = self.spectral_radius()
        if scale == 0:
            norms = [_shifts.degrees(abs(shift), direction).max() for direction in ("in", "out")]
            scale = np.sqrt(norms).prod()
        if not np.isfinite(scale):
            raise OverflowError("The spectral radius overflows; scale the weights down.")
        return scale

    def _divided_by_radius(self) -> Digraph:
        shift = _shifts.in_double(self.shift)
        return self._derive(with_values(shift, shift.data / self._spectral_scale()))

    @cached_property
    def _unit_radius(self) -> Digraph:
        """``normalized("spectral")``, kept for those who need it at every call."""
        return self._divided_by_radius()

    @cached_property
    def _is_nonnegative(self) -> bool:
        return self.dtype.kind != "c" and bool(self._stencil.values[0].min(initial=0) >= 0)

    def _check_nonnegative(self, purpose: str) -> None:
        if not self._is_nonnegative:
            _shifts.check_nonnegative(self.shift, purpose)

    def laplacian(
        self,
        kind: Literal["in", "out", "symmetrized", "random_walk", "chung", "magnetic"],
        *,
        charge: float | None = None,
        teleport: float | None = None,
    ) -> Digraph:
        """A Laplacian, as a graph on the same nodes whose ``shift`` is the matrix.

        Parameters
        ----------
        kind : str
            ``"in"``: ``D_in - S``, whose rows sum to zero.
            ``"out"``: ``D_out - S``, whose columns sum to zero.
            ``"symmetrized"``: ``D - (S + S.T) / 2``.
            ``"random_walk"``: ``I - inv(D_in) S``, with a zero row at each source.
            ``"chung"``: ``I - D^(-1/2) F D^(-1/2)``, where F is the symmetrised stationary flow of
            a walk along the edges and D holds its row sums.
            ``"magnetic"``: ``D - (S + S.T) / 2 * exp(2j pi charge (S - S.T) / (S + S.T))``, taken
            entry by entry, with the D of ``"symmetrized"``. It is Hermitian.
        charge : float, optional
            For ``"magnetic"``; 0.25 by default.
        teleport : float, optional
            For ``"chung"``: the chance that the walker jumps to a uniformly random node, as it
            always does from a sink. Jumps shape the stationary distribution but add no flow, so the
            matrix stays sparse. By default 0 on a strongly connected graph, and otherwise 0.05.

        Examples
        --------
        >>> fd.graphs.path(3).laplacian("in").shift.toarray()
        array([[ 0.,  0.,  0.],
               [-1.,  1.,  0.],
               [ 0., -1.,  1.]])
        """
        check_choice(kind, "kind", _shifts.LAPLACIANS)
        for name, value, owner in ("charge", charge, "magnetic"), ("teleport", teleport, "chung"):
            if value is not None and kind != owner:
                raise ValueError(f"{name} applies to the {owner!r} Laplacian, not to {kind!r}.")
        charge = 0.25 if charge is None else as_real(charge, "charge")
        teleport = None if teleport is None else as_real(teleport, "teleport", 0, 1)
        return self._derive(_shifts.laplacian(self.shift, kind, self.nodes, charge, teleport))

    def _derive(self, shift: Any) -> Digraph:
        """A graph with these labels and this precision."""
        dtype = np.result_type(self.dtype, np.complex64) if shift.dtype.kind == "c" else self.dtype
        shift = canonical(shift.astype(dtype, copy=False), "The result")
        return Digraph._adopt(shift, self._labels)

    def __repr__(self) -> str:
        return f"<Digraph of {self.n_nodes:,} nodes and {self.n_edges:,} edges, {self.dtype}>"

    def __getstate__(self) -> dict[str, Any]:
        shift = self.shift
        return {"csr": (shift.data, shift.indices, shift.indptr), "nodes": self._labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        n_nodes = len(state["csr"][2]) - 1
        shift = sp.csr_array(state["csr"], shape=(n_nodes, n_nodes))
        vars(self).update(vars(Digraph.from_shift(shift, nodes=state["nodes"])))


def _view(stencil: Stencil) -> sp.csr_array:
    """A new matrix object on read-only arrays, so that nothing done to it reaches the graph."""
    arrays = (stencil.values[0], stencil.indices, stencil.indptr)
    matrix = sp.csr_array(tuple(map(frozen, arrays)), shape=(stencil.n_nodes, stencil.n_nodes))
    matrix.has_canonical_format = True
    return matrix


#: A `Digraph`, or a dense or sparse matrix, which is taken as the shift.
GraphLike: TypeAlias = "Digraph | sp.sparray | sp.spmatrix | ArrayLike"


def as_digraph(graph: GraphLike) -> Digraph:
    """From a graph, a shift matrix, or a result or a fitted estimator that has found one."""
    if isinstance(graph, Digraph):
        return graph
    if isinstance(graph, str | os.PathLike):
        raise TypeError(
            "graph must be a Digraph or a shift matrix, not the name of a file. Read it with "
            f"fd.read_graph({str(graph)!r})."
        )
    found = fields_of(graph)
    if "shift" in found:
        return as_digraph(found.get("graph", found["shift"]))
    if hasattr(graph, "shift_") and hasattr(graph, "graph_"):
        return as_digraph(graph.graph_)
    marks = {"is_multigraph": "networkx", "lap_type": "pygsp", "get_edgelist": "igraph"}
    for attribute, library in marks.items():
        if hasattr(graph, attribute):
            raise TypeError(
                f"graph must be a Digraph or a shift matrix; convert it with "
                f"Digraph.from_{library}."
            )
    return Digraph._from_matrix(graph, "graph", None)


def as_real_digraph(graph: GraphLike) -> Digraph:
    graph = as_digraph(graph)
    if graph.dtype.kind == "c":
        raise TypeError("graph must have real weights.")
    return graph
