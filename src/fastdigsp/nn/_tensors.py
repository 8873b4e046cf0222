"""Tensors on their way to the kernels and back."""

from __future__ import annotations

import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import Module

from .._kernels.runtime.threads import one_thread
from .._types import Array

_WIDE = torch.float32, torch.float64, torch.complex64, torch.complex128


def is_native(x: Tensor) -> bool:
    """Whether our kernels take it. Any other tensor goes to PyTorch's own operations."""
    return x.is_cpu


def as_array(x: Tensor) -> Array:
    """The same memory."""
    return x.numpy(force=True)


def as_constant(array: Array) -> Tensor:
    """An ordinary tensor, whatever is being traced. Memory that is read-only is copied."""
    with torch.inference_mode(False):  # or it could never be used in training
        tensor = torch.from_dlpack(np.require(array, requirements=["C", "W"]))
        return tensor if array.size else tensor.clone()  # export fails on empty foreign memory


def torch_threads() -> AbstractContextManager[None]:
    """Keeps to one thread where PyTorch does, as in a worker of a DataLoader."""
    return one_thread() if torch.get_num_threads() == 1 else nullcontext()


def wide_dtype(dtype: torch.dtype) -> torch.dtype:
    """Sparse products have no half precision."""
    if dtype in _WIDE:
        return dtype
    return torch.complex64 if dtype.is_complex else torch.float32


def converted(x: Tensor, dtype: torch.dtype) -> Tensor:
    """``x.to(dtype)``, which takes microseconds even to do nothing."""
    return x if x.dtype == dtype else x.to(dtype)


def widened(x: Tensor) -> Tensor:
    return converted(x, wide_dtype(x.dtype))


def _is_cast(x: Tensor, weight: Tensor) -> bool:
    """Whether autocast is there to bring them to one type."""
    can_be_cast = x.is_floating_point() and weight.is_floating_point()
    return can_be_cast and not x.is_meta and torch.is_autocast_enabled(x.device.type)


def check_input(
    x: Tensor, n_nodes: int, n_features: int | None, weight: Tensor, name: str = "x"
) -> None:
    if not isinstance(x, Tensor):
        raise TypeError(f"{name} must be a tensor, not a {type(x).__name__}.")
    if torch.jit.is_tracing():  # sizes are tensors then, and the operators check them at each run
        return
    if x.ndim < 2 or x.shape[-2] != n_nodes or x.shape[-1] != (n_features or x.shape[-1]):
        hint = " It looks transposed." if x.shape[-2:] == (n_features, n_nodes) else ""
        raise ValueError(
            f"{name} must have shape (..., {n_nodes}, {n_features or 'features'}), but its shape "
            f"is {tuple(x.shape)}.{hint}"
        )
    if x.device != weight.device or (x.dtype != weight.dtype and not _is_cast(x, weight)):
        raise TypeError(
            f"{name} is {x.dtype} on {x.device}, but the module is {weight.dtype} on "
            f"{weight.device}. Convert one of them with .to()."
        )


def nodes_first(x: Tensor) -> Tensor:
    """From (..., N, F) to (N, batch, F). It is a view if there is one item in the batch."""
    if x.ndim == 2:
        return x.unsqueeze(1).contiguous()
    return x.flatten(0, -3).transpose(0, 1).contiguous()


def shaped_like(y: Tensor, x: Tensor) -> Tensor:
    """From (N, batch, G) to (..., N, G)."""
    if x.ndim == 2:
        return y.squeeze(1).contiguous()
    y = y.transpose(0, 1).contiguous()
    return y if x.ndim == 3 else y.unflatten(0, x.shape[:-2])


class Constants:
    """Tensors for one device and precision, and their sources. A copy or a pickle is empty."""

    def __init__(self) -> None:
        self.sources: list[Tensor] = []
        self.kind: tuple[torch.device, torch.dtype] | None = None
        self.tensors: list[Tensor] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Constants, ()


class ModuleWithConstants(Module):
    """Keeps some arrays as tensors, on the device and in the precision of its parameters.

    They are not buffers, so ``module.float().double()`` loses nothing, and no state holds them.
    A forward pass stores nothing, since under a compiler or a transform it makes no real tensors.
    """

    _constants = Constants()

    def _arrays(self) -> list[Array]:
        raise NotImplementedError

    def _arranged(self, sources: list[Tensor], is_complex: bool) -> list[Tensor]:
        """The arrays as the forward pass wants them."""
        return sources

    def _constants_like(self, like: Tensor) -> list[Tensor]:
        if self._constants.kind == (like.device, like.dtype):
            return self._constants.tensors
        arranged = self._arranged(self._constants.sources, like.is_complex())
        layout = torch.contiguous_format
        return [each.to(like, copy=True, memory_format=layout) for each in arranged]

    def _renew_constants(self) -> None:
        like = next(self.parameters(), None)
        kind = None if like is None else (like.device, like.dtype)
        if kind is not None and kind == self._constants.kind:
            return
        self._constants = constants = Constants()
        with torch.inference_mode(False):
            with warnings.catch_warnings(action="ignore"):  # that the arrays are read-only
                constants.sources = [torch.from_numpy(each) for each in self._arrays()]
            if like is not None:
                constants.tensors = self._constants_like(like)
                constants.kind = kind

    def _apply(self, *args: Any, **kwargs: Any) -> Any:
        super()._apply(*args, **kwargs)
        self._renew_constants()
        return self

    def _load_from_state_dict(self, *args: Any, **kwargs: Any) -> None:
        super()._load_from_state_dict(*args, **kwargs)
        self._renew_constants()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._renew_constants()
