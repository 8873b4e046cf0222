from typing import Any

from numpy.typing import NDArray

from ..shift.stencil import Neighbours

def ascend(
    into: Neighbours, x: NDArray[Any], rate: float, flows: NDArray[Any], outflow: NDArray[Any]
) -> None: ...
