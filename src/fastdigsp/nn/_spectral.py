"""A layer with learnt gains at each frequency."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import Module, Parameter

from .._checks import as_count, check_flag
from .._types import Array
from ..gft import Basis
from ._tensors import Constants, check_input


class SpectralConv(Module):
    """Transforms x, mixes its features by ``weight[k]`` at frequency k, and transforms back.

    On a complex basis the gains are ``weight + 1j * weight_imag``, and the result is the real part.

    Parameters
    ----------
    basis : fd.gft.Basis
        Full or partial. It is not in the ``state_dict``.
    in_features, out_features : int
    bias : bool
    device, dtype

    Examples
    --------
    >>> import torch
    >>> layer = fd.nn.SpectralConv(fd.gft.magnetic(fd.graphs.cycle(10), k=4), 3, 8)
    >>> layer(torch.ones(10, 3)).shape
    torch.Size([10, 8])
    """

    weight_imag: Parameter | None
    bias: Parameter | None

    def __init__(
        self,
        basis: Basis,
        in_features: int,
        out_features: int,
        *,
        bias: bool = True,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(basis, Basis):
            raise TypeError(f"basis must come from fd.gft, but it is a {type(basis).__name__}.")
        check_flag(bias, "bias")
        self.basis = basis
        self._constants = Constants()
        self.in_features = as_count(in_features, "in_features")
        self.out_features = as_count(out_features, "out_features")
        shape = basis.frequencies.size, self.in_features, self.out_features
        self.weight = Parameter(torch.empty(shape, device=device, dtype=dtype))
        is_complex = basis.vectors.dtype.kind == "c"
        self.register_parameter(
            "weight_imag", Parameter(self.weight.new_empty(shape)) if is_complex else None
        )
        self.register_parameter(
            "bias", Parameter(self.weight.new_empty(shape[2])) if bias else None
        )
        self.reset_parameters()

    def reset_parameters(self) -> None:
        for parameter in self.parameters():
            torch.nn.init.uniform_(parameter, -(self.in_features**-0.5), self.in_features**-0.5)

    def _matrix(self, name: str, part: str) -> Tensor:
        def make() -> Array:
            whole = self.basis.vectors
            if name == "forward":
                whole = whole.conj().T if self.basis._dual is None else self.basis._dual
            return getattr(whole, part)

        return self._constants.get((name, part), self.weight, make)

    def forward(self, x: Tensor) -> Tensor:
        """From (..., N, in_features) to (..., N, out_features)."""
        check_input(x, self.basis.graph.n_nodes, self.in_features, self.weight)

        def scaled(coefficients: Tensor, gains: Tensor) -> Tensor:
            return torch.einsum("...ki,kio->...ko", coefficients, gains)

        real = self._matrix("forward", "real") @ x
        if self.weight_imag is None:
            y = self._matrix("inverse", "real") @ scaled(real, self.weight)
        else:
            imag = self._matrix("forward", "imag") @ x
            scaled_real = scaled(real, self.weight) - scaled(imag, self.weight_imag)
            scaled_imag = scaled(real, self.weight_imag) + scaled(imag, self.weight)
            y = self._matrix("inverse", "real") @ scaled_real
            y = y - self._matrix("inverse", "imag") @ scaled_imag
        return (y if self.bias is None else y + self.bias).contiguous()

    def extra_repr(self) -> str:
        return f"{self.basis}, {self.in_features}, {self.out_features}"
