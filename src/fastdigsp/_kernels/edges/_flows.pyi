from ..._types import Array
from ..shift.stencil import Neighbours

def ascend(into: Neighbours, x: Array, rate: float, flows: Array, outflow: Array) -> None: ...
