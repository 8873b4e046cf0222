"""A signal on a digraph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from .._checks import check_flag
from .._types import Array
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._signals import as_signals
from ._axes import axes_or_new
from ._layout import as_positions

_MOST_NAMED = 60
_ALIASES = {
    "ec": "edgecolors",
    "edgecolor": "edgecolors",
    "lw": "linewidths",
    "linewidth": "linewidths",
    "fc": "color",
    "facecolor": "color",
    "facecolors": "color",
}


class _Arrows(LineCollection):
    """Arrows that stop at the rims of the nodes. Those are sized in points, so at every zoom."""

    def __init__(self, tails: Array, tips: Array, radius: float, **style: Any) -> None:
        super().__init__([], transform=IdentityTransform(), **style)
        self.tails = tails
        self.tips = tips
        self.radius = radius
        self.head = min(3 + radius / 3, 6)

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes is not None
        # As complex numbers, a turn is a product.
        tails = self.axes.transData.transform(self.tails) @ [1, 1j]
        tips = self.axes.transData.transform(self.tips) @ [1, 1j]
        radius, head = np.asarray(renderer.points_to_pixels(np.array([self.radius, self.head])))

        length = np.abs(tips - tails)
        along = (tips - tails) / np.where(length > 0, length, 1)
        gap = np.minimum(1.1 * radius, length / 2) * along
        tail = tails + gap
        tip = tips - gap

        barb = head * along * np.exp(0.4j)
        lines = list(np.column_stack((tail, tip, tip - barb, tip, tip - barb * np.exp(-0.8j))))

        ring = radius * (0.9 + 0.9j + 0.7 * np.exp(2j * np.pi * np.linspace(0, 1, 20)))
        for k in np.flatnonzero(length == 0):
            lines[k] = tails[k] + ring
        self.set_segments([np.column_stack((line.real, line.imag)) for line in lines])
        super().draw(renderer)


def _as_real_signal(x: Any, graph: Digraph) -> Array:
    values = as_signals(x, graph, fill=np.nan)
    if values.dtype.kind == "c":  # as is a real eigenvector in a basis that has complex ones
        finite = values[np.isfinite(values)]
        rounding = np.finfo(values.dtype).eps ** 0.6 * np.abs(finite).max(initial=0)
        if (np.abs(finite.imag) <= rounding).all():
            values = values.real

    if values.dtype.kind == "c" or values.size != graph.n_nodes:
        raise ValueError(
            f"x must be one real signal, but it is {values.dtype} of shape {values.shape}. "
            "Pass one column, or its real part or modulus."
        )
    return values.ravel()


def _coloured_by(values: Array, style: dict[str, Any]) -> dict[str, Any]:
    if {"c", "color"} & set(style):
        raise TypeError("x colours the nodes, so leave out color; choose a cmap instead.")

    finite = values[np.isfinite(values)]
    has_both_signs = finite.min(initial=0) < 0 < finite.max(initial=0)
    if has_both_signs and not {"norm", "vmin", "vmax"} & set(style):
        limit = np.abs(finite).max()
        style = {"cmap": "coolwarm", "vmin": -limit, "vmax": limit} | style
    return style | {"c": values}


def _draw_nodes(
    ax: Axes, points: Array, values: Array | None, style: dict[str, Any]
) -> PathCollection:
    size = float(np.clip(12_000 / len(points), 4, 300))
    plain: dict[str, Any] = {"s": size, "edgecolors": "0.25", "linewidths": 0.4, "zorder": 2}
    style = plain | style
    if "c" not in style:
        style.setdefault("color", "0.85")

    across, up = points.T
    if values is not None:  # underneath, for the nodes that NaN leaves out
        missing = ~np.isfinite(values)
        plain["s"] = np.broadcast_to(style["s"], missing.shape)[missing]
        ax.scatter(across[missing], up[missing], c="white", **plain)
    return ax.scatter(across, up, **style)


def _draw_arrows(ax: Axes, graph: Digraph, points: Array, radius: float) -> None:
    sources, targets, weights = graph.edges()
    weights = np.abs(weights) / np.abs(weights).max(initial=0)
    thinning = min(1, (300 / max(graph.n_edges, 1)) ** 0.3)
    arrows = _Arrows(
        points[sources],
        points[targets],
        radius,
        color="0.4",
        linewidths=thinning * (0.3 + 0.7 * weights),
        alpha=thinning,
        zorder=1,
    )
    ax.add_collection(arrows, autolim=False)


def _name_nodes(ax: Axes, graph: Digraph, points: Array, nodes: PathCollection) -> None:
    nodes.update_scalarmappable()
    colours = np.broadcast_to(nodes.get_facecolor(), (graph.n_nodes, 4))
    is_dark = (colours[:, :3] @ [0.3, 0.6, 0.1] < 0.5) & (colours[:, 3] > 0)
    for node, (left, height), dark in zip(graph.nodes.tolist(), points, is_dark, strict=True):
        ax.text(
            left,
            height,
            str(node),
            color="white" if dark else "black",
            fontsize=7,
            ha="center",
            va="center",
            parse_math=False,
            zorder=3,
        )


def signal(
    graph: GraphLike,
    x: ArrayLike | Mapping[Any, float] | None = None,
    *,
    positions: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    labels: bool | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a digraph with an arrow for each edge, and colour its nodes by a signal.

    Heavier edges are thicker. A signal of both signs gets a colour scale centred on zero, and a
    node whose value is NaN is left white.

    Parameters
    ----------
    graph : Digraph or shift matrix
    x : (N,) real array, or a dict by label, optional
        Nodes that a dict leaves out are white. A complex array must be real up to rounding.
    positions : (N, 2) array or a mapping from labels to pairs, optional
        By default a layout is found, for up to 3,000 nodes.
    labels : bool, optional
        Whether to name the nodes; by default, if there are at most 60.
    colorbar : bool
    ax : Axes, optional
    **style
        Passed to ``ax.scatter``: `cmap`, `vmin`, `vmax`, `s` and so on.
    """
    graph = as_digraph(graph)
    check_flag(labels, "labels", optional=True)
    check_flag(colorbar, "colorbar")
    style = {_ALIASES.get(key, key): value for key, value in style.items() if value is not None}
    values = None if x is None else _as_real_signal(x, graph)
    if values is not None:
        style = _coloured_by(values, style)
    points = as_positions(positions, graph)

    ax = axes_or_new(ax)
    nodes = _draw_nodes(ax, points, values, style)
    _draw_arrows(ax, graph, points, radius=float(np.sqrt(nodes.get_sizes().max())) / 2)
    if graph.n_nodes <= _MOST_NAMED if labels is None else labels:
        _name_nodes(ax, graph, points, nodes)
    if values is not None and colorbar:
        ax.figure.colorbar(nodes, ax=ax, shrink=0.8)

    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    ax.set_axis_off()
    return ax
