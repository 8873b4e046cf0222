"""Fits a network that turns white noise into realisations of a process."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn import Module

from .._checks import as_count, as_finite, as_generator, as_real
from .._progress import Progress
from .._results import BaseResult
from .._types import Array
from .._warnings import warn_unconverged
from ..graph._digraph import Digraph, GraphLike, as_digraph
from ..graph._signals import as_signals

_N_DIRECTIONS = 128  # of each kind, at each step
_PERIOD = 50  # steps between checks of progress
_N_SLOWDOWNS = 4


def _generate(network: Module, shape: tuple[int, int, int], rng: np.random.Generator) -> Tensor:
    """Realisations as rows."""
    like = next(network.parameters())
    output = network(torch.from_numpy(rng.standard_normal(shape)).to(like))
    if output.shape != (*shape[:2], 1):
        raise ValueError(
            f"network must take shape {shape} to {(*shape[:2], 1)}, but it gave "
            f"{tuple(output.shape)}."
        )
    return output[..., 0]


@dataclass(frozen=True, eq=False, repr=False)
class GeneratorFit(BaseResult):
    """What `fit_generator` returns.

    Attributes
    ----------
    network : torch.nn.Module
        The one that was given, now trained.
    graph : Digraph
    noise_features : int
    converged : bool
    n_iter : int
    objective : float
        The distance in the last steps, over the standard deviation of the signals. Sampling alone
        leaves about ``2 / sqrt(batch_size)``.
    """

    network: Module
    graph: Digraph
    noise_features: int
    converged: bool
    n_iter: int
    objective: float

    def sample(self, n_signals: int, *, seed: Any = 0) -> Array:
        """New realisations, as the columns of an (N, n_signals) array."""
        shape = as_count(n_signals, "n_signals", minimum=0), self.graph.n_nodes, self.noise_features
        with torch.no_grad():
            return _generate(self.network, shape, as_generator(seed)).T.cpu().numpy()


def _distance(a: Tensor, b: Tensor, ends: Array, rng: np.random.Generator) -> Tensor:
    """The mean Wasserstein distance of two sets of rows, seen along some directions.

    Along random directions all looks Gaussian, so single nodes and the ends of edges are seen too.
    """
    both = torch.stack((a, b))
    n = a.shape[1]
    pairs = ends[:, rng.integers(ends.shape[1], size=_N_DIRECTIONS)]
    angles = torch.from_numpy(rng.uniform(0, np.pi, _N_DIRECTIONS)).to(a)
    views = [
        both[..., rng.integers(n, size=_N_DIRECTIONS)],
        both[..., pairs[0]] * angles.cos() + both[..., pairs[1]] * angles.sin(),
        both @ torch.from_numpy(rng.standard_normal((n, _N_DIRECTIONS)) / np.sqrt(n)).to(a),
    ]
    ordered = torch.cat(views, dim=2).mT.contiguous().sort().values
    return (ordered[0] - ordered[1]).abs().mean()


def fit_generator(
    graph: GraphLike,
    network: Module,
    signals: ArrayLike,
    *,
    noise_features: int = 1,
    learning_rate: float = 0.02,
    batch_size: int = 256,
    max_iter: int = 5000,
    seed: Any = 0,
    progress: bool | None = None,
) -> GeneratorFit:
    """Train `network`, in place, so that from white noise it makes signals like these.

    Adam lowers a sliced Wasserstein distance between the two. The rate is halved whenever that
    stalls, and the fourth stall ends the fit.

    Parameters
    ----------
    graph : Digraph or shift matrix
    network : torch.nn.Module
        From (batch, N, noise_features) to (batch, N, 1).
    signals : (N, n_signals) array
        Realisations, best scaled to about unit size.
    noise_features : int
    learning_rate : float
    batch_size, max_iter : int
    seed : int or Generator
    progress : bool, optional
    """
    graph = as_digraph(graph)
    rng = as_generator(seed)
    values = as_finite(as_signals(signals, graph, name="signals"), "signals", real=True)
    if values.ndim != 2 or values.shape[1] < 2 or not values.std():
        raise ValueError(
            f"signals must hold at least 2 realisations that vary; its shape is {values.shape}."
        )
    if not isinstance(network, Module) or not any(p.requires_grad for p in network.parameters()):
        raise TypeError("network must be a torch.nn.Module with parameters to learn.")
    size = min(as_count(batch_size, "batch_size", minimum=2), values.shape[1])
    shape = size, graph.n_nodes, as_count(noise_features, "noise_features")
    data = torch.tensor(np.ascontiguousarray(values.T)).to(next(network.parameters()))
    scale = float(values.std())
    ends = np.array(graph.edges()[:2] if graph.n_edges else [[0], [0]], dtype=np.int64)
    optimizer = torch.optim.Adam(
        network.parameters(), as_real(learning_rate, "learning_rate", 1e-12)
    )
    losses: list[float] = []
    best = np.inf
    n_stalls = 0
    max_iter = as_count(max_iter, "max_iter")
    with Progress("fit_generator", progress) as bar, torch.enable_grad():
        while n_stalls < _N_SLOWDOWNS and len(losses) < max_iter:
            batch = data[rng.choice(len(data), size, replace=False)]
            loss = _distance(_generate(network, shape, rng), batch, ends, rng) / scale
            losses.append(loss.item())
            if not np.isfinite(losses[-1]):
                raise ValueError(
                    "The network gives NaN or infinity. Lower learning_rate, or normalise S."
                )
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            bar.step()
            if len(losses) % _PERIOD == 0:
                recent = float(np.mean(losses[-_PERIOD:]))
                if recent > 0.99 * best:
                    n_stalls += 1
                    optimizer.param_groups[0]["lr"] /= 2
                best = min(best, recent)
    converged = n_stalls == _N_SLOWDOWNS
    warn_unconverged("fit_generator", len(losses), not converged)
    return GeneratorFit(
        network, graph, shape[2], converged, len(losses), float(np.mean(losses[-_PERIOD:]))
    )
