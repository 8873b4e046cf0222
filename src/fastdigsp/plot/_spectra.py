"""Coefficients, eigenvalues and frequencies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from .._checks import as_finite, check_flag, check_memory
from .._solvers.eigen.schur import triangularize
from ..gft import Basis
from ..gft._pitfalls import MOST_AMPLIFICATION
from ..graph import Digraph
from ..graph._shifts import in_double
from ..graph._signals import as_signals
from ._axes import axes_or_new


def _check_basis(basis: Any, name: str) -> None:
    if not isinstance(basis, Basis):
        raise TypeError(f"{name} must be a Basis from fastdigsp.gft, not {type(basis).__name__}.")


def _add_legend(ax: Axes, marks: list[Line2D], labels: Iterable[Any]) -> None:
    """Names are shown as they are, although Matplotlib gives dollars and underscores a meaning."""
    legend = ax.legend(marks, ["name"] * len(marks), loc="center right")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=str(label), parse_math=False)


def spectrum(
    basis: Basis,
    x: ArrayLike,
    *,
    labels: Sequence[str] | None = None,
    by_frequency: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the sizes of a signal's coefficients as stems, and their cumulative energy as steps.

    In an orthonormal basis the energy is a share of the signal's, so a partial basis shows how much
    it captures. In any other it is a share of the energy of the coefficients, and a stem of
    ten times the norm of its signal draws a ``scipy.linalg.LinAlgWarning``.

    Parameters
    ----------
    basis : Basis
    x : (N,) or (N, n_signals) array
    labels : sequence of str, optional
        One for each signal, for a legend.
    by_frequency : bool
        Place the stems at their frequencies, rather than at 1, 2, 3 and so on.
    ax : Axes, optional
    """
    _check_basis(basis, "basis")
    check_flag(by_frequency, "by_frequency")
    signals = as_finite(as_signals(x, basis.graph), "x").reshape(basis.graph.n_nodes, -1)
    is_list = isinstance(labels, Sized) and not isinstance(labels, str)
    if labels is not None and not (is_list and len(labels) == signals.shape[1]):
        raise ValueError(f"labels must be a list of {signals.shape[1]} names, one for each signal.")

    signals = signals.astype(np.result_type(signals, np.float64))
    sizes = np.abs(basis._coefficients(signals, MOST_AMPLIFICATION))
    whole = np.linalg.norm(signals if basis._dual is None else sizes, axis=0)
    energy = np.cumsum((sizes / np.where(whole > 0, whole, 1)) ** 2, axis=0)
    places = basis.frequencies if by_frequency else np.arange(1, len(sizes) + 1)

    ax = axes_or_new(ax)
    right = ax.twinx()
    marks = []
    for k in range(signals.shape[1]):
        ax.vlines(places, 0, sizes[:, k], color=f"C{k}", linewidth=0.8, alpha=0.6)
        name = None if labels is None else str(list(labels)[k])
        marks += ax.plot(places, sizes[:, k], "o", color=f"C{k}", markersize=3, label=name)
        right.step(places, energy[:, k], "--", where="post", color=f"C{k}", linewidth=1.2)

    ax.set(xlabel="frequency" if by_frequency else "component", ylabel="size of coefficient")
    ax.set_ylim(bottom=0)
    if not by_frequency:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))

    # A large mean would press the whole curve against the top.
    least = energy.min(initial=1)
    rise = max(1.1 * (1 - least), 0.01) if least > 0.8 else 1
    right.set(ylabel="cumulative energy (dashed)", ylim=(1 - rise, 1 + 0.03 * rise))
    right.yaxis.set_major_formatter(PercentFormatter(1))
    if labels is not None:
        _add_legend(ax, marks, labels)
    return ax


def eigenvalues(source: Basis | Digraph | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw eigenvalues in the complex plane, inside the circle of the largest modulus.

    Parameters
    ----------
    source : Basis, Digraph or one-dimensional array
        Those of a basis are coloured by frequency. Those of a graph are its shift's.
    ax : Axes, optional
    """
    colours = None
    if isinstance(source, Basis):
        if source.eigenvalues is None:
            raise ValueError(f"A {source.kind!r} basis has no eigenvalues; draw its frequencies.")
        values = source.eigenvalues
        colours = source.frequencies
    elif isinstance(source, Digraph):
        n = source.n_nodes
        check_memory(64 * n * n, f"All the eigenvalues of {n:,} nodes", "Draw a partial basis.")
        values = triangularize(in_double(source.shift).toarray()).triangle.diagonal()
    else:
        values = as_finite(source, "source")
        if values.ndim != 1:
            raise ValueError(
                f"source must be a Basis, a Digraph or a vector, not of shape {values.shape}."
            )

    ax = axes_or_new(ax, (5.4, 4.4))
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.85", linewidth=0.8, zorder=0)
    radius = float(np.abs(values).max(initial=0))
    ax.add_patch(Circle((0, 0), radius, fill=False, color="0.6", linestyle=":"))
    points = ax.scatter(values.real, values.imag, c=colours, s=18, zorder=2)
    if colours is not None:
        ax.figure.colorbar(points, ax=ax, label="frequency", shrink=0.8)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def frequencies(
    bases: Basis | Sequence[Basis] | Mapping[str, Basis],
    *,
    normalize: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the frequencies of several bases, each as a row of ticks.

    Parameters
    ----------
    bases : Basis, a sequence of them, or a mapping from names to them
    normalize : bool
        Divide each row by its highest frequency, since transforms measure in different units.
    ax : Axes, optional
    """
    check_flag(normalize, "normalize")
    found = bases.values() if isinstance(bases, Mapping) else bases
    rows = list(found) if isinstance(found, Iterable) else [found]
    if not rows:
        raise ValueError("bases is empty.")
    for basis in rows:
        _check_basis(basis, "Each of bases")

    ax = axes_or_new(ax, (6.4, 1 + 0.5 * len(rows)))
    for k, basis in enumerate(rows):
        scale = (basis.frequencies.max() or 1) if normalize else 1
        ax.vlines(basis.frequencies / scale, k - 0.35, k + 0.35, color=f"C{k}", linewidth=1)
    names = list(bases) if isinstance(bases, Mapping) else [basis.kind for basis in rows]
    ax.set_yticks(range(len(rows)), names, parse_math=False)
    ax.set(xlabel="frequency / highest" if normalize else "frequency", ylim=(len(rows) - 0.5, -0.5))
    return ax
