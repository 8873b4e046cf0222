"""Tensors on their way to the kernels and back."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._kernels.runtime.threads import one_thread
from .._types import Array


def is_native(x: Tensor) -> bool:
    """Whether our kernels take it. Any other tensor goes to PyTorch's own operations."""
    return x.device.type == "cpu"


def as_array(x: Tensor) -> Array:
    """The same memory."""
    return x.detach().resolve_neg().numpy()


def torch_threads() -> AbstractContextManager[None]:
    """Keeps to one thread where PyTorch does, as in a worker of a DataLoader."""
    return one_thread() if torch.get_num_threads() == 1 else nullcontext()


def widened(x: Tensor) -> Tensor:
    """Sparse products have no half precision."""
    return x if x.dtype in (torch.float32, torch.float64) else x.float()


def check_input(
    x: Tensor, n_nodes: int, n_features: int | None, weight: Tensor, name: str = "x"
) -> None:
    if not isinstance(x, Tensor):
        raise TypeError(f"{name} must be a tensor, not a {type(x).__name__}.")
    if torch.jit.is_tracing():
        raise RuntimeError("These modules cannot be traced: a trace would not see their kernels.")
    if x.ndim < 2 or x.shape[-2] != n_nodes or n_features not in (None, x.shape[-1]):
        hint = " It looks transposed." if x.shape[-2:] == (n_features, n_nodes) else ""
        raise ValueError(
            f"{name} must have shape (..., {n_nodes}, {n_features or 'features'}), but its shape "
            f"is {tuple(x.shape)}.{hint}"
        )
    is_cast = (
        x.is_floating_point()
        and x.device.type != "meta"
        and torch.is_autocast_enabled(x.device.type)
    )
    if x.device != weight.device or (x.dtype != weight.dtype and not is_cast):
        raise TypeError(
            f"{name} is {x.dtype} on {x.device}, but the module is {weight.dtype} on "
            f"{weight.device}. Convert one of them with .to()."
        )


def nodes_first(x: Tensor) -> Tensor:
    """From (..., N, F) to (N, batch, F). It is a view if there is one item in the batch."""
    return x.movedim(-2, 0).reshape(x.shape[-2], x.shape[:-2].numel(), x.shape[-1]).contiguous()


def shaped_like(y: Tensor, x: Tensor) -> Tensor:
    """From (N, batch, G) to (..., N, G)."""
    return y.transpose(0, 1).reshape(*x.shape[:-1], y.shape[-1]).contiguous()


class Constants:
    """Tensors made from NumPy arrays, for each device and precision that asks for them.

    They are not buffers, so ``module.float().double()`` loses nothing, and no state holds them.
    """

    def __init__(self) -> None:
        self._made: dict[Any, Tensor] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Constants, ()

    def get(self, name: Any, like: Tensor, make: Callable[[], Array]) -> Tensor:
        key = name, like.device, like.dtype
        if key not in self._made:
            array = np.array(make())
            dtype = like.dtype if array.dtype.kind == "f" else torch.int64
            with torch.inference_mode(False):  # or it could never be used in training
                self._made[key] = torch.from_numpy(array).to(like.device, dtype)
        return self._made[key]
