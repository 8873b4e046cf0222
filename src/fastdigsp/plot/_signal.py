"""A signal on a digraph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from .._checks import check_flag
from .._types import Array
from ..graph._digraph import GraphLike, as_digraph
from ..graph._signals import as_signals
from ._axes import axes_or_new
from ._layout import as_positions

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
        tails, tips = (self.axes.transData.transform(p) @ [1, 1j] for p in (self.tails, self.tips))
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


def signal(
    graph: GraphLike,
    x: ArrayLike | None = None,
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
    x : (N,) real array, optional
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
    if x is not None:
        values = as_signals(x, graph)
        if values.dtype.kind == "c" or values.size != graph.n_nodes:
            raise ValueError(
                f"x must be one real signal, but it is {values.dtype} of shape {values.shape}. "
                "Pass one column, or its real part or modulus."
            )
        finite = values[np.isfinite(values)]
        if (
            finite.size
            and finite.min() < 0 < finite.max()
            and not {"norm", "vmin", "vmax"} & set(style)
        ):
            limit = np.abs(finite).max()
            style = {"cmap": "coolwarm", "vmin": -limit, "vmax": limit} | style
        if {"c", "color"} & set(style):
            raise TypeError("x colours the nodes, so leave out color; choose a cmap instead.")
        style |= {"c": values.ravel()}
    points = as_positions(positions, graph)
    ax = axes_or_new(ax)

    size = float(np.clip(12_000 / graph.n_nodes, 4, 300))
    plain: dict[str, Any] = {"s": size, "edgecolors": "0.25", "linewidths": 0.4}
    style = {**plain, "zorder": 2, **({"color": "0.85"} if "c" not in style else {}), **style}
    across, up = points.T
    if x is not None:  # underneath, for the nodes that NaN leaves out
        missing = ~np.isfinite(values.ravel())
        plain["s"] = np.broadcast_to(style["s"], missing.shape)[missing]
        ax.scatter(across[missing], up[missing], c="white", zorder=2, **plain)
    nodes = ax.scatter(across, up, **style)
    sources, targets, weights = graph.edges()
    weights = np.abs(weights) / np.abs(weights).max(initial=0)
    thinning = min(1, (300 / max(graph.n_edges, 1)) ** 0.3)
    arrows = _Arrows(
        points[sources],
        points[targets],
        float(np.sqrt(np.max(style["s"]))) / 2,
        color="0.4",
        linewidths=thinning * (0.3 + 0.7 * weights),
        alpha=thinning,
        zorder=1,
    )
    ax.add_collection(arrows, autolim=False)

    if graph.n_nodes <= 60 if labels is None else labels:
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
    if x is not None and colorbar:
        ax.figure.colorbar(nodes, ax=ax, shrink=0.8)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    ax.set_axis_off()
    return ax
